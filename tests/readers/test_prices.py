import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.errors import InputError
from service.readers.hints import Hints
from service.readers.prices import read_prices

BERLIN, TOKYO = ZoneInfo("Europe/Berlin"), ZoneInfo("Asia/Tokyo")
HOURS_ACROSS = ",".join(f"Hour {h}" for h in (1, 2, "3A", "3B", *range(4, 25)))
ERCOT_HOURS = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in range(3, 25))]
# The text, the column, the first start in UTC, each interval's minutes, and the first price.
DOWNLOADS = {
    "omie": (
        "MARGINALPDBC;\n" + "".join(f"2025;10;26;{n};70;-0.81;\n" for n in range(1, 101)) + "*",
        None, "2025-10-25 22:00", [15] * 100, -0.00081,
    ),
    "omie portugal": (
        "MARGINALPDBC;\n" + "".join(f"2025;03;30;{n};70;60;\n" for n in range(1, 24)) + "*",
        "portugal", "2025-03-29 23:00", [60] * 23, 0.07,
    ),
    "nord pool": (
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)\n"
        "15.07.2025 00:00:00;15.07.2025 01:00:00;40,1;50,2\n"
        "15.07.2025 01:00:00;15.07.2025 01:15:00;41;51",
        "NO2", "2025-07-14 22:00", [60, 15], 0.0502,
    ),
    "smard": (
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
        "Österreich [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh] Originalauflösungen\n"
        "15.07.2025 00:00;15.07.2025 01:00;1.040,10;50,2;-\n"
        "15.07.2025 01:00;15.07.2025 02:00;41,00;51,0;-",
        "Deutschland", "2025-07-14 22:00", [60, 60], 1.0401,
    ),
    "epex": (
        f"# Prices - EPEX Spot Market Auction - EUR/MWh\nDelivery day,{HOURS_ACROSS},Baseload\n"
        f"27/10/2024,{'80.5,' * 25}99\n26/10/2024,12.5,1,1,,{'1,' * 21}99",
        None, "2024-10-25 22:00", [60] * 49, 0.0125,
    ),
    "energi data service": (
        "HourDK;HourUTC;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        + "".join(
            f"2024-10-27 02:00;2024-10-27 0{h}:00;{area};750,0;{price}\n"
            for h in (1, 0) for area, price in (("DK1", "100,5"), ("DK2", "90,5"))
        ),
        "DK2 EUR", "2024-10-27 00:00", [60, 60], 0.0905,
    ),
    "octopus": (
        "Period from,Period to,Unit rate (p/kWh)\n"
        "2025-01-15T00:00:00Z,2025-01-15T00:30:00Z,-2.1",
        None, "2025-01-15 00:00", [30], -0.021,
    ),
    "aemo": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        + "".join(f"SA1,2025/01/01 00:{m:02}:00,1500.2,-999,TRADE\n" for m in (5, 10, 15)),
        "SA1", "2024-12-31 14:00", [5] * 3, -0.999,
    ),
    "ercot": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price\n"
        + "".join(
            f"11/03/2024,{hour:02}:00,{flag},{node},{price}\n"
            for hour, flag in ERCOT_HOURS for node, price in (("HB_NORTH", 20), ("HB_WEST", 30))
        ),
        "hb_west", "2024-11-03 05:00", [60] * 25, 0.03,
    ),
    "ercot real time": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag\n"
        + "".join(
            f"11/03/2024,{hour},{n},HB_WEST,30,{flag}\n"
            for hour, flag in ERCOT_HOURS for n in (1, 2, 3, 4)
        ),
        None, "2024-11-03 05:00", [15] * 100, 0.03,
    ),
    "ieso": (
        "\\\\Hourly report,,,\nDate,Hour,HOEP,Hour 1 Predispatch\n2024-07-01,1,25.5,20\n"
        "2024-07-01,2,0,21",
        None, "2024-07-01 05:00", [60, 60], 0.0255,
    ),
    "pjm": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,"
        "congestion_price_da\n"
        + "".join(
            f"7/15/2025 {h + 4}:00:00 AM,7/15/2025 {h}:00:00 AM,{n},NODE{n},3{n}.5,1\n"
            for h in (1, 2) for n in (1, 2)
        ),
        "node2", "2025-07-15 05:00", [60, 60], 0.0325,
    ),
    "entso-e": (
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"
        + "".join(
            f"15/10/2025 0{h}:00:00 - 15/10/2025 0{h + 1}:00:00,BZN|DE-LU,Sequence {n},{price}\n"
            for h, price in enumerate((50, "n/e", "-", 0)) for n in (1, 2)
        ),
        "Sequence 1", "2025-10-15 00:00", [60, 60], 0.05,
    ),
    "hours, then quarters": (
        "time,ct/kWh\n"
        + "".join(f"2025-10-01T0{h}:00Z,8.5\n" for h in range(4))
        + "".join(f"2025-10-01T0{h}:{m:02}Z,9\n" for h in (4, 5) for m in (0, 15, 30, 45)),
        None, "2025-10-01 00:00", [60] * 4 + [15] * 8, 0.085,
    ),
}  # fmt: skip


