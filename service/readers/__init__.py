"""Reads users' CSV and xlsx files of `demand`, `prices` and a historian's `history`.

Start at `table.read_table`: `delimited` or `workbook` splits the rows, `layout` finds the table,
`numbers` parses the values and `timeline` places the rows in UTC.
"""
