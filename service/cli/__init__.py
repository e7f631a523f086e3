"""The `pumpwise` command: each subcommand reads its flags, makes a call and prints the answer.

Start with `main`, which lists each subcommand's module. The flags that several share are in
`arguments` and the `*_options` modules. Heavy imports stand inside the subcommands, so that
`--help` and the light commands start quickly.
"""
