"""Fits the flows and power of a plant's modes to its measured history.

Start with `fit`. `shares` finds the mode in each minute. `balance` then fits tank inflows from
the levels, and `meters` averages each pump's own meters. The results are in `figures`.
"""
