"""A plan as JSON, for the API and for `pumpwise plan --json` alike."""

from dataclasses import replace
from datetime import datetime, timezone
from itertools import pairwise

from pydantic import BaseModel, Field

from service.planning.plans.plan import Miss, Plan, Rung
from service.plant.plant import Plant
from service.tariffs.bill import Charge


class PeriodView(BaseModel):
    time: datetime = Field(description="The period's start, with the plant's offset.")
    minutes: float
    whole: bool = Field(description="Whether each station holds one mode throughout.")
    devices: dict[str, float] = Field(description="1 for on or open, or a fraction of the period.")
    volumes_m3: dict[str, float] = Field(description="At the period's end.")
    demand_m3h: dict[str, float] = Field(description="The forecast, and any reserve on top.")
    forecast_m3h: dict[str, float]
    splits_m3h: dict[str, dict[str, float]] = Field(description="By shared demand and tank.")
    price_per_kwh: dict[str, float] = Field(description="By tariff.")
    estimated_prices: list[str] = Field(description="The tariffs whose price is an estimate.")
    speeds_percent: dict[str, float] = Field(description="By drive, while it runs. Otherwise 0.")
    inflow_m3h: dict[str, float] = Field(description="The forecast of each inflow.")
    flows_m3h: dict[str, float] = Field(description="By flow rule: its pumps' mean total flow.")


class PlanView(BaseModel):
    plant: str
    formulation: Rung
    reason: str
    cost: float = Field(description="The bill over the whole plan, with no penalty terms.")
    charges: list[Charge] = Field(description="The bill's lines, less any peak already paid for.")
    currency: str
    energy_kwh: float
    start_m3: dict[str, float]
    misses: list[Miss]
    turnover_percent: dict[str, float | None] = Field(
        description="By tank: the water that leaves it in a day of this plan, over its mean volume."
    )
    periods: list[PeriodView]


def plan_view(plant: Plant, rung: Rung, reason: str, plan: Plan) -> PlanView:
    def local(time: datetime) -> datetime:
        offset = time.astimezone(plant.timezone).utcoffset()
        return time.astimezone(timezone(offset)) if offset else time

    forecast = plan.forecast_m3h or plan.demand_m3h
    volumes = {tank: plan.shown_m3(tank) for tank in plan.volumes_m3}
    return PlanView(
        plant=plant.name,
        formulation=rung,
        reason=reason,
        cost=round(plan.cost, 6),
        charges=list(plan.charges),
        currency=plant.currency,
        energy_kwh=round(plan.energy_kwh, 3),
        start_m3=dict(plan.start_m3),
        misses=[replace(m, time=local(m.time), until=local(m.until)) for m in plan.misses],
        turnover_percent={t: each and round(each, 2) for t, each in plan.turnover_percent.items()},
        periods=[
            PeriodView(
                time=local(start),
                minutes=(end - start).total_seconds() / 60,
                whole=k < plan.whole_periods,
                devices={name: round(states[k], 6) for name, states in plan.devices.items()},
                volumes_m3={tank: round(m3[k], 3) for tank, m3 in volumes.items()},
                demand_m3h={name: round(flow[k], 3) for name, flow in plan.demand_m3h.items()},
                forecast_m3h={name: round(flow[k], 3) for name, flow in forecast.items()},
                splits_m3h={
                    name: {tank: round(flow[k], 3) for tank, flow in split.items()}
                    for name, split in plan.splits_m3h.items()
                },
                estimated_prices=[name for name, flags in plan.estimated.items() if flags[k]],
                price_per_kwh={name: round(price[k], 6) for name, price in plan.prices.items()},
                speeds_percent={
                    name: round(each[k], 3) for name, each in plan.speeds_percent.items()
                },
                inflow_m3h={name: round(flow[k], 3) for name, flow in plan.inflow_m3h.items()},
                flows_m3h={name: round(flow[k], 3) for name, flow in plan.totals_m3h.items()},
            )
            for k, (start, end) in enumerate(pairwise(plan.edges))
        ],
    )
