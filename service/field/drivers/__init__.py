"""The driver of each protocol. This is the one place where the field chooses between them."""

from typing import Any

from service.field.driver import Driver
from service.field.drivers.modbus import ModbusDriver
from service.plant.plant import Plant
from service.plant.protocols.modbus import ModbusPlc
from service.plant.tag_map import Plc

DRIVERS: dict[type[Plc], type[Driver[Any]]] = {ModbusPlc: ModbusDriver}


def driver_for(plant: Plant, plc: str) -> Driver[Any]:
    return DRIVERS[type(plant.plcs[plc])](plant, plc)
