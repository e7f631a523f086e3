"""A genetic search: crossover in time, mutation, and children that compete with their parents."""

import numpy as np

from service.planning.methods.choices import Choices
from service.planning.methods.fitness import Fitness, mutate
from service.planning.problem.problem import Problem, Schedule

POPULATION = 256
GENERATIONS = 1500
CROSSOVER = 0.5


def genetic(problem: Problem, seed: int) -> Schedule | None:
    choices, random = Choices(problem), np.random.default_rng(seed)
    fitness, periods = Fitness(choices), np.arange(len(problem.grid))
    parents = random.integers(len(choices), size=(POPULATION, len(periods)))
    scores = fitness(parents)
    for generation in range(GENERATIONS):
        one, other = random.integers(POPULATION, size=(2, POPULATION))
        mates = parents[np.where(scores[one] < scores[other], one, other)]
        first, last = np.sort(random.integers(len(periods) + 1, size=(2, POPULATION, 1)), axis=0)
        mating = random.random((POPULATION, 1)) < CROSSOVER
        crossed = mating & (first <= periods) & (periods < last)
        children = mutate(choices, np.where(crossed, mates, parents), random)
        children = mutate(choices, children, random) if generation % 2 else children
        # A child replaces only its own parent, which keeps the population varied.
        child_scores = fitness(children)
        fitter = child_scores <= scores
        parents[fitter], scores[fitter] = children[fitter], child_scores[fitter]
    return fitness.best
