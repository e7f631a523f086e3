"""The plant file, from TOML text to a `Plant`.

Start at `loader`: `document` parses the text, `schema` validates each table, `checks` compares the
tables, and `assembly` builds the plant. `faults` words the errors, and `writer` writes TOML.
"""
