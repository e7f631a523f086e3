"""Brings a historian's exports into the store, as the plant's own signals.

Start with `importing`. `names` matches each tag to a signal, `signals` converts its values to the
plant's units, and `plausibility` judges them. The files themselves are parsed by `service.readers`.
"""
