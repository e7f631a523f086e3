"""The simulated plant. Start at `scenario`, which is all that a seed fixes.

`plants` draws a `design` and `faults` what will go wrong with it. `physics` and `plc` play that
plant, and `plant_file` describes it to Pumpwise.
"""
