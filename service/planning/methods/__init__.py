"""One-off plans, by a method of the user's choice. Start at `one_off.solve_by`.

`layout` sets the problem up. `lp` and `milp` use the model, which `merging` and `aggregation` make
smaller for `lp`. `dp`, `anneal` and `genetic` search the arrays of `choices`, the last two by
`fitness`. `run_times` and `consolidation` turn a plan into start and stop times, and `plan_files`
writes it out. docs/methods.md compares the methods.
"""
