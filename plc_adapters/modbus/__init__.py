"""The Modbus adapter: TCP, RTU over TCP and serial RTU, on pymodbus.

Start at `client`, which groups `tags` into `blocks` and turns registers into values with `codec`.
`connection` checks each reply, and `wire` handles the bytes beneath it.
"""
