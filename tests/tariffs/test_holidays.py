"""Which days are public holidays, and where."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest

from service.tariffs.holidays import check_country, country_of, is_holiday


def test_a_zone_names_its_country():
    assert country_of(ZoneInfo("Atlantic/Canary")) == "ES"
    assert country_of(ZoneInfo("UTC")) is None


def test_a_subdivision_adds_its_own_holidays():
    places = ("ES-VC", "es-vc", "ES", None, "ZZ")
    assert [is_holiday(date(2025, 10, 9), p) for p in places] == [True, True, False, False, False]


@pytest.mark.parametrize("text", ["", "Spain", "ZZ", "ES-", "ES-ZZ"])
def test_an_unknown_calendar_is_refused_with_a_cure(text):
    with pytest.raises(ValueError, match=r"such as ES|use one of"):
        check_country(text)
