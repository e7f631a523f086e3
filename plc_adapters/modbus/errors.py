"""Modbus exception codes, and the error that carries one."""

from enum import IntEnum

from plc_adapters.interface import RefusedError


class ExceptionCode(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    STILL_WORKING = 5
    DEVICE_BUSY = 6
    GATEWAY_PATH_UNAVAILABLE = 10
    NO_REPLY_BEHIND_THE_GATEWAY = 11


def describe_exception(code: int) -> str:
    names = {each.value: each.name.lower().replace("_", " ") for each in ExceptionCode}
    return f"Modbus exception {code} ({names.get(code, 'not a standard one')})"


class ModbusRefusedError(RefusedError):
    """The device answered a request with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"the PLC answers with {describe_exception(code)}")
        self.code = code
