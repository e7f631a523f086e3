"""Writes a design out as the plant file that its engineer would give Pumpwise."""

from collections import Counter
from collections.abc import Iterator, Mapping

from explorer.world.design import Design, Device, Tank, flows_m3h

MEASUREMENTS = ("volume", "backup_volume", "outflow", "flow")
SOLVE_DEADLINE_S = 40
TRAVEL_TIMEOUT_S = 60


def plant_file(design: Design) -> str:
    ends = [*(minute for minute, _ in design.prices[1:]), 1440]
    periods = ", ".join(
        f'{{ from = "{_clock(start)}", to = "{_clock(end)}", price_per_kwh = {price} }}'
        for (start, price), end in zip(design.prices, ends, strict=True)
    )
    settings = ("poll_s", "stale_s", "estimate_min", "start_pause_s", "valve_settle_s")
    lines = [
        *('name = "explored"', 'timezone = "UTC"', 'currency = "EUR"', "[controller]"),
        *(f"{key} = {getattr(design, key)}" for key in settings),
        f"solve_deadline_s = {SOLVE_DEADLINE_S}",
        # Few periods keep a solve short. The promises are about the first of them.
        *("long_period_min = 240", "short_periods_min = [2, 2, 3, 3, 5, 10]"),
        *("[tariffs.grid]", f"periods = [{periods}]"),
        *(["demand_charges = [{ price_per_kw = 5 }]"] if design.demand_charge else []),
        *(line for tank in design.tanks.values() for line in _tank(tank)),
        *(line for device in design.devices.values() for line in _device(device)),
    ]
    for station in design.stations.values():
        for number, mode in enumerate(station.modes):
            lines += [f"[stations.{station.name}.modes.m{number}]", *_mode(design, mode)]
    return "\n".join([*lines, *_tag_map(design), ""])


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _tank(tank: Tank) -> Iterator[str]:
    yield f"[tanks.{tank.name}]"
    yield from (f"{key} = {getattr(tank, key):g}" for key in ("min_m3", "max_m3"))
    yield f"initial_m3 = {0.6 * tank.max_m3:g}"
    if tank.target_min is not None:
        at = _clock(tank.target_min)
        yield f'targets = [{{ at = "{at}", volume_m3 = {0.8 * tank.max_m3:g} }}]'
    if tank.blend:
        yield f'blending = [{{ sources = ["{tank.blend}"], min_ratio = 0.33 }}]'
    yield f'[demands.D{tank.name}]\ntanks = ["{tank.name}"]\nprofile_m3h = {[tank.demand_m3h] * 24}'


def _device(device: Device) -> Iterator[str]:
    if not device.is_pump:
        yield f"[valves.{device.name}]\ntravel_timeout_s = {TRAVEL_TIMEOUT_S}"
        yield f"assume_position = {str(device.has_one_switch).lower()}"
        return
    yield f'[pumps.{device.name}]\ntariff = "grid"\nmeter = "M{device.meter}"'
    yield f"min_run_min = {device.min_run_min}\nmin_rest_min = {device.min_rest_min}"
    if device.max_starts is not None:
        yield f"max_starts_per_day = {device.max_starts}"


def _mode(design: Design, mode: Mapping[str, bool]) -> Iterator[str]:
    positions = dict.fromkeys(design.devices, 0.0) | {d: float(on) for d, on in mode.items()}
    inflows: dict[str, float] = {}
    for name, on in mode.items():
        device = design.devices[name]
        if device.is_pump:
            duty = f"flow_m3h = {device.flow_m3h:g}, power_kw = {device.flow_m3h / 8:g}"
            yield f"pumps.{name} = {{ {duty} }}"
        else:
            yield f'valves.{name} = "{"open" if on else "closed"}"'
        for tank, flow in flows_m3h(device, positions).items():
            inflows[tank] = inflows.get(tank, 0.0) + flow
    yield from (f"inflow_m3h.{tank} = {flow:g}" for tank, flow in inflows.items() if flow)


def _tag_map(design: Design) -> Iterator[str]:
    for number, plc in enumerate(design.plcs.values(), 1):
        used = Counter[str]()
        yield f'[plcs.{plc.name}]\nhost = "127.0.0.1"\nport = {plc.port}\ndevice_id = {number}'
        yield f"timeout_s = {design.timeout_s}\nwatchdog_s = {design.watchdog_s}"
        yield from (f"{s} = {{ {_tag(s, used)} }}" for s in ("heartbeat", *plc.signals))
        items: list[Tank | Device] = [*design.tanks.values(), *design.devices.values()]
        for item in (item for item in items if item.plc == plc.name):
            for signal in item.signals:
                tag = _tag(signal, used)
                if isinstance(item, Device) and signal in item.pulses and item.pulse_s:
                    tag += f", pulse_s = {item.pulse_s}"
                yield f"tags.{item.name}.{signal} = {{ {tag} }}"


def _tag(signal: str, used: Counter[str]) -> str:
    table = {"heartbeat": "holding", "alive": "input"}.get(signal, "discrete")
    if signal.endswith(("command", "start", "stop")):
        table = "coil"
    if is_measurement := signal in MEASUREMENTS:
        table = "input"
    address = used[table]
    used[table] += 1 + is_measurement
    return f'table = "{table}", address = {address}' + ', type = "float32"' * is_measurement
