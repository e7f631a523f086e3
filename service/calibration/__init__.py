"""Fits the flows and power of a plant's modes to its measured history.

Start with `fit`. `shares` finds the mode in each minute of a `history`, and `speeds` a drive's
speed. `balance` then fits tank inflows from the levels, and `meters` reads each pump's own meters.
The results are in `figures`, and `curves` makes each drive's `speeds` list from them.
"""
