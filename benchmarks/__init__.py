"""Measures speed, memory and cost. Run one with `python -m benchmarks.NAME`.

docs/benchmarks.md lists them. Modules whose names begin with `_` hold their shared parts.
"""
