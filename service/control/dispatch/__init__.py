"""Carries a plan out, and keeps the plant safe whatever the plan says. Start at `dispatcher`.

`handover` knows which PLCs follow us, `station` takes each station's steps, `interlocks` and
`cutoff` say what is unsafe, and `commands` sends each write and reads it back.
"""
