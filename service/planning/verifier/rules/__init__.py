"""The check of each operating rule, in a module named like the rule's own in `planning/rules`.

Each module has a function `violations(problem, plan)`, which `verify` finds and calls. A check is
plain arithmetic that imports nothing from its rule, so that one mistake cannot be in both.
"""
