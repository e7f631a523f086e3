"""Reads the plant and validates the readings. Start at `poll`.

`observer` builds the `Observation` that the rest of the loop acts on, from each `tank_level` and
the run `timers`. `availability` finds outages, and `symptoms` finds bursts and changed flows.
`totals` adds up each day's water.
"""
