"""Forecasts of water demand. Start at `learning.forecast_demand`.

A forecast is a weekly `pattern` plus a `correction` from the latest errors, with `bands` of
uncertainty. `history` gathers the readings, and `profile` serves until there are some. `storms`
adapts all this to an inflow.
"""
