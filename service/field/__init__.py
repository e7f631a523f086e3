"""Joins a plant's tag map to Modbus: real PLCs, or simulated ones."""
