"""The tag map: the [plcs] tables of a plant file."""

from pydantic import BaseModel


class Plc(BaseModel):
    """One PLC: how to reach it, and where each signal lies in it."""
