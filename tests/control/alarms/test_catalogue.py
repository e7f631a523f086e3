import re
from enum import StrEnum
from pathlib import Path

from service.control.alarms import catalogue
from service.control.alarms.condition import AlarmType
from service.control.records import Severity
from service.scada.layout import ALARM_CODES

DOCS = Path(__file__).parents[3] / "docs"
CODES = {each.code for each in vars(catalogue).values() if isinstance(each, AlarmType)}


def test_docs_name_every_alarm_code():
    # tests/docs/test_reference.py holds the table in faults.md to the rules' codes.
    codes = {code for code in CODES if not code.startswith("rule.")}
    pages = " ".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert codes - set(re.findall(r"`(\w+\.\w+)`", pages)) == set()


def test_every_alarm_code_but_a_rules_has_a_scada_bit():
    assert all(code.startswith("rule.") for code in CODES - set(ALARM_CODES))


def test_new_rule_gets_a_warning_with_no_entry_in_the_catalogue():
    rule = StrEnum("Rules", ["APART"]).APART
    condition = catalogue.rule_alarm(rule).condition("P1", reason="P1 runs with {P2}.")
    assert condition.key == ("rule.apart", "P1")
    assert (condition.severity, condition.message) == (Severity.WARNING, "P1 runs with {P2}.")
