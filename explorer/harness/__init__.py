"""Runs the real service on simulated time, with its threads, network and database replaced.

Start at `script`, which injects the faults and starts each `process`.
"""
