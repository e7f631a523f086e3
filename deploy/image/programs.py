"""Runs the outside programs that build and check the image."""

import shutil
import subprocess
from pathlib import Path

Word = str | Path
DEBIAN_PACKAGES = {"ip": "iproute2", "nsenter": "util-linux", "unshare": "util-linux"}


class ImageError(Exception):
    """The image could not be built, or failed a check."""


def require(*programs: str) -> None:
    if missing := [name for name in programs if not shutil.which(name)]:
        packages = " ".join(sorted({DEBIAN_PACKAGES.get(name, name) for name in missing}))
        raise ImageError(f"cannot find {', '.join(missing)}. On Debian: apt install {packages}")


def run(*command: Word, failure: str) -> None:
    """Run a program that prints its own progress and errors."""
    if subprocess.run(command, check=False).returncode:
        raise ImageError(failure)


def output(*command: Word) -> str:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise ImageError(f"{' '.join(map(str, command))} failed:\n{result.stderr.strip()}")
    return result.stdout.strip()


def buildah(store: Path) -> list[Word]:
    """The start of a buildah command that keeps its images in this folder."""
    return ["buildah", "--root", store / "images", "--runroot", store / "state"]
