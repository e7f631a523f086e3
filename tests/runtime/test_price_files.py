from pathlib import Path

from service.plant.file.loader import parse_plant
from service.runtime.price_files import PriceWatch, price_files
from tests.control.billing.test_bill import one_pump, price_file
from tests.rig import rig


def test_a_file_that_was_in_use_is_read_once_it_is_free(tmp_path, monkeypatch):
    (file := tmp_path / "today.csv").write_text(price_file(12, 50), "utf-8")

    def held_by_excel(*_):
        raise PermissionError(13, "Permission denied")

    plant = parse_plant(one_pump().source.replace("[tariffs.A]", "[tariffs.A]\nmarket = {}"))
    with rig(plant, "2026-01-12T10:00Z", tmp_path) as r:
        watch = PriceWatch(r.loop, {"A": [file]})
        with monkeypatch.context() as patch:
            patch.setattr(Path, "open", held_by_excel)
            watch.scan()
        assert "no other program has it open" in r.message("files.prices")
        watch.scan()
        assert ("files.prices", "A") not in r.alarms()
        assert r.loop.ledger.prices.plant.tariffs["A"].feed


def test_the_files_that_windows_leaves_in_a_folder_are_passed_over(tmp_path):
    for name in ("today.csv", "desktop.ini", "Thumbs.db", "~$today.xlsx", "A1B2.TMP"):
        (tmp_path / name).touch()
    assert [path.name for _, path in price_files(tmp_path)] == ["today.csv"]
