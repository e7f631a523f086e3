"""Explanations for an operator. Nothing here changes what a plan does.

`actions` says what each device will do next and why, and `causes` why a limit or target will be
missed. `feasibility` warns, from the plant file alone, of what no plan could achieve.
"""
