"""The field of a plant with no PLC link: its SCADA pushes the measurements over REST."""

from collections.abc import Collection, Mapping
from concurrent.futures import Future
from datetime import datetime

from service.clock import Clock
from service.control.field import Link, Quality, Reading, Receipt, Snapshot
from service.errors import ConflictError, InputError
from service.field.units import conversion_for
from service.plant.plant import Plant
from service.plant.tag_map import MEASUREMENTS, SIGNALS, SPEED, items_by_kind, read_as

SCADA = "scada"
PUSHES_STALE_S = 900.0
"""The default of `stale_s` for such a plant, since pushes come less often than polls."""
AHEAD_S = 60.0
"""How far a push's time may be ahead of our clock."""


class PushedField:
    """Implements `service.control.field.Field`."""

    def __init__(self, plant: Plant, clock: Clock) -> None:
        self._plant = plant
        self._clock = clock
        self._readings: dict[str, Reading] = {}
        self._pushed_at_s: float | None = None
        self._feedback = [
            *(f"{p}.running" for p in plant.pumps),
            *(f"{v}.open" for v in plant.valves),
        ]
        self.signals: Mapping[str, str] = dict.fromkeys(self._feedback, SCADA)

    def push(self, values: Mapping[str, float | None], time: datetime | None) -> None:
        """Take all of the values, or raise and take none. A value of None is a bad reading."""
        now, now_s = self._clock.now(), self._clock.monotonic()
        age_s = (now - (time or now)).total_seconds()
        if not -AHEAD_S <= age_s <= (stale_s := self._plant.settings.stale_s):
            raise InputError(
                f"time: it must be within the last {stale_s:g} s of the service's clock, which "
                f"reads {now:%Y-%m-%dT%H:%M:%SZ}. Use `pumpwise import` for history"
            )
        readings, taken_s = dict(self._readings), now_s - max(age_s, 0)
        for signal, value in values.items():
            name, value = self._converted(signal, value)
            why = "it was sent as null" if value is None else ""
            if name not in readings or readings[name].taken_s <= taken_s:
                quality = Quality.BAD if why else Quality.GOOD
                readings[name] = Reading(value, quality, time or now, taken_s, why)
        self._readings, self._pushed_at_s = readings, now_s

    def read(self) -> Snapshot:
        now, now_s = self._clock.now(), self._clock.monotonic()
        assumed = Reading(0.0, Quality.UNCERTAIN, now, now_s, "it has never been sent")
        pushed_s = self._pushed_at_s
        up = pushed_s is not None and now_s - pushed_s <= self._plant.settings.stale_s
        link = Link(SCADA, up, "" if up else "no measurements are being pushed")
        return Snapshot(dict.fromkeys(self._feedback, assumed) | self._readings, (link,))

    def send(self, signal: str, value: float, *, urgent: bool = False) -> Future[Receipt]:
        raise ConflictError(f"{self._plant.name} has no PLC link")

    def beat(self, withheld: Collection[str] = ()) -> None:
        """No PLC awaits a heartbeat."""

    def hang_up(self) -> None:
        """There is no connection to drop."""

    def close(self) -> None:
        """There is no connection to close."""

    def _converted(self, signal: str, value: float | None) -> tuple[str, float | None]:
        plant = self._plant
        item, _, what = signal.rpartition(".")
        kinds = items_by_kind(plant)
        known = [s for kind, items in kinds.items() if item in items for s in SIGNALS[kind]]
        known = [each for each in known if each not in ("command", "closed")]
        known += [SPEED] if item in plant.drives else []
        if what not in known:
            cure = f"{item} has {', '.join(known)}" if known else "name it as in T1.volume"
            raise InputError(f"values: {signal!r} is no signal of {plant.name}: {cure}")
        if what.endswith("level") and not plant.tanks[item].level_table:
            raise InputError(f"values: {signal} needs area_m2 or level_table in the plant file")
        if what not in MEASUREMENTS and value not in (0, 1, None):
            raise InputError(f"values: {signal} is a state: send 0 or 1")
        if read_as(what).endswith("volume") and value is not None:
            value = conversion_for(plant, item, what, None).to_plant_units(value)
        return f"{item}.{read_as(what)}", value
