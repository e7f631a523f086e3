"""What a plant's tanks allow: how long their water lasts, and how long a pump can run at once."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean

from service.planning.problem.supply import Supply, net_inflow_m3h, tanks_of
from service.plant.plant import Plant

LONGEST_H = 168.0


@dataclass(frozen=True)
class RunLimit:
    """Tanks that end a pump's run by becoming full, or else by becoming empty."""

    tanks: tuple[str, ...]
    sign: int
    """1 for tanks that it fills, and -1 for tanks that it draws on."""
    rate_m3h: Mapping[str, float]
    """By mode: how fast it uses up their room, demand apart, with the other stations' best help."""
    demands: tuple[str, ...]
    """Any that may draw on the tanks that it fills, or those that must draw on its sources."""


def storage_hours(plant: Plant) -> float:
    """How long all the tanks' usable water lasts at the mean demand, up to a week."""
    return _hours(plant, sum(tank.span_m3 for tank in plant.tanks.values()), plant.demands)


def carry_over_hours(plant: Plant) -> float:
    """The longest that water lasts which a tank is free to keep from one day to the next."""
    supply = Supply(plant)
    return max(
        _hours(
            plant,
            tank.max_m3 - max((each.volume_m3 for each in tank.targets), default=tank.min_m3),
            supply.demands_on(supply.downstream([name])),
        )
        for name, tank in plant.tanks.items()
    )


def run_limits(plant: Plant, pumps: Iterable[str]) -> dict[str, tuple[RunLimit, ...]]:
    """A well may run on while a booster passes its water along, until all the tanks are full."""
    supply = Supply(plant)
    return {pump: tuple(_run_limits(plant, supply, pump)) for pump in pumps}


def _run_limits(plant: Plant, supply: Supply, pump: str) -> Iterator[RunLimit]:
    station = plant.stations[plant.pumps[pump].station]
    modes = [mode for mode in station.modes if pump in mode.pumps]
    for sign in (1, -1):
        own = tanks_of(modes, sign)
        for tanks in dict.fromkeys([own, supply.downstream(own, sign)]) if own else ():
            if sign > 0 and any(plant.tanks[tank].closes_when_full for tank in tanks):
                continue
            others_m3h = sum(
                min(sign * net_inflow_m3h(mode, tanks) for mode in other.modes)
                for other in plant.stations.values()
                if other is not station and not tanks.isdisjoint(other.tanks)
            )
            rates = {mode.name: sign * net_inflow_m3h(mode, tanks) + others_m3h for mode in modes}
            demands = supply.demands_on(tanks, any if sign > 0 else all)
            if max(rates.values()) > 0 or (demands and sign < 0):
                yield RunLimit(tuple(sorted(tanks)), sign, rates, demands)


def _hours(plant: Plant, volume_m3: float, demands: Iterable[str]) -> float:
    flow_m3h = sum(fmean(plant.demands[name].profile_m3h) for name in demands)
    return volume_m3 / flow_m3h if volume_m3 < flow_m3h * LONGEST_H else LONGEST_H
