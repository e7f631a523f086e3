import pytest

from service.planning.model.highs import HighsSolver


@pytest.fixture(scope="session")
def solver():
    return HighsSolver()
