"""A small plant whose rules and wiring each test chooses, and an operator's orders to it."""

from collections import Counter
from datetime import timedelta

from service.control.records import Override
from service.planning.building.overrides import Change, Kind
from service.plant.file.loader import parse_plant

NOON = "2026-01-12T12:00Z"
SIGNALS = {
    "A": "volume outflow",
    "B": "volume outflow",
    "P": "command running fault auto",
    "Q": "command running fault auto",
    "VA": "command open closed fault auto",
    "VB": "command open closed fault auto",
}


def waterworks(controller="", *, keys=None, signals=None, far=(), profile=(20,) * 24, pulse_s=None):
    """P fills A through VA, or B through VB. Q fills B directly. It runs by level control.

    `keys` adds lines to an item's table, `signals` replaces its tags, and the `far` items are on
    a second PLC.
    """
    keys = dict.fromkeys(SIGNALS, "") | (keys or {})
    mapped = SIGNALS | (signals or {})
    homes = {"main": [item for item in mapped if item not in far], "far": far}
    maps = [_map(plc, items, mapped, pulse_s) for plc, items in homes.items() if items]
    return parse_plant(f"""
        name = "waterworks"
        timezone = "UTC"
        currency = "EUR"
        [controller]
        {"" if "kind" in controller else 'kind = "levels"'}
        {controller}
        [tariffs.grid]
        periods = [{{ price_per_kwh = 0.1 }}]
        [tanks.A]
        min_m3 = 20
        max_m3 = 200
        initial_m3 = 150
        {keys["A"]}
        [tanks.B]
        min_m3 = 20
        max_m3 = 200
        initial_m3 = 150
        [demands.DA]
        tanks = ["A"]
        profile_m3h = {list(profile)}
        [demands.DB]
        tanks = ["B"]
        profile_m3h = {[20] * 24}
        [pumps.P]
        tariff = "grid"
        {keys["P"]}
        [pumps.Q]
        tariff = "grid"
        {keys["Q"]}
        [valves.VA]
        {keys["VA"]}
        [valves.VB]
        {keys["VB"]}
        [stations.S.modes.idle]
        [stations.S.modes.P_to_A]
        pumps.P = {{ flow_m3h = 120, power_kw = 15 }}
        valves = {{ VA = "open", VB = "closed" }}
        inflow_m3h.A = 120
        [stations.S.modes.P_to_B]
        pumps.P = {{ flow_m3h = 120, power_kw = 15 }}
        valves = {{ VA = "closed", VB = "open" }}
        inflow_m3h.B = 120
        [stations.S.modes.Q_to_B]
        pumps.Q = {{ flow_m3h = 60, power_kw = 5 }}
        inflow_m3h.B = 60
        [stations.S.modes.both]
        pumps.P = {{ flow_m3h = 120, power_kw = 15 }}
        pumps.Q = {{ flow_m3h = 60, power_kw = 5 }}
        valves = {{ VA = "open", VB = "closed" }}
        inflow_m3h = {{ A = 120, B = 60 }}
        {"".join(maps)}
    """)


def _map(plc, items, mapped, pulse_s):
    used = Counter(discrete=1)
    lines = [
        f'[plcs.{plc}]\nhost = "127.0.0.1"\nport = {5020 + (plc == "far")}\ntimeout_s = 0.3',
        'heartbeat = { table = "holding", address = 0 }',
        'in_control = { table = "discrete", address = 0 }',
    ]
    for item, signal in [(each, name) for each in items for name in mapped[each].split()]:
        table, more, width = "discrete", "", 1
        if signal.endswith(("volume", "outflow")):
            table, more, width = "input", ', type = "float32"', 2
        elif signal.endswith(("command", "start", "stop")):
            table, more = (
                "coil",
                f", pulse_s = {pulse_s}" if pulse_s and signal != "command" else "",
            )
        lines.append(
            f'tags.{item}.{signal} = {{ table = "{table}", address = {used[table]}{more} }}'
        )
        used[table] += width
    return "\n".join([*lines, ""])


def order(r, device, on=None, minutes=60):
    """Force a device on or off from now, or with no `on`, book it out."""
    now = r.clock.now()
    start = now.replace(second=0, microsecond=0)
    kind = Kind.OUTAGE if on is None else Kind.FORCE
    change = Change(kind, device, start, start + timedelta(minutes=minutes), on)
    r.loop.add_override(Override(r.plcs.plant.name, now, change, "operator"))


def written(r, since=0):
    """The commands that the PLCs have received, as (signal, value)."""
    return [(write.signal, write.value) for write in r.plcs.writes[since:]]


def ever_raised(r):
    return [(alarm["code"], alarm["subject"]) for alarm in r.stored("alarms")]
