"""The planner's input, and facts that follow from it. Start at `problem`, and its time `grid`.

`supply`, `storage` and `power` work out from the plant where its water goes, what its tanks allow
and what its pumps draw. `stretches` divides a plan for counting starts, and `sequence` orders the
writes that change a station's mode.
"""
