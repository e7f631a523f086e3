"""The ways in which a Modbus request fails."""

from enum import IntEnum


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


class PlcError(Exception):
    """A request failed. The message is fit for an operator."""


class LinkError(PlcError):
    """The device gave no reply that can be trusted. A write may still have taken effect."""


class BusyError(PlcError):
    """Other devices held the shared connection for too long. Nothing was sent."""


class RefusedError(PlcError):
    """The device is there, and answered this request with an exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"the PLC answers with {describe_exception(code)}")
        self.code = code
