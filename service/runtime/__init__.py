"""Runs the plants' control loops in one process. Start at `site`, which puts the parts together.

`standby` runs a loop only while this process leads its plant, and `scheduler` provides the threads.
"""
