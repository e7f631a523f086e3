"""The field: the plant's instruments and devices, as the control loop reads and commands them.

Start at `plc_field`, which polls PLCs of any protocol, with a `link` for each. Only `drivers`, and
the simulator's `simulated` and `standard_map`, know of Modbus. `pushed` is the field of a plant
with no PLC link. `live_check` is what `check --live` runs.
"""
