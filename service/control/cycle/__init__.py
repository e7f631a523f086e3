"""The planning cycle, operators' overrides and what-ifs. Start at `runner`.

`triggers` says when a cycle is due. `controller` freezes a problem, with its `fixed_states`, and
gets a verified plan. `runner` turns any failure in that into a release.
"""
