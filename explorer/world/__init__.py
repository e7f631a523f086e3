"""The simulated plant. Start at `scenario`, which is all that a seed fixes.

`plants` draws a `design`, or `flow_plants` one with drives, inflows and `flow_rules`. `faults`
draws what will go wrong with it. `physics` and `plc` play that plant, and `plant_file` describes it
to Pumpwise.
"""
