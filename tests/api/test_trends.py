"""Series, prices and limits over any range."""

from datetime import datetime, timedelta

import httpx
import pytest

from service.control.records import Override, PriceDeletion, Prices
from service.planning.building.overrides import Change, Kind
from service.plant.file.loader import parse_plant
from service.tariffs.feed import Interval
from tests.histories import import_history
from tests.plants import example, utc
from tests.rig import rig

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
OLD = utc("2024-03-01T00:00Z")
LOW_AT = OLD + 10 * DAY + 7 * HOUR
EDITS = {
    "[tariffs.B]": "[tariffs.B]\nmarket = { markup_per_kwh = 0.01 }",
    "[tanks.T2]": '[tanks.T2]\nlimits = [{ from = "06:00", to = "09:00", min_m3 = 200 }]',
}


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    source = example().without_plcs().source.partition("[plcs")[0]
    for old, new in EDITS.items():
        source = source.replace(old, new)
    with rig(parse_plant(source), "2026-01-12T12:00+01:00", tmp_path_factory.mktemp("api")) as r:
        r.run(3)
        r.site.recorder.flush(30)
        volume = {"T1.volume": lambda time: 40 if time == LOW_AT else 300 + time.hour}
        import_history(r, OLD, OLD + 40 * DAY, HOUR, volume)
        with httpx.Client(base_url=f"{r.site.web.url}/api/v1/plants/three-tanks/") as r.api:
            yield r


def get(r, route, start, end, **more):
    span = {"from": start.isoformat(), "to": end.isoformat()}
    return r.api.get(route, params=span | more).raise_for_status().json()


def spans(items, *fields):
    def at(text):
        return datetime.fromisoformat(text)

    return [(at(each["start"]), at(each["end"]), *(each[f] for f in fields)) for each in items]


def test_series_with_no_range_is_the_last_day_in_steps_of_five_minutes(r):
    answer = r.api.get("series?signal=T1.volume").json()
    assert (answer["start"], answer["step_min"]) == ("2026-01-11T11:05:00Z", 5)
    assert answer["values"]["T1.volume"] == [*[None] * 287, pytest.approx(492, abs=5)]
    odd = r.api.get("series?signal=T1.volume&hours=1&step_min=7").json()["values"]["T1.volume"]
    assert (len(odd), odd[0], any(odd)) == (8, None, True)


@pytest.mark.parametrize("days", [12, 400, 29 * 365])
def test_any_range_gives_few_points_and_keeps_an_excursion(r, days):
    answer = get(r, "series", OLD, OLD + days * DAY, signal="T1.volume")
    lowest, step = answer["lowest"]["T1.volume"], timedelta(minutes=answer["step_min"])
    assert 250 < len(lowest) <= 1000
    assert lowest[(LOW_AT - datetime.fromisoformat(answer["start"])) // step] == 40
    assert datetime.fromisoformat(answer["first_stored"]) == OLD


def test_hourly_import_fills_the_short_steps_and_says_so(r):
    answer = get(r, "series", OLD - HOUR, OLD + 2 * HOUR, signal="T1.volume", step_min=30)
    assert answer["values"]["T1.volume"] == [None, None, 300.5, 300.5, 301.5, 301.5]
    assert answer["whole_hours"]["T1.volume"] == ["2024-03-01T00:00:00Z", "2024-03-01T01:00:00Z"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("series?signal=a&from=2026-01-02T00:00Z&to=2026-01-01T00:00Z", "from: it is not before"),
        ("prices?from=2026-01-01T00:00Z&to=2026-01-01T00:00Z", "from: it is not before `to`"),
        ("series?signal=a&from=2027-01-01T00:00Z", "where the range ends without `to`"),
        ("limits?from=1970-01-01T00:00Z&to=2200-01-01T00:00Z", "over 30 years"),
        ("prices?from=2026-01-01T00:00", "from: "),
        ("series?signal=a&to=soon", "to: "),
        ("series?signal=a&from=2025-12-25T00:00Z&step_min=1", "over 10,080 such steps"),
        ("series?signal=a&from=2025-10-01T00:00Z&step_min=30", "at most 31 days"),
        ("series?signal=a&step_min=90", "a multiple of 60"),
    ],
)
def test_bad_range_is_refused_with_its_cause(r, query, words):
    answer = r.api.get(query)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]


