"""The operating rules, one module each. Start at `rule`, which says what a rule provides.

A rule's module holds what it adds to a problem, its equation, its rows in the model, its
arithmetic for the methods that use no model, and its wording. Its check is in the module of the
same name in `verifier/rules`. `catalogue` finds the rules, and `giving_way` prices the breaking of
a soft one. docs/contributing.md walks through adding a rule.
"""
