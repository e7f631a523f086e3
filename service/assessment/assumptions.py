"""Says what an assessment had to assume, in sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from service.assessment.check import Check
from service.assessment.naming import names
from service.assessment.past import Past
from service.assessment.pumping import unlogged
from service.assessment.running import witnesses
from service.assessment.runs import Run
from service.assessment.series import Flags, in_words
from service.planning.problem.grid import DAY
from service.tariffs.calendar import billing_period_at
from service.tariffs.prices import price_intervals


def assumptions(past: Past, check: Check) -> Iterator[str]:
    yield from past.gap_notes
    yield from _about_devices(past)
    yield from _about_flows(past, check)
    yield from _about_rows(past)
    yield from _about_prices(past)


def about_the_run(past: Past, ours: Sequence[Run]) -> Iterator[str]:
    if any(abs(each.replayed - each.measured) > 0.005 * each.measured for each in past.meters):
        yield (
            "Pumpwise's run uses the flows and the power that the meters show, so that an error"
            " of the plant file does not count as a saving."
        )
    kwh = {p: sum(run.trace.power_kw[p].sum() for run in ours) for p in past.plant.pumps}
    untried = [p for p, ran in past.pumping.running.items() if kwh[p] and not ran[past.used].any()]
    if untried:
        yield (
            f"{names(untried)} never ran, so nothing checks the file's figures there. Pumpwise used"
            f" {sum(kwh[pump] for pump in untried) / sum(kwh.values()):.0%} of its energy there,"
            " and takes it that the plant could have."
        )


def _about_devices(past: Past) -> Iterator[str]:
    plant, logged = past.plant, past.logged
    by_witness = defaultdict(list)
    for pump in plant.pumps:
        by_witness[next(iter(witnesses(logged, pump)), None)].append(pump)
    if absent := by_witness.pop(None, None):
        yield (
            f"The history has nothing of {names(absent)}: taken as stopped, and not offered to"
            " Pumpwise. For a pump that stood by, add a run state of 0."
        )
    for kind, pumps in by_witness.items():
        if kind != "running":
            yield f"When {names(pumps)} ran was inferred from the {kind}."
    present = [pump for pump in plant.pumps if witnesses(logged, pump)]
    if unmetered := [pump for pump in present if not logged.has(f"{pump}.power")]:
        yield (
            f"No power was metered at {names(unmetered)}. The real bill takes it from the plant"
            " file, and nothing checks it: compare the energy with an invoice."
        )
    yield from _about_gaps(past, [pump for pump in present if pump not in unmetered])
    if idle := {pump: kw for pump, kw in past.idle_kw.items() if kw > 0}:
        yield (
            f"{names(idle)} drew {sum(idle.values()):,.2f} kW in all while stopped, and both bills"
            " include that."
        )
    in_doubt = [device for each in plant.stations.values() for device in unlogged(each, logged)]
    for what, group in (("position", tuple(plant.valves)), ("speed", plant.drives)):
        if devices := [device for device in in_doubt if device in group]:
            yield f"The {what} of {names(devices)} was inferred from the meters and the levels."


def _about_gaps(past: Past, metered: Sequence[str]) -> Iterator[str]:
    """The gaps that were filled. Those that were left out have notes of their own."""
    logged, used = past.logged, past.used

    def lacking(*signals: str) -> Flags:
        return np.asarray(used & np.isnan([logged.series(each) for each in signals]).all(axis=0))

    present = [pump for pump in past.plant.pumps if pump not in past.absent_pumps]
    gaps = {p: lacking(*(f"{p}.{kind}" for kind in witnesses(logged, p))).sum() for p in present}
    for tank in past.plant.tanks:
        last_rows_min = len(past.stretches) * logged.rows_min[signal := f"{tank}.volume"]
        gaps[f"{tank}'s level"] = lacking(signal).sum() - last_rows_min
    if filled := [f"{name} ({in_words(int(gap))})" for name, gap in gaps.items() if gap > 0]:
        yield f"Gaps were filled in for {names(filled)}."
    partly = {}
    for pump in metered:
        ran = np.nan_to_num(past.pumping.running[pump]) * used
        if ran.any() and (share := ran[lacking(f"{pump}.power")].sum() / ran.sum()) >= 0.02:
            partly[pump] = f"{pump} ({share:.0%})"
    if partly:
        yield (
            f"For part of the running time, the power of {names(partly.values())} has no reading,"
            " and comes from the plant file."
        )


def _about_flows(past: Past, check: Check) -> Iterator[str]:
    inferred: dict[str, float] = {}
    by_profile: list[str] = []
    for zone in past.zones:
        shares = {name: np.isnan(flow[past.used]).mean() for name, flow in zone.metered_m3h.items()}
        lacking = [name for name, share in shares.items() if share >= 0.005]
        if any(shares[name] > 0.5 for name in lacking if zone.signs[name] > 0):
            by_profile += [n for n in lacking if zone.signs[n] < 0 and shares[n] > 0.5]
        inferred |= {name: shares[name] for name in lacking if name not in by_profile}
    if always := [name for name, share in inferred.items() if share > 0.995]:
        yield f"The flow of {names(always)} was inferred from the levels and the pumping."
    if partly := [f"{n} ({share:.0%})" for n, share in inferred.items() if n not in always]:
        yield f"For part of the time, the flow of {names(partly)} was inferred from the levels."
    if by_profile:
        yield (
            f"The flow of {names(by_profile)} follows its profile, since a level cannot tell it"
            " from an inflow that has no meter either."
        )
    unchecked = [each for each in check.levels if each.basis == "none" and each.m3_per_day]
    if tanks := [tank for each in unchecked for tank in each.tanks]:
        yield (
            f"Nothing checks the file's flows at {names(tanks)}, since they were used to infer what"
            " was not logged. A small level error there proves little."
        )


def _about_rows(past: Past) -> Iterator[str]:
    plant, logged = past.plant, past.logged
    kinds = {pump: witnesses(logged, pump) for pump in plant.pumps}
    row_min = max(logged.rows_min[f"{p}.{kind}"] for p, own in kinds.items() for kind in own)
    if row_min > 1:
        hidden = "brief runs, so the real starts"
        tariffs = [plant.tariffs[meter.tariff] for meter in plant.meters.values()]
        if any(t.blocks or (t.demand_charges and t.interval_min < row_min) for t in tariffs):
            hidden = "brief runs and peaks, so the real starts and the real bill"
        yield f"The pumps' rows are {row_min} minutes apart. They hide {hidden} may be higher."
        if (doubt := _sampling_doubt(past, row_min)) >= 0.005:
            yield (
                "Those rows seem to be readings at an instant, and not means. That leaves the real"
                f" energy, and so the saving, uncertain by about {doubt:.1%} of the bill."
            )


def _sampling_doubt(past: Past, row_min: int) -> float:
    """Two standard errors of the energy, as a fraction, if no row shows a part of a run."""
    running = np.array([share[past.used] for share in past.pumping.running.values()])
    power_kw = np.array([past.duty(pump, "power")[past.used] for pump in past.plant.pumps])
    partial_rows = np.count_nonzero((running > 0) & (running < 1)) / row_min
    is_switch = np.abs(np.diff(running)) == 1
    if partial_rows > 0.1 * is_switch.sum() or not power_kw.any():
        return 0.0
    error_kw_min = row_min * np.sqrt((np.diff(power_kw)[is_switch] ** 2).sum() / 12)
    return float(2 * error_kw_min / power_kw.sum())


def _about_prices(past: Past) -> Iterator[str]:
    plant, logged = past.plant, past.logged
    spans = [(logged.time(s.minutes.start), logged.time(s.minutes.stop)) for s in past.stretches]
    for name in dict.fromkeys(meter.tariff for meter in plant.meters.values()):
        tariff = plant.tariffs[name]
        opens, closes = billing_period_at(tariff, plant.timezone, spans[0][0])
        if tariff.demand_charges and past.days < 0.85 * ((closes - opens) / DAY):
            yield (
                f"The demand charges of {name} count pro rata, on the peaks of these days alone."
                " A whole billing period would give a surer figure."
            )
        if tariff.market and not tariff.feed:
            yield (
                f"{name} has no market prices, so both bills use the periods in the plant file."
                f" For the real ones, give --prices {name}=FILE."
            )
        elif tariff.feed:
            every = (i for span in spans for i in price_intervals(tariff, plant.timezone, *span))
            if seconds := sum((i.end - i.start).total_seconds() for i in every if i.estimated):
                yield f"For {seconds / 3600:,.0f} h, both bills use estimates of {name}'s prices."
