"""Any plant is laid out so that it can be read, and cannot be misread."""

import os
import subprocess
import sys
from itertools import combinations, pairwise

import pytest

from service.errors import InputError
from service.examples import example_path
from service.hydraulics.engine import Engine
from service.hydraulics.importer import imported_plant
from service.plant.file.loader import parse_plant
from service.schematic.drawing import Schematic
from service.schematic.graph import Kind
from tests.plants import example
from tests.schematic.generated import HEAD, generated, station_plant, tanks_text

EXAMPLES = ("three-tanks", "tunnel", "linked-tanks", "drive", "four-pumps")


def room(place):
    size = place.size
    return place.x, place.y - size.above, place.x + size.width, place.y + size.below


def stretches(pipe):
    for (x, y), (next_x, next_y) in pairwise(pipe.points):
        assert x == next_x or (y == next_y and x < next_x)
        yield x, min(y, next_y), next_x, max(y, next_y)


def shared(a, b, clearance=0):
    """What two rectangles have in common, if they come within the clearance."""
    left, top, right, bottom = max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    is_near = left <= right + clearance and top <= bottom + clearance
    return (left, top, right, bottom) if is_near else None


def check_geometry(layout):
    rooms = {node: room(p) for node, p in layout.places.items() if node.kind is not Kind.HEADER}
    page, pipes = (0, 0, layout.width, layout.height), {p: [*stretches(p)] for p in layout.pipes}
    assert all(shared(each, page) == each for each in rooms.values())
    assert not any(shared(a, b, 3) for a, b in combinations(rooms.values(), 2))
    for pipe, own in pipes.items():
        assert all(shared(each, page) == each for each in own)
        others = (each for node, each in rooms.items() if node not in (pipe.left, pipe.right))
        assert not any(shared(each, stretch, 3) for each in others for stretch in own)
    joined = {(pipe.left, pipe.right) for pipe in pipes}
    joined |= {(node, node) for node in layout.places if node.kind is Kind.HEADER}
    for (a, of_a), (b, of_b) in combinations(pipes.items(), 2):
        if not {(a.left, b.right), (b.left, a.right)} & joined:
            # Pipes of different water meet only at right angles, where one arches over.
            met = filter(None, (shared(one, other, 5) for one in of_a for other in of_b))
            assert all(m[:2] == m[2:] and m[:2] in (*a.crossings, *b.crossings) for m in met), (
                a,
                b,
            )


def crossings(layout):
    return len({point for pipe in layout.pipes for point in pipe.crossings})


def shown(layout, *kinds):
    return {node.name for node in layout.places if node.kind in kinds}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_from_left_to_right_with_one_crossing_at_most(name):
    layout = Schematic(example(name)).layout()
    check_geometry(layout)
    assert {way for pipe in layout.pipes for _, way in pipe.flows} == {1}
    assert crossings(layout) <= (name == "linked-tanks")


def test_nothing_overlaps_and_no_pipe_touches_a_stranger_on_generated_plants():
    for seed in range(25):
        plant, _ = generated(seed)
        schematic = Schematic(plant)
        zones = [schematic.layout(tank) for tank in plant.tanks]
        for layout in (schematic.layout(), schematic.layout(overview=True), zones[0]):
            check_geometry(layout)
        assert shown(schematic.layout(), Kind.PUMP, Kind.VALVE) == set(plant.devices)
        assert shown(schematic.layout(), Kind.TANK) == set(plant.tanks)
        assert {n for zone in zones for n in shown(zone, Kind.PUMP, Kind.VALVE)} == {*plant.devices}


def test_an_imported_network_has_its_booster_between_its_tanks():
    with Engine(example_path("three-tanks").with_name("hillside.inp")) as engine:
        layout = Schematic(imported_plant(engine)).layout()
    check_geometry(layout)
    x = {node.name: place.x for node, place in layout.places.items()}
    assert x["source"] < x["River1"] == x["River2"] < x["Low"] < x["Booster"] < x["High"]


def test_citys_overview_has_a_symbol_for_each_station_and_fits_a_screen():
    schematic = Schematic(example("city"))
    overview, zone = schematic.layout(overview=True), schematic.layout("Z11")
    check_geometry(overview)
    assert shown(overview, Kind.BANK) == set(example("city").meters)
    assert max(overview.width, overview.height) < 1000
    assert crossings(overview) < 25
    assert shown(zone, Kind.PUMP) == {f"{s}-{n}" for s in ("S11", "S20") for n in range(1, 6)}
    assert shown(zone, Kind.TANK) == {"Z02", "Z04", "Z11", "Z15", "Z18"}


def piped(*ends):
    tanks = dict.fromkeys(tank for each in ends for tank in each if tank)
    text = HEAD + tanks_text(tanks)
    for number, (origin, destination) in enumerate(ends):
        text += (
            f'[pumps.P{number}]\ntariff = "A"\nflow_m3h = 9\npower_kw = 1\nto = "{destination}"\n'
        )
        text += f'from = "{origin}"\n' if origin else ""
    return parse_plant(text)


def test_a_tree_has_no_crossing():
    ends = [(None, "T1"), *((f"T{n // 2}", f"T{n}") for n in (5, 2, 9, 6, 3, 4, 7, 8, 12, 10, 11))]
    assert crossings(Schematic(piped(*ends)).layout()) == 0


def test_the_return_of_a_loop_faces_left_and_has_nozzles_of_its_own():
    layout = Schematic(piped(("high", "low"), ("low", "high"), (None, "low"))).layout()
    assert {node.name for node, place in layout.places.items() if place.faces_left} >= {"P0"}
    assert not any(p.faces_left for node, p in layout.places.items() if node.name in ("P1", "P2"))
    starts = {pipe.right.name: pipe.points[0] for pipe in layout.pipes if pipe.left.name == "low"}
    assert starts["P0"] != starts["P1"]


def test_valves_stand_where_their_choice_is_made():
    def mode(suction, outlet):
        valves = {name: name in (suction, outlet) for name in ("fromA", "fromB", "toC", "toD")}
        return {"P": 50}, valves | {"main": True}, {suction[-1]: -50, outlet[-1]: 50}

    plant = station_plant(*(mode(a, b) for a in ("fromA", "fromB") for b in ("toC", "toD")))
    x = {node.name: place.x for node, place in Schematic(plant).layout().places.items()}
    assert x["A"] < x["fromA"] == x["fromB"] < x["P"] < x["main"] < x["toC"] == x["toD"] < x["C"]


def test_a_picture_too_large_to_follow_is_refused_and_its_zones_can_be_drawn():
    chain = [(f"T{n}", f"T{n + 1}") for n in range(150)]
    schematic = Schematic(piped((None, "T0"), *chain, *((f"T{n}", "T150") for n in range(149))))
    with pytest.raises(InputError, match="pieces of pipe: draw one zone"):
        schematic.layout()
    assert shown(schematic.layout("T7"), Kind.PUMP) == {"P7"}


def test_the_picture_is_the_same_in_another_process():
    script = (
        "from service.schematic.drawing import Schematic\n"
        "from tests.schematic.generated import generated\n"
        "print(ascii([Schematic(generated(seed)[0]).svg() for seed in range(8)]))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == ascii([Schematic(generated(seed)[0]).svg() for seed in range(8)])
