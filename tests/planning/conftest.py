import pytest

from service.planning.solving.model_solver import ModelSolver


@pytest.fixture(scope="session")
def solver():
    return ModelSolver()
