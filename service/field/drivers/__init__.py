"""The driver of each protocol. This is the one place where the field chooses between them."""

from pathlib import Path
from typing import Any

from service.arguments import DATA_DIR
from service.field.driver import Driver
from service.field.drivers.modbus import ModbusDriver
from service.field.drivers.opcua import OpcUaDriver
from service.plant.plant import Plant
from service.plant.protocols.modbus import ModbusPlc
from service.plant.protocols.opcua import OpcUaPlc
from service.plant.tag_map import Plc

DRIVERS: dict[type[Plc], type[Driver[Any]]] = {ModbusPlc: ModbusDriver, OpcUaPlc: OpcUaDriver}


def driver_for(plant: Plant, plc: str, data_dir: Path = DATA_DIR) -> Driver[Any]:
    return DRIVERS[type(plant.plcs[plc])](plant, plc, data_dir)


def check_setup(plant: Plant, data_dir: Path) -> None:
    """Raises InputError if this machine lacks something that it needs to reach a PLC."""
    for plc in plant.plcs:
        driver_for(plant, plc, data_dir).check_setup()
