"""Carries a plan out, and keeps the plant safe whatever the plan says. Start at `dispatcher`.

`handover` tracks which PLCs are in remote control. At each `station`, `safeguards` makes the stops
that cannot wait and `sequencer` follows the plan. `interlocks` and `cutoff` say what is unsafe,
and `bars` what is against the rules. `speeds` steers the drives, `total_flow` orders the changes
under a flow rule, and `writes` sends each write and reads it back.
"""
