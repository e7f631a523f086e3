"""Tells other systems about the plants: Modbus registers and alarm webhooks."""
