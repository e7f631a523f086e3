"""The reference pages' examples, defaults and lists agree with the product."""

import json
import re
import tomllib
from contextlib import closing
from datetime import datetime

import pytest

from service.api.app import create_app
from service.api.monitoring import METRICS
from service.control.alarms import catalogue
from service.control.alarms.condition import AlarmType
from service.control.records import Alarm
from service.planning.problem.problem import SoftRule
from service.plant.settings import Settings
from service.plant.tag_map import Plc
from service.scada.notifications import Notification, message
from service.store import tables
from service.store.database import open_store
from tests.docs.pages import DOCS, examples, page


def section(name, heading):
    return page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def table_rows(text):
    """Each row that starts with code: the names in its first cell, and its second cell."""
    rows = re.findall(r"^\| (`[^|]+) \|([^|]*)\|", text, re.MULTILINE)
    return [(re.findall(r"`([^`]+)`", first), second.strip()) for first, second in rows]


def first_column(text):
    return {name for names, _ in table_rows(text) for name in names}


def test_every_toml_example_is_valid_toml():
    blocks = [text for path in DOCS.glob("*.md") for text in examples(path.name, "toml")]
    assert blocks
    assert all(map(tomllib.loads, blocks))


@pytest.mark.parametrize(
    ("name", "heading", "model"),
    [("plant-file.md", "`[controller]`", Settings), ("modbus.md", "The PLC", Plc)],
)
def test_a_table_of_keys_gives_their_true_defaults(name, heading, model):
    shown = {}
    for keys, cell in table_rows(section(name, heading)):
        values = [value.strip("`") for value in cell.split(", ")]
        # One value may stand for all the keys of its row.
        shown |= dict(zip(keys, values * len(keys), strict=False))
    for key, field in model.model_fields.items():
        if isinstance(field.default, bool | str):
            assert shown[key] == str(field.default).lower() or shown[key] == field.default, key
        elif isinstance(field.default, int | float):
            assert float(shown[key]) == field.default, key


def test_the_api_page_lists_exactly_the_routes(tmp_path):
    def unnamed(path):
        return re.sub(r"\{\w+\}", "{}", path.removeprefix("/api/v1/plants/{name}/"))

    with closing(open_store(f"sqlite:///{tmp_path}/pumpwise.db")) as store:
        paths = create_app({}, store, None, None, None).openapi()["paths"]
    served = {f"{method.upper()} {unnamed(path)}" for path in paths for method in paths[path]}
    assert set(map(unnamed, first_column(section("api.md", "Routes")))) == served


def test_the_scada_page_lists_exactly_the_metrics():
    assert first_column(section("scada.md", "Metrics")) == set(METRICS)


def test_the_storage_page_lists_exactly_the_tables():
    assert first_column(section("storage.md", "Tables")) == set(tables.metadata.tables)


def test_the_webhook_example_is_what_a_trip_sends():
    [shown] = map(json.loads, examples("scada.md", "json"))
    [event] = shown["alarms"]
    raised_at = datetime.fromisoformat(event["raised_at"])
    trip = catalogue.PUMP_TRIPPED
    text = trip.text.format(subject="P1")
    alarm = Alarm("town", trip.code, "P1", trip.severity, text, raised_at, id=event["id"])
    assert message([Notification(alarm)], 0) == shown


def test_the_table_of_alarm_codes_gives_each_ones_severities():
    listed = [each for each in vars(catalogue).values() if isinstance(each, AlarmType)]
    listed += map(catalogue.rule_alarm, SoftRule)
    listed.append(catalogue.rule_alarm(SoftRule.LICENCE, foreseen=True))
    raised = {(each.code, each.severity) for each in listed}
    shown = {
        (code, severity)
        for [code], cell in table_rows(section("faults.md", "Alarms"))
        for severity in re.findall("warning|critical", cell.lower())
    }
    assert shown == raised


def test_the_simulators_example_reads_the_tanks_true_volume(capsys):
    [code] = examples("modbus.md", "python")
    exec(code, {})
    read_m3, true_m3 = map(float, capsys.readouterr().out.split())
    assert read_m3 == pytest.approx(true_m3, abs=0.1)
