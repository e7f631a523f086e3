"""`pumpwise epanet`: work on a utility's EPANET model."""

import json
import os
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.arguments import output_file, read_zone
from service.cli import file_options as files
from service.cli.arguments import JsonFlag, check_outputs, read_amount
from service.cli.terminal import print_table, progress_bars
from service.errors import InputError

if TYPE_CHECKING:
    from service.hydraulics.engine import Engine
    from service.hydraulics.replay import Replay

app = typer.Typer(help="Work on an EPANET model.", no_args_is_help=True, rich_markup_mode=None)
Net = Annotated[Path, typer.Argument(metavar="NET.inp", help="An EPANET file, or hillside.")]
MinPressure = Annotated[
    list[str] | None, typer.Option("--min-pressure", metavar="NODE=M", help="In metres.")
]
MaxStarts = Annotated[int | None, typer.Option(min=0, max=12, help="For each pump, in a day.")]
Seconds = Annotated[float, typer.Option(min=1, max=3600, help="How long to search.")]


@app.command("import")
def import_(
    net: Net,
    output: Annotated[Path, typer.Option("--output", "-o", help="The plant file to write.")] = Path(
        "-"
    ),
    min_pressure: MinPressure = None,
    timezone: files.Timezone = "UTC",
    currency: Annotated[str, typer.Option(help="Of the file's prices.")] = "EUR",
) -> None:
    """Write a plant file from a network, and list what it leaves out."""
    from service.hydraulics.importer import import_network
    from service.plant.file.loader import parse_plant

    with _engine(net, min_pressure, notes=False) as engine:
        path = engine.network.path.resolve()
        if output.resolve() == path:
            raise InputError(f"-o: {output} is the network itself: name another file")
        is_near = str(output) != "-" and path.is_relative_to(output.resolve().parent)
        named = Path(os.path.relpath(path, output.resolve().parent)) if is_near else path
        imported = import_network(engine, named.as_posix(), str(read_zone(timezone)), currency)
    plant = parse_plant(imported.text, f"the plant made from {net}")
    with output_file("-o", output) as file:
        file.write(imported.text)
    modes = sum(len(station.modes) for station in plant.stations.values())
    counts = f"{len(plant.tanks)} tanks, {len(plant.pumps)} pumps, {len(plant.valves)} valves"
    _tell([f"{output}: {counts}, {len(plant.stations)} stations, {modes} modes.", *imported.notes])


