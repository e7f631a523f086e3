"""Reads and writes PLCs by tag. It knows nothing of the service.

Start at `interface`, which is all that a caller needs to know of any protocol. `quality` judges
raw values for every adapter. `modbus` is the Modbus adapter, and `simulator` plays the PLCs.
"""
