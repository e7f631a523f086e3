"""Runs the controller against a simulated plant.

Start with `backtest`, which turns a `scenario` into a trace. `score` measures the trace, and
`sweep` runs and scores one or many. `lockstep` and `demo` run the whole service over real sockets.
"""
