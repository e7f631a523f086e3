"""Groups the tanks into zones whose water can be balanced, and reads each zone's meters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.assessment.logged import Logged
from service.assessment.series import first_known
from service.calibration.balance import local_hours
from service.calibration.history import Floats
from service.control.sensing.demand_meter import supply_zones
from service.plant.plant import Mode, Plant


@dataclass(frozen=True, eq=False)
class Zone:
    """A tank, or the tanks that share a demand, since the records may not show who gave what."""

    tanks: tuple[str, ...]
    signs: Mapping[str, int]
    """By inflow, 1, and by demand, -1."""
    metered_m3h: Mapping[str, Floats]
    """By demand and inflow. NaN where it has no reading."""
    profiles_m3h: Mapping[str, Floats]

    @property
    def name(self) -> str:
        return " + ".join(self.tanks)

    def gain_m3h(self, mode: Mode) -> float:
        return sum(mode.inflow_m3h.get(tank, 0.0) for tank in self.tanks)

    def net_m3h(self, flows_m3h: Mapping[str, Floats]) -> Floats | float:
        """The inflows less the demands."""
        return sum((sign * flows_m3h[name] for name, sign in self.signs.items()), 0.0)

    @cached_property
    def guessed_m3h(self) -> dict[str, Floats]:
        """The meters' readings, and the profiles where there are none."""
        return {n: first_known(self.metered_m3h[n], self.profiles_m3h[n]) for n in self.signs}


def zones_of(plant: Plant, logged: Logged) -> list[Zone]:
    hour = local_hours(plant, logged).astype(int)
    served = {tank: (tanks, demands) for tanks, demands in supply_zones(plant) for tank in tanks}
    zones: dict[tuple[str, ...], Zone] = {}
    for tank in plant.tanks:
        group, demands = served.get(tank, ({tank}, []))
        if (tanks := tuple(each for each in plant.tanks if each in group)) not in zones:
            signs = dict.fromkeys(demands, -1) | {i.name: 1 for i in plant.inflows_to(tanks)}
            profiles = {name: np.array(plant.profiles_m3h[name])[hour] for name in signs}
            metered = {name: logged.series(f"{name}.inflow") for name in signs.keys() - demands}
            metered |= _demands(logged, tanks, {name: profiles[name] for name in demands})
            clipped = {name: flow.clip(0) for name, flow in metered.items()}
            zones[tanks] = Zone(tanks, signs, clipped, profiles)
    return list(zones.values())


def shared_out(total: Floats, weights: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each name's part of a total, minute by minute. NaN where no name has any weight."""
    weight = np.sum([*weights.values()], axis=0)
    return {
        name: total * own / np.where(weight > 0, weight, np.nan) for name, own in weights.items()
    }


def _demands(
    logged: Logged, tanks: tuple[str, ...], profiles: Mapping[str, Floats]
) -> dict[str, Floats]:
    """A demand's own meter, or else its part, by profile, of what leaves the tanks."""
    own = {name: logged.series(f"{name}.demand") for name in profiles}
    outflow = np.sum([logged.series(f"{tank}.outflow") for tank in tanks], axis=0)
    rest = outflow - np.nansum([*own.values()], axis=0)
    parts = shared_out(
        rest, {n: (usual + 1e-9) * np.isnan(own[n]) for n, usual in profiles.items()}
    )
    return {name: first_known(own[name], parts[name]) for name in profiles}
