"""Builds a problem from a plant, its state and a forecast. Start at `build`.

Each other module gives one part of the problem: `horizon` its periods, `timed_limits` and
`margins` its tank limits, `weights`, `refills` and `duty_rotation` its penalty prices, `peaks` its
demand charges, `allowances` its licences, `turnovers` its days of turnover, and `banks` and
`effort` its search. `overrides` applies an operator's changes, and `published` builds the paper's
controller instead of ours.
"""
