"""Searches for ways in which Pumpwise could harm a plant. `python -m explorer SEED` runs one.

A seed fixes a plant and its faults. `world` simulates that plant and its PLCs, `monitor` checks
the service's promises, and neither imports any of Pumpwise. `harness` runs the real service
between the two, on simulated time. Start at `run`.
"""
