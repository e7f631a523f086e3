"""Gives a running plant a past, by way of a historian's export and `pumpwise import`."""

from pathlib import Path

from typer.testing import CliRunner

from service.cli.main import app


def import_history(rig, start, end, step, columns, gap=lambda time: False):
    """`columns` has a function of the time for each signal. `gap` leaves rows out."""
    folder = Path(rig.site.store.engine.url.database).parent
    times = (start + n * step for n in range((end - start) // step))
    rows = [[t.isoformat(), *(f(t) for f in columns.values())] for t in times if not gap(t)]
    text = "\n".join(",".join(map(str, row)) for row in [["time", *columns], *rows])
    plant, export = folder / "imported.toml", folder / "export.csv"
    plant.write_text(rig.plcs.plant.source, encoding="utf-8")
    export.write_text(text, encoding="utf-8")
    result = CliRunner().invoke(app, ["import", str(plant), str(export), "--data-dir", str(folder)])
    assert result.exit_code == 0, result.output
