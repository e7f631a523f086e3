"""Writes a design out as the plant file that its engineer would give Pumpwise."""

from collections import Counter
from collections.abc import Iterator, Mapping

from explorer.world.design import Controller, Design, Device, FlowRule, Tank, flows_m3h

MEASUREMENTS = ("volume", "backup_volume", "outflow", "inflow", "flow", "speed")
NAMESPACE = "urn:explored"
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
        *(line for device in design.devices.values() for line in _device(design, device)),
        *(line for rule in design.flows.values() for line in _flow_rule(rule)),
    ]
    for station in (station for station in design.stations.values() if station.is_declared):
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
        key, fill = ("at_most_m3", 0.5) if tank.is_wet_well else ("volume_m3", 0.8)
        yield f'targets = [{{ at = "{at}", {key} = {fill * tank.max_m3:g} }}]'
    if tank.turnover_percent:
        yield f"min_turnover_percent = {tank.turnover_percent}"
    if tank.blend:
        yield f'blending = [{{ sources = ["{tank.blend}"], min_ratio = 0.33 }}]'
    if tank.demand_m3h:
        yield f'[demands.D{tank.name}]\ntanks = ["{tank.name}"]'
        yield f"profile_m3h = {[tank.demand_m3h] * 24}"
    if tank.inflow_m3h:
        # It has its tank's name, so that its meter is one of the tank's signals.
        yield f'[inflows.{tank.name}]\ntank = "{tank.name}"\nprofile_m3h = {[tank.inflow_m3h] * 24}'
        yield from [f"storm_factor = {tank.storm_factor}"] if tank.storm_factor else []


def _device(design: Design, device: Device) -> Iterator[str]:
    if not device.is_pump:
        yield f"[valves.{device.name}]\ntravel_timeout_s = {TRAVEL_TIMEOUT_S}"
        yield f"assume_position = {str(device.has_one_switch).lower()}"
        return
    yield f'[pumps.{device.name}]\ntariff = "grid"\nmeter = "M{device.meter}"'
    yield f"min_run_min = {device.min_run_min}\nmin_rest_min = {device.min_rest_min}"
    if device.max_starts is not None:
        yield f"max_starts_per_day = {device.max_starts}"
    if device.max_starts_per_hour:
        yield f"max_starts_per_hour = {device.max_starts_per_hour}"
    if device.forbidden_min:
        start, end = map(_clock, device.forbidden_min)
        yield f'forbidden = [{{ from = "{start}", to = "{end}" }}]'
    yield from _duty(device, design.stations[device.station].is_declared)


def _duty(pump: Device, in_station: bool) -> Iterator[str]:
    if inverter := pump.inverter:
        # Each cubic metre takes least energy at a middle speed.
        points = (
            f"{{ percent = {percent}, flow_m3h = {share * pump.flow_m3h:g}, "
            f"power_kw = {(0.2 + 0.8 * share**2.5) * pump.flow_m3h / 8:g} }}"
            for percent, share in inverter.curve
        )
        yield f"speeds = [{', '.join(points)}]"
        yield from [f"ramp_percent_per_min = {inverter.ramp}"] if inverter.ramp else []
    elif not in_station:
        yield f"flow_m3h = {pump.flow_m3h:g}\npower_kw = {pump.flow_m3h / 8:g}"
    if not in_station:
        yield from (f'to = "{outlet.tank}"' for outlet in pump.outlets)
        yield from [f'from = "{pump.source}"'] if pump.source else []


def _flow_rule(rule: FlowRule) -> Iterator[str]:
    yield f"[flows.{rule.name}]\npumps = {list(rule.pumps)}"
    keys = ("min_m3h", "max_m3h", "change_cost")
    yield from (f"{key} = {getattr(rule, key)}" for key in keys if getattr(rule, key))
    if rule.licence_m3:
        yield f"max_m3_per_{'year' if rule.is_yearly else 'day'} = {rule.licence_m3}"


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
        yield f"[plcs.{plc.name}]"
        if plc.opcua:
            yield f'protocol = "opcua"\nurl = "opc.tcp://127.0.0.1:{plc.port}"'
        else:
            yield f'host = "127.0.0.1"\nport = {plc.port}\ndevice_id = {number}'
        yield f"timeout_s = {design.timeout_s}\nwatchdog_s = {design.watchdog_s}"
        for signal in ("heartbeat", *plc.signals):
            yield f"{signal} = {{ {_location(plc, plc.name, signal, used)} }}"
        items: list[Tank | Device] = [*design.tanks.values(), *design.devices.values()]
        for item in (item for item in items if item.plc == plc.name):
            for signal in item.signals:
                tag = _location(plc, item.name, signal, used)
                more = _device_keys(plc, item, signal) if isinstance(item, Device) else ""
                yield f"tags.{item.name}.{signal} = {{ {tag}{more} }}"


def _device_keys(plc: Controller, device: Device, signal: str) -> str:
    if signal in device.pulses and device.pulse_s:
        return f", pulse_s = {device.pulse_s}"
    if signal != "speed_setpoint" or not device.inverter:
        return ""
    step = device.inverter.step_percent
    data_type = "" if plc.opcua else f', type = "{"uint16" if step else "float32"}"'
    return data_type + (f", scale = {step}" if step else "")


def _location(plc: Controller, item: str, signal: str, used: Counter[str]) -> str:
    if plc.opcua:
        return f'node = "nsu={NAMESPACE};s={item}.{signal}"'
    table = "input" if signal == "alive" else "discrete"
    if signal in ("heartbeat", "speed_setpoint"):
        table = "holding"
    if signal.endswith(("command", "start", "stop")):
        table = "coil"
    if is_measurement := signal in MEASUREMENTS:
        table = "input"
    address = used[table]
    used[table] += 1 + (is_measurement or signal == "speed_setpoint")
    return f'table = "{table}", address = {address}' + ', type = "float32"' * is_measurement
