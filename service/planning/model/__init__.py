"""The mixed-integer model, in Pyomo. Start at `build`, which is its table of contents.

`shape` holds what fixes a model's rows and columns, and `parametric` the model with its named
variables, parameters and constraints. `modes`, `drives`, `tanks`, `wear`, `runs`, `switches`,
`bill` and `peaks` each add one family of constraints, and the operating rules add their own.
`export` gives a model as LP or MPS. docs/model.md gives every equation under its name here.
"""
