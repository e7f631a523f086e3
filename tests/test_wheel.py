import subprocess
import sys
import zipfile
from pathlib import Path

import httpx

from tests.cli.command import eventually, printed, running


def test_demo_and_the_typed_python_api_run_from_the_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "unpacked")
    # The command imports the API. Without these marks, mypy would ignore the API's types.
    assert (tmp_path / "unpacked/pumpwise/py.typed").exists()
    assert (tmp_path / "unpacked/service/py.typed").exists()
    for file in ("LICENSE", "uPlot.iife.min.js", "uPlot.min.css"):
        assert (tmp_path / "unpacked/service/web/static/vendor/uplot" / file).exists()
    # `python -m` looks in the working folder first, so this runs the wheel's own files.
    with running("demo", "--port", 0, cwd=tmp_path / "unpacked") as demo:
        api = printed(demo, r"(http://\S+)/status")
        assert eventually(lambda: httpx.get(f"{api}/cycles").json()["items"])
