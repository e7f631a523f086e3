"""`serve --require-token` and `--root-path`, as the systemd unit and a newcomer use them."""

import os
import re
import subprocess

import httpx

from service.examples import example_path
from tests.cli.command import printed, pumpwise, running
from tests.docs.pages import ROOT

CONSOLE = r"console is at (\S+)"


def serving(tmp_path, *arguments, **variables):
    """A plant with no PLCs. The log is mixed into the output."""
    plant = example_path("three-tanks").read_text("utf-8").partition("[plcs")[0]
    (tmp_path / "plant.toml").write_text(plant, "utf-8")
    flags = ("--port", 0, "--controller", "levels", *arguments)
    options = {"cwd": tmp_path, "env": os.environ | variables, "stderr": subprocess.STDOUT}
    return running("serve", "plant.toml", *flags, **options)


def test_the_systemd_unit_needs_a_token_and_its_log_says_how_to_make_the_first(tmp_path):
    unit = (ROOT / "deploy" / "pumpwise.service").read_text("utf-8")
    flags = re.search(r"^ExecStart=.*plant\.toml (.*)", unit, re.MULTILINE)[1].split()
    with serving(tmp_path, *flags) as service:
        plants = printed(service, CONSOLE) + "api/v1/plants"
        assert httpx.get(plants).status_code == 401
        command = printed(service, r'Make one with: pumpwise (.*)"}')
        secret = pumpwise(*command.split(maxsplit=6)).stdout.strip()
        assert httpx.get(plants, headers={"Authorization": f"Bearer {secret}"}).is_success


def test_both_settings_can_come_from_the_environment(tmp_path):
    with serving(tmp_path, PUMPWISE_REQUIRE_TOKEN="1", PUMPWISE_ROOT_PATH="pumps/") as service:
        console = printed(service, CONSOLE)
        assert 'src="/pumps/static/main.js"' in httpx.get(console).text
        assert httpx.get(f"{console}metrics").status_code == 401


def test_a_root_path_without_a_required_token_draws_a_warning(tmp_path):
    with serving(tmp_path, "--root-path", "/") as service:
        assert printed(service, r"WARNING .* add (\S+)") == "--require-token"
