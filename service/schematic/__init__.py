"""Lays a plant out as a diagram, from its plant file alone. Start at `drawing.Schematic`.

`routes` and `network` work out what is joined to what. `layout` places it, by way of `columns`,
`ordering`, `heights` and `channel`. `symbols` and `drawing` write the SVG, with any live `state`.
"""
