"""Builds the image from the Dockerfile, and a stand-in for its base where no registry is near."""

import platform
from pathlib import Path

from deploy.image.pip_settings import machine_settings, write_secrets
from deploy.image.programs import ImageError, buildah, output, run

ROOT = Path(__file__).parents[2]
IMAGE = "localhost/pumpwise"
STAND_IN_IMAGE = "localhost/pumpwise-base"


def make_stand_in(store: Path) -> str:
    """This machine's release of Debian with only Python, from the sources that apt uses here."""
    sources = [Path("/etc/apt/sources.list.d/debian.sources"), Path("/etc/apt/sources.list")]
    release = platform.freedesktop_os_release()
    if release["ID"] != "debian" or not any(map(Path.exists, sources)):
        raise ImageError("the stand-in is made on Debian, from apt's sources: give another BASE")
    print("Making a stand-in for the base image...", flush=True)
    files = store / "base.tar"
    run(
        "mmdebstrap",
        "--quiet",
        "--variant=minbase",
        "--include=ca-certificates,python-is-python3,python3-venv",
        # mmdebstrap copies these from this machine, and a source may hold a password.
        '--customize-hook=cd "$1/etc" && rm -rf apt/sources.list* hostname resolv.conf',
        release["VERSION_CODENAME"],
        files,
        next(filter(Path.exists, sources)),
        failure="mmdebstrap could not make the stand-in",
    )
    container = output(*buildah(store), "from", "scratch")
    output(*buildah(store), "add", container, files, "/")
    path = "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
    output(*buildah(store), "config", "--env", path, container)
    output(*buildah(store), "commit", "--rm", container, STAND_IN_IMAGE)
    return STAND_IN_IMAGE


def build_image(store: Path, base: str | None, extras: str | None) -> None:
    """None leaves a build argument at the Dockerfile's default."""
    arguments = {"BASE": base, "EXTRAS": extras}
    secrets = write_secrets(machine_settings(), store)
    run(
        *buildah(store),
        "build",
        "--format=docker",  # The OCI format has no HEALTHCHECK.
        f"--tag={IMAGE}",
        *(f"--build-arg={name}={value}" for name, value in arguments.items() if value is not None),
        *(f"--secret=id={name},src={file}" for name, file in secrets.items()),
        ROOT,
        failure="the build failed. If the base image could not be pulled, try BASE=stand-in",
    )


def save_image(store: Path, archive: Path) -> None:
    archive.parent.mkdir(exist_ok=True)
    archive.unlink(missing_ok=True)
    output(*buildah(store), "push", IMAGE, f"docker-archive:{archive}:{IMAGE}:latest")
