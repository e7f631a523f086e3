"""Brings a historian's exports into the store, as the plant's own signals.

Start with `importing`. `names` matches each tag to a signal, and `signals` converts its values to
the plant's units. The files themselves are parsed by `service.readers`.
"""
