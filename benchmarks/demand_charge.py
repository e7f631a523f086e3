"""A month under a demand charge: the controller against itself, blind to that charge."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from benchmarks._weeks import measured_weeks
from service.plant.plant import Meter, Plant
from service.simulation.scenario import Scenario
from service.simulation.score import Score, score_trace
from service.simulation.sweep import evaluate
from service.tariffs.tariff import DemandCharge

PRICE_PER_KW = 8.0


def on_one_meter(plant: Plant, charges: tuple[DemandCharge, ...]) -> Plant:
    pumps = {name: replace(pump, meter="site", tariff="B") for name, pump in plant.pumps.items()}
    return replace(
        plant,
        pumps=pumps,
        meters={"site": Meter("site", "B", tuple(pumps))},
        tariffs={"B": replace(plant.tariffs["B"], demand_charges=charges)},
    )


def billed(month: Scenario, blind: bool) -> Score:
    charged = replace(month, plant=on_one_meter(month.plant, (DemandCharge("peak", PRICE_PER_KW),)))
    run = replace(month, plant=on_one_meter(month.plant, ())) if blind else charged
    return score_trace(charged, evaluate(run)[0], None)


def main() -> None:
    month = measured_weeks(days=27.5)[2]
    with ProcessPoolExecutor(2) as pool:
        scores = list(pool.map(billed, [month] * 2, [False, True]))
    for name, score in zip(("aware", "blind"), scores, strict=True):
        peak_kw = max(charge.quantity for charge in score.charges if charge.kind == "demand")
        print(
            f"{name}: bill {score.cost:.2f}, peak {peak_kw:.1f} kW, {score.targets_met}/"
            f"{score.targets} targets, {score.minutes_outside_limits} min outside, "
            f"{score.starts_per_day:.1f} starts a day, {score.solve_mean_s:.2f} s a cycle"
        )


if __name__ == "__main__":
    main()
