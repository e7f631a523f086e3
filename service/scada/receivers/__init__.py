"""The kinds of system that a webhook can post to. Each has a module, on the base in `receiver`.

`addresses` lists them, and reads the user's choice of one.
"""
