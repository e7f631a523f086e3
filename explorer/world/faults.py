"""Draws a scenario's overlapping faults, and the operators' orders among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from explorer.world.design import Design

FAULTS_FROM_S, FAULTS_UNTIL_S = 60.0, 2400.0
LINK = ("link down", "link flaps", "slow replies", "writes lost", "commands lost", "replies lost")
LATE_WRITES_S = 8.0
"""The latest that a PLC applies a write, cache included. It is within the default `read_back_s`."""
PLC = ("reboot", "program halts")
GAUGE = (
    "gauge dies",
    "gauge sticks",
    "gauge drifts",
    "gauge jitters",
    "gauge is bad",
    "gauge slips",
    "gauge slides",
)
INSTRUMENT = (*GAUGE, "float sticks", "meter fails", "inflow meter fails")
DEVICE = ("trips", "sticks", "in hand")
SPEED = ("speed sticks", "speed reads bad", "speed reads zero")
"""A drive that ignores its set-point, and then the faults of its feedback."""
WEATHER = ("storm", "dry spell")
DEMAND = ("burst", "valved off")
SOLVER = ("solver is late", "solver is wrong")
PROCESS = ("killed", "paused", "ticks fail", "cut off from PLCs", "cut off from database")
OFF = ("booked out", "forced off")
OVERRIDES = (*OFF, "forced on")
ORDERS = (*OVERRIDES, "mode off")
KINDS = (
    *(*LINK, *PLC, *GAUGE, "float sticks", "meter fails", *DEVICE, *DEMAND, *SOLVER, *PROCESS),
    *(*ORDERS, "writes are late", "database down", "clock steps"),
)
FLOW_KINDS = (*KINDS, *SPEED, *WEATHER, "inflow meter fails")
"""The faults of a plant with drives and inflows."""
WEIGHTS = {"booked out": 4, "forced off": 4, "forced on": 4, "gauge dies": 3, "killed": 2.5}
WEIGHTS |= dict.fromkeys((*DEVICE, "database down", *SPEED, "dry spell"), 2)
WEIGHTS |= {"storm": 8, "inflow meter fails": 4}
WORST_STORM = 3.0  # As a multiple of the dry flow.
DRIFT_PER_H, SLIDE_PER_H = 0.4, 1.8
"""How fast a gauge's error grows, as a fraction of the tank per hour."""
YEARS_TO_1970_S = 56 * 365.25 * 86400


@dataclass(eq=False)
class Fault:
    kind: str
    target: str
    """A PLC, a device, a tank or one of its signals. A process is chosen when the fault begins."""
    start_s: float
    end_s: float
    size: float
    """From 0 to 1. Its meaning depends on the kind: a size, a direction or a choice."""
    on_start_of: str | None = None
    """Wait for the next command to start this pump, and begin during that start."""

    def __str__(self) -> str:
        return f"{self.target}: {self.kind}" if self.target else self.kind

    @property
    def step_s(self) -> float:
        steps = (-YEARS_TO_1970_S, -3600, -90, 45, 480, 3600, 86400, 400 * 86400)
        return steps[int(self.size * len(steps))]


def draw_faults(random: Random, design: Design, possible: Sequence[str]) -> list[Fault]:
    """Each seed draws from only a few kinds, so that rare pairs of faults coincide."""
    kinds = random.choices(possible, [WEIGHTS.get(kind, 1) for kind in possible], k=5)
    faults: list[Fault] = []
    for _ in range(random.choice([1, 2, 3, 4, 6, 8])):
        start_s = random.uniform(FAULTS_FROM_S, FAULTS_UNTIL_S / 2)
        if faults and random.random() < 0.5:
            start_s = min(random.choice(faults).start_s + random.uniform(0, 120), 1800)
        if fault := _fault(random, design, random.choice(kinds), start_s):
            for each in (fault, *_sequel(random, design, fault)):
                faults += [] if any(_clash(each, other) for other in faults) else [each]
    return sorted(faults, key=lambda fault: fault.start_s)


