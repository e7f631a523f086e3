"""Searches for ways in which Pumpwise could harm a plant. `python -m explorer SEED` runs one.

A seed fixes a plant and all that befalls it. `world` is that plant and its PLCs, `monitor` holds
the service to its promises, and neither imports any of Pumpwise. `harness` runs the real service
between the two, on simulated time. Start at `run`.
"""
