"""Carries a plan out, and keeps the plant safe whatever the plan says. Start at `dispatcher`.

`handover` knows which PLCs follow us. For each station, `safeguards` makes the stops that cannot
wait, `steps` follows the plan, and both act through `switchgear`, which knows the station's phase.
`interlocks` and `cutoff` say what is unsafe, and `writes` sends each write and reads it back.
"""
