"""Simulated PLCs on real Modbus servers, over one simulated plant with no clock of its own.

Start at `simulator`, which steps the `physics`, the `drives` and each `plc`. A PLC keeps its tags
in `memory`, which `server` serves. Those three modules hold its Modbus parts.
"""
