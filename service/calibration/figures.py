"""A calibration's results: each flow or power in the plant file, beside its fitted value."""

import math
from dataclasses import dataclass
from enum import StrEnum
from statistics import NormalDist

LEAST_MINUTES = 60
"""A mode that ran for fewer minutes is not fitted."""
MOST_DAYS = 366
"""The longest history that is fitted at once."""


class Quantity(StrEnum):
    INFLOW = "inflow_m3h"
    FLOW = "flow_m3h"
    POWER = "power_kw"


class Verdict(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    UNCERTAIN = "uncertain"
    UNUSED = "unused"
    TOO_LITTLE = "too little data"
    NOT_COVERED = "speed not covered"
    INSEPARABLE = "inseparable"


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    degrees_of_freedom: int

    def margin(self, confidence: float = 0.95) -> float:
        """Half the confidence interval. Student's t is approximated, to spare a dependency."""
        z, freedom = NormalDist().inv_cdf((1 + confidence) / 2), self.degrees_of_freedom
        t_squared = freedom * math.expm1(z**2 * (freedom - 1.5) / (freedom - 1) ** 2)
        return self.standard_error * math.sqrt(t_squared)


@dataclass(frozen=True)
class Figure:
    station: str
    mode: str
    quantity: Quantity
    subject: str
    """The tank of an inflow, or the pump of a flow or power."""
    in_file: float
    minutes: int
    verdict: Verdict
    estimate: Estimate | None = None
    confused_with: tuple[str, ...] = ()
    """The other modes, or the demand or inflow, that an inseparable figure cannot be told from."""
