"""Checks every plan with plain arithmetic, before it can reach a PLC. Start at `verify`.

The verifier shares no code with the model or the rules. `rules` has a check for each operating
rule, and `verified` turns a solver's answer into a verified plan, or says why it is rejected.
"""
