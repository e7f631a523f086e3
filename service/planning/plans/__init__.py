"""The planner's output. Start at `plan`.

`assemble` works out a plan from a solver's bare decisions, and `harm` measures how far it breaks
the tank limits. `wording` puts a plan into sentences, and `table` into CSV.
"""
