"""Each slip gives exactly one fault, at its key and in an operator's words."""

import pytest

from service.plant.file.loader import parse_plant
from tests.plant.files import PLC, SOUND, edited, faults_of

DAY = '{ from = "06:00", to = "22:00", price_per_kwh = 0.3 }'
WELL = '[pumps.well]\ntariff = "grid"'


def the_fault(text):
    (fault,) = faults_of(text)
    return fault


def with_key(table, line):
    return edited((f"[{table}]", f"[{table}]\n{line}"))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format = 1", "format = 2\nnew_key = 1", "format (2) is newer"),
        ("format = 1", "format = true", "format (true) must be a whole number"),
        ("Europe/Madrid", "Madrid", 'did you mean "Europe/Madrid"?'),
        ("Europe/Madrid", "localtime", "is not a known time zone"),
        ("Europe/Madrid", "Europe", "is not a known time zone"),
        ('"town"', '"../town"', 'name ("../town") goes into URLs and file names'),
        ('currency = "EUR"', "", "currency is missing"),
        ("min_m3 = 100", "min_m3 = nan", "tanks.low.min_m3 (nan) must be an ordinary"),
        ("max_m3 = 500", "max_m3 = inf", "tanks.low.max_m3 (inf) must be an ordinary"),
        ("min_m3 = 100", "min_m3 = false", "tanks.low.min_m3 (false) must be a number"),
        ("min_m3 = 100", 'min_m3 = "100"', "must be a number, with no quotes"),
        ("min_m3 = 100", "min_m3 = -1", "tanks.low.min_m3 (-1) must be at least 0"),
        ("min_m3 = 100", "min_m3 = 500", "(500) leaves no room below max_m3 (500)"),
        ("flow_m3h = 20", "flow_m3h = 0", "pumps.booster.flow_m3h (0) must be above 0"),
        ("[5, 5,", "[5,", "demands.town.profile_m3h has 23 values: give 24"),
        ("[5, 5,", "[5, -5,", "demands.town.profile_m3h[2] (-5) must be at least 0"),
        ('["hill"]', '"hill"', 'demands.town.tanks ("hill") must be a list'),
        ('["hill"]', '["hill", "hill"]', 'demands.town.tanks repeats "hill"'),
        ('"08:00"', '"24:01"', 'targets[1].at ("24:01") is not a time of day'),
        ("volume_m3 = 450", "volume_m3 = 501", "volume_m3 (501) is above max_m3 (500)"),
        ("volume_m3 = 450", "volume_m3 = 99", "volume_m3 (99) is below min_m3 (100)"),
        ("450 }", '450 }, { at = "8:00", volume_m3 = 400 }', "already has a target"),
        ('gate = "open"', "gate = true", 'gate (true) must be "open" or "closed"'),
    ],
)
def test_a_bad_value_is_named(old, new, expected):
    assert expected in the_fault(edited((old, new)))


@pytest.mark.parametrize(
    ("old", "new", "meant"),
    [
        ("min_m3", "min", "min_m3"),
        ("[tanks.hill]", "[tanks.hill]\nArea_m2 = 3", "area_m2"),
        ("[tariffs.grid]", "[tarifs.grid]", "tariffs"),
        ('to = "hill"', 'too = "hill"', "to"),
        ('from = "22:00"', 'form = "22:00"', "from"),
        ("power_kw = 4", "power_kW = 4", "power_kw"),
        ("inflow_m3h", "inflow", "inflow_m3h"),
        ("pumps.well =", "pump.well =", "pumps"),
        ("volume_m3", "volume", "volume_m3"),
        ('tariff = "grid"', 'tariff = "Grid"', "grid"),
        ('from = "low"', 'from = "lwo"', "low"),
    ],
)
def test_a_misspelling_gets_a_suggestion_and_nothing_else(old, new, meant):
    assert the_fault(edited((old, new))).endswith(f'did you mean "{meant}"?')


