"""Checks the promises of docs/faults.md against the true plant and the writes to its PLCs.

Start at `monitor`. Each other module checks a promise or two against `ground_truth`.
"""
