"""Simulated PLCs on real servers, over one simulated plant with no clock of its own.

Start at `simulator`, which steps the `physics`, the `drives` and each `plc`. A Modbus PLC keeps its
tags in `memory`, which `server` serves. An OPC UA one keeps them in `nodes`, for `opcua_server`.
"""
