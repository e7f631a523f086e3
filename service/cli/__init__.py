"""The `pumpwise` command: each subcommand reads its flags, makes a call and prints the answer.

Start with `main`, which lists each subcommand's module. `flags` declares the flags that several
share, and `arguments` parses their values. Heavy imports stand inside the subcommands, so that
`--help` and the light commands start quickly.
"""
