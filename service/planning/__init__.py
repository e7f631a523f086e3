"""The planner: a function from one frozen problem to one verified plan.

`problem` and `plans` hold the input and the output. A cycle passes through the rest in this order:

1. `building` turns the plant, its state and the forecast into a problem. Every six hours,
   `outlook` plans a coarse week, which sets that problem's end volumes and peak budgets.
2. `fallback` asks for a plan, and relaxes its demands until it gets one. Start at its `decide`.
3. `solving` answers each request, by solving the `model` with the operating `rules` added.
4. `verifier` checks each answer with plain arithmetic.
5. `explaining` says why the plan switches each pump, and why it misses any limit.

`methods` makes one-off plans outside the control loop. docs/model.md explains the ideas.
"""
