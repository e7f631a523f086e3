"""One plant's control loop: read, freeze, plan, verify, record, write, read back. Start at `loop`.

`sensing` reads the plant, `cycle` plans, `dispatch` commands, `alarms` reports and `billing`
meters. The modules beside `loop` are its interfaces to the rest of the service: `field` to the
PLCs, `records`, `memory` and `leadership` to the store, and `status` to the API and SCADA.
"""