def _fault(random: Random, design: Design, kind: str, start_s: float) -> Fault | None:
    if not (targets := _targets(design, kind)):
        return None
    lasts_s = random.choice([20, 90, 300, 900, 1800])
    if kind in ("reboot", "killed"):
        lasts_s = random.choice([3, 20, 90, 200])
    elif kind in (*GAUGE, *OVERRIDES, *SPEED, *WEATHER):
        lasts_s = random.choice([300, 900, 2000])
    end_s = min(start_s + lasts_s, FAULTS_UNTIL_S)
    fault = Fault(kind, random.choice(targets), start_s, end_s, random.random())
    if kind in ("gauge dies", "gauge sticks", "gauge slides") and random.random() < 0.5:
        # A false level does most harm in the fullest tank, and needs time to do it.
        fullest = max(design.tanks.values(), key=lambda tank: tank.initial_m3 / tank.max_m3)
        fault.target, fault.start_s, fault.end_s = (
            f"{fullest.name}.volume",
            start_s / 4 + 60,
            FAULTS_UNTIL_S,
        )
    if fault.target in design.devices and random.random() < 0.4:
        members = design.stations[design.devices[fault.target].station].devices
        fault.on_start_of = next((d for d in members if design.devices[d].is_pump), None)
    return fault


def _sequel(random: Random, design: Design, fault: Fault) -> list[Fault]:
    """Some faults are dangerous only together with a second. Half the time, add that second."""
    after_s, size = fault.start_s + random.uniform(1, 60), random.random()
    pumps = [name for name, device in design.devices.items() if device.is_pump]
    if random.random() < 0.5 or not pumps:
        return []
    if fault.kind == "database down" and after_s < fault.end_s:
        kind = random.choice([*OFF, "mode off"])
        target = "" if kind == "mode off" else random.choice(pumps)
        return [Fault(kind, target, after_s, FAULTS_UNTIL_S, size)]
    valved = [(p, o.valve) for p in pumps for o in design.devices[p].outlets if o.valve]
    if fault.kind in ("slow replies", "writes are late", *OFF) and valved:
        # An operator shuts a valve just as its pump is started, over a slow link.
        pump, valve = random.choice(valved)
        kind, plc = random.choice([*OFF, "forced off"]), design.devices[pump].plc
        order = Fault(kind, valve, after_s, after_s + 900, size / 2, on_start_of=pump)
        slow = random.sample(["slow replies", "writes are late"], random.choice([1, 2]))
        return [order, *(Fault(each, plc, 1, 300, 0.6) for each in slow)]
    if fault.kind == "gauge dies" and after_s + 300 < fault.end_s:
        return [Fault("killed", "", after_s + 240, after_s + 260, size)]
    return []


def _targets(design: Design, kind: str) -> list[str]:
    signals = [f"{name}.{s}" for name, tank in design.tanks.items() for s in tank.signals]
    if kind == "program halts":
        return [name for name, plc in design.plcs.items() if "alive" in plc.signals]
    if kind in (*LINK, *PLC, "writes are late"):
        return list(design.plcs)
    if kind in INSTRUMENT:
        ends = {"float sticks": "float", "meter fails": "outflow", "inflow meter fails": "inflow"}
        return [signal for signal in signals if signal.endswith(ends.get(kind, "volume"))]
    if kind in SPEED:
        needed = "speed_setpoint" if kind == "speed sticks" else "speed"
        return [f"{name}.speed" for name, d in design.devices.items() if needed in d.signals]
    if kind in WEATHER:
        return [f"{name}.catchment" for name, tank in design.tanks.items() if tank.inflow_m3h]
    if kind in (*DEVICE, *OVERRIDES):
        return list(design.devices)
    return [n for n, tank in design.tanks.items() if tank.demand_m3h] if kind in DEMAND else [""]


def _clash(one: Fault, other: Fault) -> bool:
    """One instrument or machine has one fault in a run, and the clock one step at a time."""
    families = (GAUGE, DEVICE, DEMAND, SPEED, WEATHER)
    alike = any(one.kind in kinds and other.kind in kinds for kinds in families)
    overlap = one.start_s < other.end_s + 30 and other.start_s < one.end_s + 30
    return one.target == other.target and (alike or (one.kind == other.kind and overlap))
