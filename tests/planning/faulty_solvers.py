"""Solvers that misbehave on the target rung, for a worker process to run."""

import os
import time

from service.planning.solving.model_solver import ModelSolver


class Hanging(ModelSolver):
    def solve(self, problem, rung, seconds):
        if rung == "target":
            time.sleep(600)
        return super().solve(problem, rung, seconds)


class Crashing(ModelSolver):
    def solve(self, problem, rung, seconds):
        if rung == "target":
            os._exit(9)
        return super().solve(problem, rung, seconds)
