"""The pipes as drawn join only what the plant file joins, and meet each device on its own side."""

from itertools import product

import pytest

from service.plant.file.loader import parse_plant
from service.schematic.drawing import Schematic
from service.schematic.graph import Kind
from tests.plants import example
from tests.schematic.generated import HEAD, generated, station_plant, tanks_text
from tests.schematic.picture import Picture
from tests.schematic.test_drawing import drawn
from tests.schematic.test_layout import check_geometry


def joined(plant):
    """The names that each stretch of pipework reaches without passing a symbol, by its geometry."""
    layout = Schematic(plant).layout()
    check_geometry(layout)
    nets = []
    for pipe in layout.pipes:
        net = {(pipe.left, pipe.points[0]), (pipe.right, pipe.points[-1])}
        touched = [other for other in nets if other & net]
        nets = [other for other in nets if other not in touched] + [net.union(*touched)]
    return [{node.name for node, _ in net if node.kind is not Kind.HEADER} for net in nets]


def opened(valves, *names):
    return {valve: valve in names for valve in valves}


def sharing(*demands):
    """A pump draws on A, and each of these demands is shared by the tanks that spell its name."""
    tanks = sorted({*"".join(demands)})
    text = HEAD + tanks_text(tanks)
    pumps = {f"fill{tank}": f'to = "{tank}"' for tank in tanks} | {"P": 'from = "A"'}
    for pump, end in pumps.items():
        text += f'[pumps.{pump}]\ntariff = "A"\nflow_m3h = 9\npower_kw = 1\n{end}\n'
    for demand in demands:
        text += f"[demands.{demand}]\ntanks = {[*demand]}\nprofile_m3h = {[1] * 24}\n"
    return parse_plant(text)


def crossover():
    return station_plant(
        ({"P1": 100}, {"X": False}, {"A": 100}),
        ({"P2": 80}, {"X": False}, {"B": 80}),
        ({"P1": 110}, {"X": True}, {"A": 60, "B": 50}),
        ({"P2": 90}, {"X": True}, {"A": 40, "B": 50}),
        ({"P1": 100, "P2": 80}, {"X": True}, {"A": 90, "B": 90}),
    )


def double_crossover():
    shut, both = opened("XY"), opened("XY", "X", "Y")
    return station_plant(
        ({"P1": 100}, shut, {"A": 100}),
        ({"P2": 80}, shut, {"B": 80}),
        ({"P1": 110}, both, {"A": 60, "B": 50}),
        ({"P2": 90}, both, {"A": 40, "B": 50}),
    )


def suction_crossover():
    return station_plant(
        ({"P1": 100}, {"X": False}, {"A": -100, "C": 100}),
        ({"P2": 80}, {"X": False}, {"B": -80, "D": 80}),
        ({"P1": 100}, {"X": True}, {"A": -50, "B": -50, "C": 100}),
        ({"P2": 80}, {"X": True}, {"A": -40, "B": -40, "D": 80}),
    )


def three_mains():
    modes = []
    for (pump, own), x, y in product(zip("PQR", "ABC", strict=True), *[(False, True)] * 2):
        mains = (
            "A" + "B" * x + "C" * (x and y),
            "A" * x + "B" + "C" * y,
            "A" * (x and y) + "B" * y + "C",
        )
        tanks = mains["ABC".index(own)]
        modes.append(({pump: 60}, {"X": x, "Y": y}, dict.fromkeys(tanks, 60 / len(tanks))))
    return station_plant(*modes)


def outlet_valves():
    valves = ("X", "VA", "VB")
    return station_plant(
        ({"P1": 90}, opened(valves, "VA"), {"A": 90}),
        ({"P2": 80}, opened(valves, "VB"), {"B": 80}),
        ({"P1": 90}, opened(valves, "X", "VB"), {"B": 90}),
        ({"P2": 80}, opened(valves, "X", "VA"), {"A": 80}),
    )