@app.command()
def replay(
    net: Net,
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE.csv", help="A column a pump.")],
    min_pressure: MinPressure = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a schedule in EPANET: its cost, levels, pressures, warnings and drift from the plan."""
    from service.hydraulics.replay import replay as run_timetable
    from service.hydraulics.schedule_file import read_schedule

    with _engine(net, min_pressure) as engine:
        file = read_schedule(schedule, engine.network)
        _tell(file.notes)
        run = run_timetable(engine, file.timetable)
        report, ends_s = _report(engine, run), list(accumulate(file.timetable.seconds))
        for tank in engine.network.tanks:
            if planned := file.planned_m3.get(tank.name):
                real = map(tank.volume_m3, run.levels_at(tank.name, ends_s))
                drifts = [m3 - plan_m3 for m3, plan_m3 in zip(real, planned, strict=True)]
                report["tanks"][tank.name]["drift_m3"] = max(drifts, key=abs)
    _show(report, as_json)


@app.command()
def plan(
    net: Net,
    max_starts: MaxStarts = None,
    min_pressure: MinPressure = None,
    seconds: Seconds = 80,
    full_tanks: Annotated[bool, typer.Option(help="Whether a tank may fill and shut.")] = True,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    csv: Annotated[Path | None, typer.Option(help="Write the schedule here.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the best whole-hour schedule for a day, on the full hydraulics."""
    from service.hydraulics.replay import Timetable
    from service.hydraulics.schedule_file import write_timetable
    from service.hydraulics.search import best_schedule

    check_outputs(as_json, {"--csv": csv})
    with _engine(net, min_pressure, may_fill=full_tanks) as engine:
        _tell([f"Searching for {seconds:g} s..."])
        found = best_schedule(engine, max_starts, seconds, seed)
        if found.faults:
            _tell(["No schedule was found that keeps every rule. The nearest:", *found.faults])
            raise typer.Exit(1)
        if csv:
            with output_file("--csv", csv) as file:
                write_timetable(file, engine.network, Timetable.hourly(found.hours), found.replay)
        devices = enumerate(engine.network.devices)
        schedule = {
            device.name: [int(row[place]) for row in found.hours] for place, device in devices
        }
        if str(csv) != "-":
            _show(_report(engine, found.replay) | {"schedule": schedule}, as_json)


@app.command()
def simulate(
    net: Net,
    days: Annotated[int, typer.Option(min=1, max=366, help="How long to run.")] = 7,
    min_pressure: MinPressure = None,
    reference: Annotated[Path | None, typer.Option(help="A schedule to follow.")] = None,
    search: Annotated[bool, typer.Option(help="Without --reference, search for one.")] = True,
    max_starts: MaxStarts = 3,
    seconds: Seconds = 30,
    trace: Annotated[Path | None, typer.Option(help="Write a CSV row for each minute.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the controller with EPANET as the plant, beside the file's own controls."""
    from service.simulation.epanet import closed_loop, own_controls, reference_file
    from service.simulation.outputs import score_json, write_trace

    check_outputs(as_json, {"--trace": trace})
    with (
        _engine(net, min_pressure) as engine,
        reference_file(engine, max_starts, seconds * (search and not reference)) as searched,
        progress_bars() as add_bar,
    ):
        run = closed_loop(engine, days, reference or searched, add_bar("mpc", days * 1440))
        own = _report(engine, own_controls(engine, days))
    if trace:
        write_trace(trace, run.plant, run.trace)
    hydraulic = {
        "lowest_pressure_m": _lowest(engine, run.lowest_pressure_m),
        "warnings": run.warnings,
    }
    extras = {
        "cost_per_day": run.score.cost / days,
        "follows_reference": bool(reference or searched),
    }
    if as_json:
        print(json.dumps({**score_json(run.score), **hydraulic, **extras, "own_controls": own}))
    elif str(trace) != "-":
        rows = [
            ["Cost a day", f"{run.score.cost / days:,.2f}", f"{own['cost'] / days:,.2f}"],
            ["Energy, kWh", f"{run.score.energy_kwh:,.0f}", f"{own['energy_kwh']:,.0f}"],
            ["Pump starts", str(run.score.starts), str(sum(own["starts"].values()))],
            ["Minutes outside limits", str(run.score.minutes_outside_limits), ""],
            [
                "Lowest pressure, m",
                *(
                    f"{min(each.values(), default=0):.1f}"
                    for each in (run.lowest_pressure_m, own["lowest_pressure_m"])
                ),
            ],
            *(
                [f"{t} ends at, m³", f"{v[-1]:,.0f}", f"{own['tanks'][t]['end_m3']:,.0f}"]
                for t, v in run.trace.volumes_m3.items()
            ),
        ]
        print_table([f"{days} days", "Pumpwise", "The file's controls"], rows)
        for name, warnings in (
            ("Pumpwise", run.warnings),
            ("The file's controls", own["warnings"]),
        ):
            print(
                *(f"{name}: {warning}" for warning in warnings), sep="\n", end="\n" * bool(warnings)
            )


def _engine(
    net: Path, min_pressure: Sequence[str] | None, *, notes: bool = True, may_fill: bool = True
) -> "Engine":
    from service.examples import NETWORK
    from service.hydraulics.engine import Engine

    pressures = {}
    for pair in min_pressure or ():
        node, equals, metres = pair.rpartition("=")
        if not equals:
            raise InputError(f"--min-pressure {pair}: expected NODE=METRES")
        pressures[node] = read_amount(f"--min-pressure {node}", metres)
    engine = Engine(
        NETWORK if str(net) == NETWORK.stem and not net.exists() else net,
        pressures,
        may_fill=may_fill,
    )
    _tell(engine.network.notes if notes else ())
    return engine


def _tell(lines: Sequence[str]) -> None:
    for line in lines:
        typer.echo(line, err=True)


def _lowest(engine: "Engine", pressures_m: Mapping[str, float]) -> dict[str, float]:
    """At the nodes that have a minimum, and at the lowest of all."""
    nodes = [*engine.min_pressure_m, *sorted(pressures_m, key=pressures_m.__getitem__)[:1]]
    return {node: pressures_m[node] for node in nodes}


def _report(engine: "Engine", run: "Replay") -> dict[str, Any]:
    tanks = {}
    for tank in engine.network.tanks:
        levels = run.levels_m[tank.name]
        ends = {"start_m": levels[0], "end_m": levels[-1], "end_m3": tank.volume_m3(levels[-1])}
        tanks[tank.name] = {**ends, "lowest_m": min(levels), "highest_m": max(levels)}
    return {
        **{name: vars(run)[name] for name in ("cost", "energy_kwh", "cost_by_pump", "starts")},
        "tanks": tanks,
        "lowest_pressure_m": _lowest(engine, run.lowest_pressure_m),
        "warnings": run.warnings,
    }


def _show(report: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(report))
        return
    print(f"Cost {report['cost']:,.2f} for {report['energy_kwh']:,.0f} kWh")
    hours = {d: "".join("·█"[on] for on in row) for d, row in report.get("schedule", {}).items()}
    pumps = report["cost_by_pump"].items()
    rows = [
        [pump, f"{cost:,.2f}", str(report["starts"][pump]), hours.get(pump, "")]
        for pump, cost in pumps
    ]
    valves = [[name, "–", "–", row] for name, row in hours.items() if name not in report["starts"]]
    header = ["Pump or valve" if valves else "Pump", "Cost", "Starts"]
    print_table([*header, "Hours from the start" * bool(hours)], rows + valves)
    keys = ("start_m", "end_m", "lowest_m", "highest_m", "drift_m3")
    rows = [
        [name, *(f"{tank[k]:,.2f}" if k in tank else "–" for k in keys)]
        for name, tank in report["tanks"].items()
    ]
    print_table(["Tank", "Start, m", "End", "Lowest", "Highest", "Drift from plan, m³"], rows)
    for node, pressure_m in report["lowest_pressure_m"].items():
        print(f"Lowest pressure at {node}: {pressure_m:.2f} m")
    for warning in report["warnings"]:
        print(f"Warning: {warning}")
