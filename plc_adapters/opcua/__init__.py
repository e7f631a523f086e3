"""The OPC UA adapter. Start at `client`, which reads and writes tags through the `services`.

`connection`, `handshake` and `session` provide those services, and are the only modules that need
asyncua.
"""
