"""Pumpwise: runs a water utility's pumps and valves at the least electricity cost.

Start at `control.loop`, which lists the steps of a cycle. `planning` makes the plans, `field` talks
to the PLCs, and `runtime` puts them together. docs/architecture.md describes every package.
"""
