"""Simulated annealing, on many chains at once."""

import numpy as np

from service.planning.methods.choices import Choices
from service.planning.methods.fitness import Fitness, mutate
from service.planning.problem.problem import Problem, Schedule

CHAINS = 64
STEPS = 6000
CULL_EVERY = 200
"""After this many steps, the worse half of the chains restart from the better half."""
HOTTEST, COLDEST = 0.2, 0.004
"""The first and last temperatures, as parts of `Fitness.step_cost`."""


def anneal(problem: Problem, seed: int) -> Schedule | None:
    choices, random = Choices(problem), np.random.default_rng(seed)
    fitness = Fitness(choices)
    picks = np.full((CHAINS, len(problem.grid)), choices.first)
    energy = fitness(picks)
    for step, temperature in enumerate(fitness.step_cost * np.geomspace(HOTTEST, COLDEST, STEPS)):
        tried = mutate(choices, picks, random)
        # Some gains need two changes at once, such as one pump in place of another.
        tried = mutate(choices, tried, random) if step % 2 else tried
        tried_energy = fitness(tried)
        taken = tried_energy - energy < temperature * random.exponential(size=CHAINS)
        picks[taken], energy[taken] = tried[taken], tried_energy[taken]
        if step % CULL_EVERY == CULL_EVERY - 1:
            order = energy.argsort()
            best, worst = order[: CHAINS // 2], order[-(CHAINS // 2) :]
            picks[worst], energy[worst] = picks[best], energy[best]
    return fitness.best
