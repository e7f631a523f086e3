import pytest

from service.planning.solving.model_solver import HighsSolver


@pytest.fixture(scope="session")
def solver():
    return HighsSolver()
