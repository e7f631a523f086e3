"""A plant: its tanks, stations, tariffs and tag map, and the file that describes it.

Start at `plant` for the frozen objects that the rest of the service uses, and at `file.loader` for
how a file becomes one. `tag_map` and `protocols` hold the keys of the [plcs] tables.
"""