@pytest.mark.parametrize(
    ("table", "line", "expected"),
    [
        ("tanks.hill", "capacity_m3 = 40", "capacity_m3 (40) is below max_m3 (50)"),
        ("tanks.hill", "area_m2 = 5\nlevel_table = [[0, 0], [1, 50]]", "keep one"),
        ("tanks.hill", "level_table = [[0, 0], [2, 60], [1, 70]]", "level_table[3] must have"),
        ("tanks.hill", "level_table = [[0, 0], [2, 40]]", "covers only 0 to 40 m³"),
        ("tanks.hill", "level_table = [[0, 0], [2]]", "level_table[2][2] is missing"),
        ("tariffs.grid", "demand_charges = [{ price_per_kva = 1 }]", "power_factor is missing"),
        ("tariffs.grid", "demand_charges = [{}]", "needs one price"),
        ("tariffs.grid", 'demand_charges = [{ price_per_kw = 1, to = "9:00" }]', "from is missing"),
        ("tariffs.grid", "loss_adjusted = { price_per_kwh = 1 }", "loss_factor is missing"),
        ("pumps.well", 'to = "low"', "pumps.well is in station field, whose modes"),
        ("pumps.well", 'meter = "booster"', "the meter that pump booster has to itself"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(table, line, expected):
    assert expected in the_fault(with_key(table, line))


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        (DAY.replace("22:00", "21:30"), "gap with no price from 21:30 to 22:00: "),
        (DAY.replace("06:00", "05:00"), "periods[2] overlaps periods[1] from 05:00 to 06:00: "),
        (DAY.replace(" }", ', days = "weekdays" }'), "from 06:00 to 22:00 on weekends"),
        (f'{DAY}, {DAY[:-1]}, days = ["Mon", "friday"] }}', "22:00 on Monday, Friday: shorten"),
        (DAY.replace(" }", ', days = ["tusday"] }'), 'did you mean "tuesday"?'),
    ],
)
def test_a_tariff_needs_one_price_at_every_minute_of_the_week(periods, expected):
    assert expected in the_fault(edited((DAY, periods)))


def test_a_period_across_midnight_is_judged_by_each_instants_own_day():
    night = '{ from = "22:00", to = "06:00", price_per_kwh = 0.1 }'
    text = edited(
        (night, night.replace(" }", ', days = "weekdays" }')),
        (DAY, DAY.replace(" }", ', days = "weekdays" }, { days = "weekends", price_per_kwh = 0 }')),
    )
    assert len(parse_plant(text).tariffs["grid"].periods) == 3


def test_tanks_that_feed_only_each_other_cannot_be_filled():
    text = edited(("{ low = 60 }", "{ low = 60, hill = -60 }"))
    assert [fault.split(":")[0] for fault in faults_of(text)] == [
        "tanks.low has nothing that can fill it",
        "tanks.hill has nothing that can fill it",
    ]


@pytest.mark.parametrize(
    ("addition", "expected"),
    [
        ("[tanks.dry]\nmin_m3 = 0\nmax_m3 = 1\ninitial_m3 = 1", "tanks.dry has nothing that can"),
        ("[valves.spare]", "valves.spare is in no station"),
        ('[valves.spare]\nto = "low"', "valves.spare.flow_m3h is missing"),
        ('[valves.v]\nto = "low"\nfrom = "low"\nflow_m3h = 1', "the same tank for from and to"),
        ('[stations.b.modes.x]\nvalves.gate = "open"', "gate is in stations field and b"),
        ("[stations.booster.modes.x]", "pumps.booster is a station of its own"),
        ("[stations.empty]\nmodes = {}", "stations.empty.modes has no entries"),
        ('[stations.field.modes.drain]\nvalves.gate = "open"', "drain cannot be told from idle"),
        ("[controller]\ncycle_min = 7", "cycle_min (7) must divide an hour"),
        ("[controller]\npoll_s = true", "controller.poll_s (true) must be a number"),
    ],
)
def test_a_plant_that_cannot_be_run_is_refused(addition, expected):
    assert expected in the_fault(SOUND + addition)


def test_modes_with_the_same_pumps_may_differ_by_a_valve():
    text = with_key("stations.field.modes.idle", 'valves.gate = "closed"')
    plant = parse_plant(text + '[stations.field.modes.drain]\nvalves.gate = "open"')
    assert plant.stations["field"].mode_of({"well": False, "gate": True}).name == "drain"


def test_a_meter_has_one_tariff():
    text = edited(
        (WELL, '[pumps.well]\ntariff = "flat"\nmeter = "M"'),
        ("power_kw = 4", 'power_kw = 4\nmeter = "M"'),
        add="[tariffs.flat]\nperiods = [{ price_per_kwh = 0.2 }]",
    )
    assert the_fault(text).endswith("on meter M: a meter has one tariff")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("well", "has the name of a pump"),
        ("time", "another column"),
        ("low_m3", "another column"),
        ("a.b", "with a dot"),
        (r"a\u001b[2J\nb\u2028", "with a control"),
        ("", "1 to 64 characters"),
        ("a ", "with a space"),
    ],
)
def test_a_name_that_would_be_confused_is_refused(name, expected):
    fault = the_fault(SOUND + f'[valves."{name}"]\nto = "low"\nflow_m3h = 1')
    assert expected in fault
    assert fault.isprintable()


def test_a_name_may_be_in_any_language():
    plant = parse_plant(SOUND + '[valves."Válvula 2"]\nto = "low"\nflow_m3h = 1')
    assert "Válvula 2" in plant.stations


def shared_demand():
    """The town draws on both tanks, and the PLC takes a set-point for the hill's share."""
    plc = PLC.replace("host =", 'heartbeat = { table = "holding", address = 0 }\nhost =')
    share = 'town.from_hill = { table = "holding", address = 1, type = "uint16" }\n'
    return edited(('["hill"]', '["low", "hill"]'), add=plc + share)


def test_a_fault_elsewhere_does_not_make_a_set_point_unknown():
    fault = the_fault(shared_demand().replace("min_m3 = 100", "min_m3 = 600"))
    assert fault.startswith("tanks.low.min_m3")


def test_a_set_point_is_no_level_gauge_whatever_its_tank_is_named():
    plant = parse_plant(shared_demand().replace("hill", "high_level"))
    assert plant.demands["town"].setpoints == ("from_low", "from_high_level")