def test_old_market_prices_come_from_the_store_with_their_gaps(r):
    def stored(hours_later, *hours):
        intervals = tuple(Interval(OLD + n * HOUR, OLD + (n + 1) * HOUR, p) for n, p in hours)
        return Prices("three-tanks", OLD + hours_later * HOUR, "B", intervals)

    deletion = PriceDeletion(
        "three-tanks", OLD + 2 * HOUR, "B", OLD + 4.5 * HOUR, OLD + 5 * HOUR, "someone"
    )
    r.site.store.write([stored(0, (0, 0.1), (1, 0.2), (4, 0.4)), stored(1, (1, 0.25)), deletion])
    tariffs = get(r, "prices", OLD - DAY, OLD + DAY)["tariffs"]
    assert spans(tariffs["B"], "price_per_kwh", "estimated") == [
        (OLD + first * HOUR, OLD + last * HOUR, pytest.approx(price), False)
        for first, last, price in [(0, 1, 0.11), (1, 2, 0.26), (4, 4.5, 0.41)]
    ]
    assert spans(tariffs["A"])[0][0] == OLD - DAY


def test_years_of_prices_come_as_means_that_agree_with_the_intervals(r):
    answer = get(r, "prices", utc("2021-01-01T00:00Z"), utc("2027-12-01T00:00Z"))
    means = spans(answer["tariffs"]["A"], "price_per_kwh")
    start, end, mean = means[100]
    assert len(means) <= 1000
    assert end - start == timedelta(minutes=answer["step_min"]["A"])
    exact = spans(get(r, "prices", start, end)["tariffs"]["A"], "price_per_kwh")
    assert len({price for *_, price in exact}) > 1
    weighted = sum(price * ((last - first) / (end - start)) for first, last, price in exact)
    assert mean == pytest.approx(weighted, abs=1e-6)
    assert answer["tariffs"]["B"][-1]["estimated"]


def test_prices_with_no_range_reach_a_day_back_and_two_ahead(r):
    tariffs = r.api.get("prices").json()["tariffs"]
    for intervals in map(spans, tariffs.values()):
        assert (intervals[0][0], intervals[-1][1]) == (
            utc("2026-01-11T11:00Z"),
            utc("2026-01-14T12:00Z"),
        )


def test_limits_and_targets_are_those_of_the_time_with_its_overrides(r):
    def override(kind, first, last, cancelled=None, **values):
        change = Change(kind, "T2", OLD + first * HOUR, OLD + last * HOUR, **values)
        return Override("three-tanks", OLD, change, "x", "", cancelled and OLD + cancelled * HOUR)

    r.site.store.write(
        [
            override(Kind.LIMIT, 6, 20, cancelled=10, max_m3=400),
            override(Kind.TARGET, 0, 12, volume_m3=333),
            override(Kind.TARGET, 12, 15, volume_m3=222),
            override(Kind.TARGET, 15, 18, cancelled=16, volume_m3=111),
        ]
    )
    tank = get(r, "limits", OLD, OLD + DAY)["tanks"]["T2"]
    # Madrid is an hour ahead of UTC.
    hours = [(0, 5, 100, 500), (5, 6, 200, 500), (6, 8, 200, 400), (8, 10, 100, 400)]
    assert spans(tank["limits"], "min_m3", "max_m3") == [
        (OLD + first * HOUR, OLD + last * HOUR, *m3)
        for first, last, *m3 in [*hours, (10, 24, 100, 500)]
    ]
    due = [(each["time"][11:16], each["volume_m3"]) for each in tank["targets"]]
    assert due == [("07:00", 333), ("15:00", 222)]
    years = get(r, "limits", OLD + DAY, OLD + 900 * DAY)["tanks"]["T2"]
    assert (len(years["limits"]), years["targets"]) == (1, [])
