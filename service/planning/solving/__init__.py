"""Gets a schedule for a problem from a solver, by a deadline. Start at `model_solver`.

By default the model is compiled into a `matrix` for HiGHS, which `search` and `diving` drive,
after `folding` has made each bank of equal pumps into one. `speeds` tidies the drives' answers.
`pyomo_solver` hands the same model to any other solver. The service calls all this in a `worker`
process that it can kill, and several plants share a `pool` of those. `solver` is the interface.
"""