def reversible(*pumps):
    valves, modes = ("SA", "SB", "DA", "DB"), []
    for pump in pumps:
        modes.append(({pump: 90}, opened(valves, "SA", "DB"), {"A": -90, "B": 90}))
        modes.append(({pump: 90}, opened(valves, "SB", "DA"), {"A": 90, "B": -90}))
    return station_plant(*modes)


def second_suction():
    return station_plant(
        ({"P": 90}, {"V": False}, {"B": 90}), ({"P": 90}, {"V": True}, {"A": -90, "B": 90})
    )


def two_tanks_and_one():
    return station_plant(({"P": 90}, {}, {"A": 50, "B": 40}), ({"Q": 50}, {}, {"B": 50}))


CASES = {
    "a shared demand beside a pump": (lambda: sharing("AB"), ["A B AB", "A P"]),
    "more shared demands than a tank's side has room for": (
        lambda: sharing(*(f"A{tank}" for tank in "BCDEFG")),
        ["A P", *(f"A {tank} A{tank}" for tank in "BCDEFG")],
    ),
    "a pump that fills two tanks, beside one that fills one": (two_tanks_and_one, ["P A B"]),
    "a crossover": (crossover, ["P1 X A", "P2 X B"]),
    "a crossover between suctions": (suction_crossover, ["A X P1", "B X P2"]),
    "a crossover before outlet valves": (outlet_valves, ["P1 X VA", "P2 X VB"]),
    "a crossover of two valves": (double_crossover, ["P1 Y A", "X Y", "P2 X B"]),
    "two crossovers in a row": (three_mains, ["P X A", "Q X Y B", "R Y C"]),
    "a valve that adds a tank to a pump's source": (second_suction, ["V P source"]),
    "a reversed pump": (lambda: reversible("P"), ["SA SB P", "P DA DB"]),
    "two reversed pumps": (lambda: reversible("P", "Q"), ["SA SB P Q", "P Q DA DB"]),
}


@pytest.mark.parametrize("case", CASES)
def test_pipes_join_what_the_plant_file_joins_and_no_more(case):
    plant, expected = CASES[case]
    nets = joined(plant())
    assert [names for names in expected if {*names.split()} not in nets] == []


def test_every_nozzle_is_on_the_wall_of_its_tank():
    schematic = Schematic(sharing(*(f"A{tank}" for tank in "BCDEFG")))
    layout, wall = schematic.layout(), Picture(schematic.svg()).symbols["A"].findall("{*}rect")[1]
    (axis,) = (place.y for node, place in layout.places.items() if node.name == "A")
    drops = {pipe.points[0][1] - axis for pipe in layout.pipes if pipe.left.name == "A"}
    top = int(wall.get("y"))
    assert top < min(drops) < max(drops) < top + int(wall.get("height"))


def test_a_crossover_points_the_way_that_it_feeds_and_no_way_if_both_mains_are_fed():
    def arrows(*on):
        picture = drawn(crossover(), "X", *on)
        assert {(None, "X"), ("X", None)} <= picture.pipes("flowing")
        return picture.arrows(None, "X") | picture.arrows("X", None)

    assert sorted([*arrows("P1"), *arrows("P2")]) == [-1, 1]
    assert arrows("P1", "P2") == set()


def test_all_water_passes_a_pump_the_way_that_it_points():
    for plant in (reversible("P"), *(generated(seed)[0] for seed in range(25))):
        layout = Schematic(plant).layout()
        for pipe in layout.pipes:
            for pump in (node for node in (pipe.left, pipe.right) if node.kind is Kind.PUMP):
                points = -1 if layout.places[pump].faces_left else 1
                assert {way for _, way in pipe.flows} == {points}


def test_pipes_that_cross_are_not_broken_into_what_looks_like_dashes():
    schematic = Schematic(example("city"))
    assert any(len(pipe.crossings) > 2 for pipe in schematic.layout(overview=True).pipes)
    pipes = Picture(schematic.svg(overview=True)).root.findall(".//*[@class='pipe plain']")
    assert {pipe[0].get("d").upper().count("M") for pipe in pipes} == {1}
