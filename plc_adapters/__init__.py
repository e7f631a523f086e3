"""A Modbus client, its register codec and a PLC simulator. It knows nothing of the service."""
