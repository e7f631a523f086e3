"""Hands this machine's way to its package index to the build, as the Dockerfile's secrets."""

import ast
import os
import ssl
import sys
from collections.abc import Mapping
from pathlib import Path

from deploy.image.programs import ImageError, output

SECTIONS = ("global", "install", ":env:")
"""Those that `pip install` reads. A later one wins."""
PLACES = ("index-url", "extra-index-url", "find-links")
CONNECTION = ("no-index", "proxy", "trusted-host", "timeout", "default-timeout", "retries")
CERTIFICATES = ("cert", "client-cert")


def machine_settings() -> dict[str, str]:
    """The settings that `pip install` would use here, from its files and the environment."""
    lines = output(sys.executable, "-m", "pip", "config", "list").splitlines()
    listed = dict(line.split("=", 1) for line in lines)
    settings = {
        key.removeprefix(f"{section}."): ast.literal_eval(value)
        for section in SECTIONS
        for key, value in listed.items()
        if key.startswith(f"{section}.")
    }
    # A proxy that opens TLS is usually known to the system's store, and not named in pip's files.
    authorities = (
        os.environ.get("REQUESTS_CA_BUNDLE")
        or os.environ.get("CURL_CA_BUNDLE")
        or ssl.get_default_verify_paths().cafile
    )
    return {"cert": authorities, **settings} if authorities else settings


def write_secrets(settings: Mapping[str, str], folder: Path) -> dict[str, Path]:
    """Each secret's file, by its id. This machine's folders are left out: no build sees them."""
    kept = {key: settings.get(key, "").split() for key in (*PLACES, *CONNECTION)}
    for key in PLACES:
        kept[key] = [place for place in kept[key] if place.startswith(("http://", "https://"))]
    if settings.get("index-url") and not kept["index-url"]:
        # Without it, the build would turn to the public index, which this site has replaced.
        raise ImageError(
            "pip's index-url is a folder, which a build cannot see: serve it over HTTP"
        )
    lines = [f"{key} = {' '.join(words)}\n" for key, words in kept.items() if words]
    config = folder / "pip.conf"
    config.touch(mode=0o600)
    config.write_text("".join(["[global]\n", *lines]), "utf-8")

    secrets = {"pip-config": config}
    for key in filter(settings.get, CERTIFICATES):
        file = Path(settings[key]).expanduser()
        if not file.is_file():
            raise ImageError(f"pip's {key} ({file}) is not a file: name a PEM file")
        secrets[f"pip-{key}"] = file
    return secrets
