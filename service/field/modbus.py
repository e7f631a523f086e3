"""The public name of `service.field.plc_field.PlcField`, which speaks each PLC's own protocol."""

from service.field.plc_field import PlcField as ModbusField

__all__ = ["ModbusField"]
