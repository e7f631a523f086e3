"""The API's three functions. Each imports the service only when called, to keep `import` quick."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo

from pumpwise import _checks as check
from pumpwise._caller import Caller
from service import arguments
from service.errors import InputError
from service.examples import example_path

if TYPE_CHECKING:
    from pumpwise._plan_result import PlanResult
    from pumpwise._simulation_result import SimulationResult
    from service.plant.plant import Plant

FilePath = str | os.PathLike[str]
Time = str | datetime
Prices = Mapping[str, FilePath | Sequence[FilePath]]
MethodName = Literal["mpc", "milp", "lp", "dp", "anneal", "genetic"]
ControllerName = Literal["mpc", "published", "levels"]


def load_plant(path_or_example: FilePath) -> "Plant":
    """Read and check a plant file, or a shipped example such as "three-tanks".

    Raises InputError, with every fault of the file on a line of its own.
    """
    from service.plant.file import loader

    path = check.path("path_or_example", path_or_example)
    name = os.fspath(path_or_example)
    if not path.exists() and name.replace("-", "").isalpha():
        path = example_path(name)
    return loader.load_plant(path)


def plan(
    plant: "Plant | FilePath",
    *,
    start: Time | None = None,
    method: MethodName | str = "mpc",
    hours: int | None = None,
    step_min: int | None = None,
    long_step_min: int | None = None,
    short_hours: float = 5,
    volume: Mapping[str, float] | None = None,
    prices: Prices | None = None,
    column: str | None = None,
    unit: str | None = None,
    switch_cost: float = 0,
    max_switches: int | None = None,
    count: Literal["modes", "pumps"] = "modes",
    aggregate: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    solver: str | None = None,
    csv: FilePath | None = None,
    runs: FilePath | None = None,
    write_model: FilePath | None = None,
    _caller: Caller | None = None,
) -> "PlanResult":
    """Make one plan, as `pumpwise plan` does.

    Args:
        plant: What `load_plant` returns, or what it takes.
        start: By default, now. A time with no offset is in the plant's time zone.
        method: "mpc" is one cycle of the controller. The others solve the plain problem, with
            no margins and with each tank ending at or above its start.
        hours: How far to plan. By default, 24.
        step_min: The length of a period, by default 60. For "mpc", that of a long period.
        long_step_min: A second length, for the periods after the first `short_hours`.
        short_hours: How long `step_min` lasts, if `long_step_min` is given.
        volume: Starting volumes in m³, by tank. Other tanks start at their `initial_m3`.
        prices: Market prices, by tariff: a file, a folder or a list of them.
        column: The column to read, in a price file that has several.
        unit: The unit of a price file that names none, as in "EUR/MWh".
        switch_cost: What each switch is worth, in money.
        max_switches: The most switches in the whole plan.
        count: What a switch is: a station's change of mode, or a pump's start or stop.
        aggregate: For "lp": plan each meter's pumps as one.
        seed: For "anneal" and "genetic".
        time_limit: Seconds for the solver. By default, the plant's `solve_deadline_s`.
        solver: Any that Pyomo knows, such as "cbc". By default, the plant file's: usually HiGHS.
        csv: Also write the schedule to this file.
        runs: Also write each pump's start and stop times to this file.
        write_model: Also write the model to this .lp or .mps file.

    Raises:
        InputError: An argument or a file is wrong, or the method found no plan.
    """
    from pumpwise import _inputs
    from pumpwise._plan_result import plan_result
    from service.control.cycle.one_off import plan_once
    from service.planning.methods.layout import Layout, starting_state
    from service.planning.methods.model_file import check_model_file, write_model_file
    from service.planning.methods.one_off import Method
    from service.planning.methods.schedule_files import write_plan_files
    from service.planning.problem.problem import Switching
    from service.planning.solving.worker import local_solver, with_solver
    from service.readers.hints import Hints
    from service.runtime.given_prices import with_prices

    plant, caller = _loaded(plant), _caller or Caller()
    method = Method(check.one_of("method", method, list(Method)))
    layout = Layout(
        check.optional_whole("hours", hours, arguments.HOURS),
        check.optional_whole("step_min", step_min, arguments.STEP_MIN),
        check.optional_whole("long_step_min", long_step_min, arguments.STEP_MIN),
        check.number("short_hours", short_hours, arguments.SHORT_HOURS),
    )
    switching = Switching(
        check.number("switch_cost", switch_cost, arguments.SWITCH_COST),
        check.optional_whole("max_switches", max_switches, arguments.SWITCHES),
        check.one_of("count", count, ("modes", "pumps")),
    )
    seed = check.whole("seed", seed, arguments.SEED)
    aggregate = check.yes_or_no("aggregate", aggregate)
    if time_limit is not None:
        seconds = check.number("time_limit", time_limit, arguments.TIME_LIMIT_S)
        plant = plant.with_settings(solve_deadline_s=seconds)
    start = None if start is None else check.time_text("start", start)
    volumes_m3, places = _inputs.volumes_m3(plant, volume), _inputs.price_places(plant, prices)
    hints = Hints(unit=check.optional_text("unit", unit))
    column = check.optional_text("column", column)
    csv, runs = check.optional_path("csv", csv), check.optional_path("runs", runs)
    write_model = check.optional_path("write_model", write_model)

    with caller.wording_errors():
        check_model_file(write_model)
        plant = with_solver(plant, check.optional_text("solver", solver))
        state = starting_state(plant, arguments.read_start(start, plant.timezone), volumes_m3)
        end = layout.end(state.time)
        plant = with_prices(plant, places, state.time, end, caller.tell, hints, column)
        worker = caller.worker or local_solver()
        began = time.perf_counter()
        problem, decision = plan_once(
            plant, state, method, layout, switching, worker, seed=seed, aggregated=aggregate
        )
        solve_s = time.perf_counter() - began
        if write_model:
            write_model_file(problem, decision, write_model)
        result = plan_result(problem, decision, method, solve_s, caller.notes)
        write_plan_files(plant, result._plan, csv, runs)
    return result


def simulate(
    plant: "Plant | FilePath",
    *,
    start: Time,
    days: float,
    demand: FilePath | None = None,
    prices: Prices | None = None,
    controller: ControllerName | str | Sequence[ControllerName | str] | None = None,
    baseline: bool = True,
    set: Mapping[str, object] | None = None,
    flow_factor: float = 1.0,
    level_noise: float = 0.0,
    burst: Sequence[tuple[str, Time, float] | tuple[str, Time, float, float]] | None = None,
    outflow_meters: bool = True,
    seed: int = 0,
    solver: str | None = None,
    trace: FilePath | None = None,
    report: FilePath | None = None,
    timezone: str | ZoneInfo | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    hour_ending: bool | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
    _caller: Caller | None = None,
) -> "SimulationResult":
    """Run the controller in closed loop, as `pumpwise simulate` does.

    The tanks start at their `initial_m3`, with all pumps off.

    Args:
        plant: What `load_plant` returns, or what it takes.
        start: On a whole minute. A time with no offset is in the plant's time zone.
        days: How long to run.
        demand: A file with a column for each demand. Rows before `start` are its history.
            By default, each demand follows its profile.
        prices: Market prices, by tariff: a file, a folder or a list of them.
        controller: One, or a list to compare. By default, the plant file's: usually "mpc".
        baseline: Also run level control, to give the saving.
        set: Keys of the plant file's [controller] table, as in {"start_cost": 0.2}.
        flow_factor: What the pumps really deliver, as a fraction of the mode table's flows.
        level_noise: The noise on each level reading, in % of the tank's capacity.
        burst: Burst mains, each as (demand, time, hours), which doubles that demand for those
            hours, or as (demand, time, hours, factor).
        outflow_meters: Whether the tanks have them.
        seed: Seeds the noise.
        solver: Any that Pyomo knows, such as "cbc". By default, the plant file's: usually HiGHS.
        trace: Also write a CSV row for each minute to this file.
        report: Also write an HTML report to this file.
        timezone: That of the demand file's times with no offset. By default, the plant's.
        date_order: Whether the day or the month comes first. This and the next five describe
            the demand file or, without one, the price files.
        decimal: The decimal mark.
        hour_ending: Whether a time marks the end of its row, or the start.
        unit: The unit of columns that name none, as in "L/s".
        sheet: The sheet of a workbook.
        encoding: That of a text file, as in "cp1252".
        column: The column to read, in a price file that has several.

    Raises:
        InputError: An argument or a file is wrong.
    """
    from pumpwise import _inputs
    from pumpwise._simulation_result import simulation_result
    from service.planning.solving.worker import with_solver
    from service.plant.settings import ControllerKind
    from service.readers.demand import read_demand
    from service.readers.hints import NO_HINTS
    from service.runtime.given_prices import with_prices
    from service.simulation.building import build_scenario, with_settings
    from service.simulation.outputs import write_run_files
    from service.simulation.scenario import Disturbances
    from service.simulation.sweep import compare_controllers

    plant, caller = _loaded(plant), _caller or Caller()
    start, days = check.time_text("start", start), check.number("days", days, arguments.DAYS)
    kinds = [
        ControllerKind(check.one_of("controller", name, list(ControllerKind)))
        for name in check.one_or_several([] if controller is None else controller)
    ]
    baseline = check.yes_or_no("baseline", baseline)
    settings = check.mapping("set", set, '{"start_cost": 0.2}')
    disturbances = Disturbances(
        check.number("flow_factor", flow_factor, arguments.FLOW_FACTOR),
        check.number("level_noise", level_noise, arguments.LEVEL_NOISE_PERCENT) / 100,
        _inputs.bursts(plant, burst),
        check.yes_or_no("outflow_meters", outflow_meters),
        check.whole("seed", seed, arguments.SEED),
    )
    demand, places = check.optional_path("demand", demand), _inputs.price_places(plant, prices)
    hints = _inputs.hints(date_order, decimal, hour_ending, unit, sheet, encoding)
    column = check.optional_text("column", column)
    trace, report = check.optional_path("trace", trace), check.optional_path("report", report)

    with caller.wording_errors():
        plant = with_settings(with_solver(plant, check.optional_text("solver", solver)), settings)
        zone = arguments.read_zone(None if timezone is None else str(timezone)) or plant.timezone
        file = read_demand(demand, zone, hints) if demand else None
        scenario = build_scenario(plant, start, days, file, caller.tell)
        price_hints = NO_HINTS if demand else hints
        plant = with_prices(
            plant, places, scenario.start, scenario.end, caller.tell, price_hints, column
        )
        scenario = replace(scenario, plant=plant, disturbances=disturbances)
        arguments.check_folders({"--trace": trace, "--report": report})
        with caller.progress_bars() as add_bar:
            runs = compare_controllers(scenario, kinds, add_bar, baseline=baseline)
        write_run_files(scenario, runs, trace, report)
    return simulation_result(scenario, runs, caller.notes)


def _loaded(plant: object) -> "Plant":
    from service.plant.plant import Plant

    if isinstance(plant, Plant):
        return plant
    if isinstance(plant, str | os.PathLike):
        return load_plant(plant)
    raise InputError(f"plant: {plant!r:.80} is not a plant: give what load_plant returns")
