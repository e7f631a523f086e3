"""Electricity prices and the bill. Start at `tariff`, which describes what a supplier charges.

`prices` gives the price over time, from the tariff's periods or a market's `feed`. `bill` prices a
meter's power. `calendar` and `holidays` turn local times into UTC.
"""
