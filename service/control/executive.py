"""The acting half of the loop: it keeps or gives up control, and carries out the plan."""

from collections.abc import Callable, Iterator

from service.control.alarms import Condition
from service.control.availability import Availability, DeviceWatch
from service.control.dispatcher import Dispatcher, Orders
from service.control.field import Field
from service.control.guard import TankGuard
from service.control.observer import Observation, why_unknown
from service.control.records import Recorder, Severity
from service.control.setpoints import Setpoints
from service.plant.plant import Plant

AWAIT_PLAN_S = 20.0
HANDSHAKE_POLLS = 3
GIVE_UP_S = 600.0


class Executive:
    def __init__(
        self, plant: Plant, field: Field, recorder: Recorder, replan: Callable[[str], None]
    ) -> None:
        self._plant = plant
        self._field = field
        self._replan = replan
        self._devices = DeviceWatch(plant, field.signals)
        self._dispatcher = Dispatcher(plant, field, recorder)
        self._setpoints = Setpoints(plant, field, recorder)
        self._guard = TankGuard(plant)
        self._beating_since_s: dict[str, float] = {}
        self._following: set[str] = set()
        """The PLCs that have taken up our heartbeat."""
        self._ignoring: set[str] = set()
        self._local: dict[str, str] = {}
        self._given_up: dict[str, tuple[float, str]] = {}
        self._planning_since_s: float | None = None
        self.in_control = False

    def assess(self, seen: Observation, auto: bool) -> Availability:
        """Which devices and stations can be relied on now."""
        self._check_handshakes(seen)
        commanded = {name for name in self._plant.stations if self._obeys(name)}
        return self._devices.assess(
            seen, commanded, dict(self._deaf_stations(seen)) if auto else {}
        )

    def act(
        self, orders: Orders | None, seen: Observation, available: Availability, planning: bool
    ) -> None:
        """Send the heartbeat only while there is a valid command, and apply that command."""
        plan = orders.plan if orders else None
        period = plan.period_at(seen.time) if plan else None
        stations = [s for name, s in self._plant.stations.items() if name not in available.lost]
        valid = plan is not None and period is not None and period < plan.whole_periods
        self.in_control = valid and bool(stations) and seen.snapshot.bar is None
        if orders is None or not self.in_control:
            self._beating_since_s, self._following = {}, set()
            self._guard.full.clear()
            self._dispatcher.stand_down()
            return
        self._field.beat(available.withheld)
        self._beating_since_s = {
            link.plc: self._beating_since_s.get(link.plc, seen.monotonic_s)
            for link in seen.snapshot.links
            if link.up and link.plc not in available.withheld
        }
        brim = self._guard.watch_brims(seen, orders.seen_s)
        if trigger := brim or (
            not planning and self._guard.drift(seen, orders.plan, orders.seen_s)
        ):
            self._replan(trigger)
        paused = self._awaits_plan(planning or bool(trigger), seen.monotonic_s)
        for station in stations:
            if self._obeys(station.name):
                full, outages = self._guard.full, available.outages
                self._dispatcher.apply(station, orders, seen, outages, full, paused=paused)
        if not paused:
            self._setpoints.apply(orders, period or 0, seen, self._following - available.withheld)

    def conditions(self) -> Iterator[Condition]:
        yield from self._dispatcher.conditions()
        yield from self._setpoints.conditions() if self.in_control else ()
        for plc, message in self._local.items():
            yield Condition("dispatch.local", plc, Severity.CRITICAL, message)
        for tank, stopped_s in self._guard.full.items():
            if stopped_s is None:
                message = f"{tank} is at its maximum ahead of the plan, so its filling is stopped."
                yield Condition("dispatch.full", tank, Severity.WARNING, message)

    def _check_handshakes(self, seen: Observation) -> None:
        """Readings from before the first beat show what the PLC was doing by itself."""
        following, self._local, self._ignoring = set(), {}, set()
        patience_s = HANDSHAKE_POLLS * self._plant.settings.poll_s
        for plc, since_s in self._beating_since_s.items():
            flag = f"{plc}.in_control"
            if flag not in self._field.signals or seen.values.get(flag):
                following.add(plc)
            elif flag in seen.values and plc in self._following:
                self._local[plc] = f"PLC {plc} went back to local control. It may have restarted."
                self._replan(f"PLC {plc} restarted")
            elif flag in seen.values and seen.monotonic_s - since_s > patience_s:
                self._local[plc] = f"PLC {plc} stays in local control in spite of the heartbeat."
                self._ignoring.add(plc)
        up = {link.plc for link in seen.snapshot.links if link.up}
        self._following = following & up

    def _deaf_stations(self, seen: Observation) -> Iterator[tuple[str, str]]:
        """A heartbeat that no command can follow would only lock the PLC's own control out."""
        for name, station in self._plant.stations.items():
            plcs = self._devices.plcs_of(name)
            needed = [
                *(f"{d}.command" for d in station.devices),
                *(f"{p}.in_control" for p in plcs),
            ]
            for signal in needed:
                if signal in self._field.signals and signal not in seen.values:
                    yield name, why_unknown(signal, seen.snapshot)
            why = self._dispatcher.refusal(station)
            if plcs & self._ignoring and plcs & self._following:
                why = f"only some of the PLCs of {name} follow the heartbeat"
            if why:
                self._given_up[name] = (seen.monotonic_s + GIVE_UP_S, why)
            until_s, why = self._given_up.get(name, (-1.0, ""))
            if seen.monotonic_s < until_s:
                yield name, why

    def _obeys(self, station: str) -> bool:
        plcs = self._devices.plcs_of(station)
        return bool(plcs) and plcs <= self._following

    def _awaits_plan(self, planning: bool, now_s: float) -> bool:
        """A switch made during a solve would leave the new plan with a state that is gone."""
        if not planning:
            self._planning_since_s = None
            return False
        if self._planning_since_s is None:
            self._planning_since_s = now_s
        return now_s - self._planning_since_s < AWAIT_PLAN_S
