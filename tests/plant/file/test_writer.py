import tomllib

from hypothesis import example, given, settings
from hypothesis import strategies as st

from service.plant.file.writer import Commented, Table, to_toml


def test_tables_are_laid_out_as_a_person_would_write_them():
    text = to_toml(
        Table((), {"format": 1}, above=["Check the time zone."]),
        Table(("tanks", "T 1"), {"min_m3": Commented(5.0, "a reserve"), "area_m2": 2.5}),
        Table(("valves", "V1"), {}, below=["assume_position = true"]),
        Table(("plcs", "main", "tags"), {("T1", "level"): {"address": 0, "range": (0, 4.5)}}),
        Table(("more",), {"profile": list(range(10)), "periods": [{"to": "08:00"}, {"a": True}]}),
    )
    assert text.split("\n\n") == [
        "# Check the time zone.\nformat = 1",
        '[tanks."T 1"]\nmin_m3 = 5  # a reserve\narea_m2 = 2.5',
        "[valves.V1]\n# assume_position = true",
        "[plcs.main.tags]\nT1.level = { address = 0, range = [0, 4.5] }",
        "[more]\nprofile = [\n  0, 1, 2, 3, 4, 5, 6, 7,\n  8, 9,\n]\n"
        'periods = [\n  { to = "08:00" },\n  { a = true },\n]\n',
    ]


@settings(max_examples=40, deadline=None)
@given(st.text())
@example('a.b"\\\n[x]\x7f\x1b')
def test_a_name_stays_text_whatever_it_holds(name):
    values = {(name, "x"): Commented({name: [name]}, name)}
    text = to_toml(Table(("top", name), values, above=[name], below=[name]))
    assert tomllib.loads(text) == {"top": {name: {name: {"x": {name: [name]}}}}}
