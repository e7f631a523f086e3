from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.readers.demand import read_demand
from service.tariffs.holidays import country_of


@pytest.mark.parametrize(
    ("name", "country"), [("Europe/Rome", None), ("Australia/Lord_Howe", "AU")]
)
def test_changing_offsets_give_a_clock_and_a_country_only_if_sure(tmp_path, name, country):
    first = datetime(2025, 3, 20, tzinfo=UTC)
    times = [(first + timedelta(hours=n)).astimezone(ZoneInfo(name)) for n in range(500)]
    file = tmp_path / "demand.csv"
    file.write_text("time,North\n" + "".join(f"{time.isoformat()},1\n" for time in times))
    demand = read_demand(file, None)
    assert all(time.astimezone(demand.zone).isoformat() == time.isoformat() for time in times)
    assert country_of(demand.zone) == country
    assert "--timezone" in demand.notes[0]