@pytest.mark.parametrize("market", DOWNLOADS)
def test_a_download_is_read_as_it_comes(market):
    text, column, start, minutes, price = DOWNLOADS[market]
    zone = BERLIN if market in ("smard", "epex") else TOKYO  # the rest show their own
    intervals = read_prices(text.encode(), zone, column=column).intervals
    assert intervals[0].start == datetime.fromisoformat(start + "Z")
    assert [(each.end - each.start).seconds / 60 for each in intervals] == minutes
    assert intervals[0].price_per_kwh == price


@pytest.mark.parametrize(
    "market", ["nord pool", "smard", "energi data service", "ercot", "pjm", "entso-e"]
)
def test_several_series_need_a_column(market):
    with pytest.raises(InputError, match=r"several series.*--column"):
        read_prices(DOWNLOADS[market][0].encode(), BERLIN)


def test_a_price_with_no_unit_needs_one():
    text = b"time,price\n2025-01-01T00:00Z,80\n2025-01-01T01:00Z,90"
    with pytest.raises(InputError, match="--unit"):
        read_prices(text, None)
    found = read_prices(text, None, Hints(unit="GBP/MWh"))
    assert (found.intervals[0].price_per_kwh, found.currency) == (0.08, "GBP")


def test_a_cut_off_day_of_quarters_is_not_taken_for_hours():
    with pytest.raises(InputError, match="cut short"):
        read_prices("\n".join(DOWNLOADS["omie"][0].splitlines()[:20]).encode(), None)


@pytest.mark.parametrize("seed", range(30))
def test_any_spelling_gives_the_same_prices(seed):
    pick = random.Random(seed)
    step = timedelta(minutes=pick.choice([15, 30, 60]))
    first = datetime(2025, *pick.choice([(3, 29), (10, 25), (6, 14)]), tzinfo=UTC)
    truth = [(first + n * step, pick.randint(-5000, 40000) / 100) for n in range(120)]
    unit, scale = pick.choice([("EUR/MWh", 1), ("€/kWh", 1000), ("ct/kWh", 10)])
    separator, mark = pick.choice([",.", ";,", "\t.", ";."])
    spelling = pick.choice(["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
    rows = [
        [
            f"{time.astimezone(BERLIN):{spelling}}",
            area,
            f"{price / scale + more:.5f}".replace(".", mark),
        ]
        for time, price in truth[:: pick.choice([1, -1])]
        for area, more in (("North", 0), ("South", 1))
    ]
    text = "\r\n".join(map(separator.join, [["Time", "Area", f"Price ({unit})"], *rows]))
    data = text.encode(pick.choice(["utf-8-sig", "utf-16", "cp1252"]))
    found = read_prices(data, BERLIN, column="north").intervals
    assert [(each.start, each.end) for each in found] == [(t, t + step) for t, _ in truth]
    assert [each.price_per_kwh * 1000 for each in found] == pytest.approx([p for _, p in truth])


@pytest.mark.parametrize("market", DOWNLOADS)
def test_a_damaged_download_is_read_in_order_or_refused(market):
    pick = random.Random(market)
    for _ in range(15):
        data = bytearray(DOWNLOADS[market][0].encode())
        at = pick.randrange(len(data))
        data[at : at + pick.choice([0, 1, 9, 999])] = pick.choice([b"", b";", b",", b"\n", b"9"])
        try:
            found = read_prices(bytes(data), BERLIN, column=DOWNLOADS[market][1]).intervals
        except InputError:
            continue
        edges = [edge for each in found for edge in (each.start, each.end)]
        assert edges and edges == sorted(edges)
