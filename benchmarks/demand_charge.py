"""Months under a demand charge: the controller with and without knowing of that charge."""

from calendar import monthrange
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from benchmarks._plants import Design, generated_scenario
from benchmarks._weeks import data_folder, measured_run
from benchmarks.plants import REPORTED
from service.plant.plant import Meter, Plant
from service.simulation.scenario import Scenario
from service.simulation.score import Score, score_trace
from service.simulation.sweep import evaluate
from service.tariffs.tariff import DemandCharge

MONTHS = (7, 9)
PRICE_PER_KW = 8.0


def on_one_meter(plant: Plant) -> Plant:
    pumps = {name: replace(pump, meter="site", tariff="B") for name, pump in plant.pumps.items()}
    charges = (DemandCharge("peak", PRICE_PER_KW),)
    return replace(
        plant,
        pumps=pumps,
        meters={"site": Meter("site", "B", tuple(pumps))},
        tariffs={"B": replace(plant.tariffs["B"], demand_charges=charges)},
    )


def three_tanks_in(month: int) -> Scenario:
    """From 08:00 on the first day, when its tanks are full, to the end of the month."""
    run = measured_run(f"2021-{month:02}-01", monthrange(2021, month)[1] - 8 / 24)
    return replace(run, plant=on_one_meter(run.plant))


def generated_plant() -> Scenario:
    """The first of the reported plants that has a demand charge and a choice of peaks."""
    designs = (Design.numbered(number) for number in REPORTED)
    design = next(d for d in designs if d.demand_charge and d.layout in ("unequal pair", "chain"))
    return generated_scenario(design, data_folder(), days=30)


def billed(month: Scenario, unaware: bool) -> Score:
    tariffs = {name: replace(t, demand_charges=()) for name, t in month.plant.tariffs.items()}
    run = replace(month, plant=replace(month.plant, tariffs=tariffs)) if unaware else month
    return score_trace(month, evaluate(run)[0], None)


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        months = (*map(three_tanks_in, MONTHS), generated_plant())
        pending = [pool.map(billed, [month] * 2, [False, True]) for month in months]
        for month, scores in zip(months, pending, strict=True):
            print(f"{month.plant.name}, from {month.start.astimezone(month.plant.timezone):%F}")
            for name, score in zip(("aware", "unaware"), scores, strict=True):
                peak_kw = max(each.quantity for each in score.charges if each.kind == "demand")
                print(
                    f"  {name}: bill {score.cost:.2f}, or {score.corrected_cost:.2f} corrected for "
                    f"water, peak {peak_kw:.1f} kW, {score.targets_met}/{score.targets} targets, "
                    f"{score.minutes_outside_limits} min outside, "
                    f"{score.starts_per_day:.1f} starts a day",
                    flush=True,
                )


if __name__ == "__main__":
    main()
