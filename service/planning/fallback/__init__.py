"""Gets a safe plan even when limits conflict or the solver fails. Start at `ladder.decide`.

The ladder's lower rungs have a module each: `recovery` softens limits and rules, `previous` goes
on with the last plan, and `levels` starts and stops by tank level, with `level_needs`,
`level_rules` and `level_speeds`.
"""
