"""The building machine's way to its package index reaches the build, and nothing else does."""

import configparser
import os

import pytest

from deploy.image.pip_settings import machine_settings, write_secrets
from deploy.image.programs import ImageError, require

INDEX = "https://builder:p%40ss@127.0.0.1:8443/simple"


def config_of(secrets):
    config = configparser.RawConfigParser()
    config.read_string(secrets["pip-config"].read_text("utf-8"))
    return dict(config["global"])


@pytest.fixture
def pip_file(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "machine.conf"))
    return tmp_path / "machine.conf"


def test_environment_wins_over_the_install_section_and_that_over_global(pip_file, monkeypatch):
    pip_file.write_text(
        f"[global]\nindex-url = {INDEX}\nretries = 1\ntimeout = 1\n"
        "[install]\nretries = 2\ntimeout = 2\n[download]\nretries = 9\n"
    )
    monkeypatch.setenv("PIP_TIMEOUT", "3")
    settings = machine_settings()
    assert [settings[key] for key in ("index-url", "retries", "timeout")] == [INDEX, "2", "3"]


def test_machines_authorities_are_used_unless_pip_names_its_own(pip_file, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "site.pem")
    pip_file.write_text("[global]\ncert = pip.pem\n")
    assert machine_settings()["cert"] == "pip.pem"
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)  # pip then reads no file at all.
    assert machine_settings()["cert"] == "site.pem"


def test_index_and_proxy_are_passed_on_but_not_this_machines_folders(tmp_path):
    passed = {"index-url": INDEX, "proxy": "http://127.0.0.1:3128"}
    local = {"find-links": "/wheels", "constraint": "/etc/pins.txt", "user": "true"}
    mixed = {"extra-index-url": "\nfile:///wheels\nhttp://127.0.0.1:81/"}
    secrets = write_secrets(passed | local | mixed, tmp_path)
    assert config_of(secrets) == passed | {"extra-index-url": "http://127.0.0.1:81/"}
    assert list(secrets) == ["pip-config"]


def test_build_does_not_turn_to_the_public_index_where_the_machine_would_not(tmp_path):
    assert config_of(write_secrets({"no-index": "true"}, tmp_path)) == {"no-index": "true"}
    with pytest.raises(ImageError, match="index-url is a folder"):
        write_secrets({"index-url": "file:///wheels"}, tmp_path)


@pytest.mark.parametrize("key", ["cert", "client-cert"])
def test_certificate_is_a_secret_of_its_own_and_must_be_a_file(tmp_path, key):
    file = tmp_path / "site.pem"
    with pytest.raises(ImageError, match=f"pip's {key} .* is not a file"):
        write_secrets({key: str(file)}, tmp_path)
    file.touch()
    assert write_secrets({key: str(file)}, tmp_path)[f"pip-{key}"] == file


def test_missing_programs_are_named_with_their_packages(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ImageError, match=r"cannot find buildah, ip\. .* install buildah iproute2$"):
        require("buildah", "ip")
