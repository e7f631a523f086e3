"""`make container`: builds the image, checks it, and only then saves it."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from deploy.image.build import ROOT, build_image, make_stand_in, save_image
from deploy.image.programs import ImageError, require, run

STAND_IN = "stand-in"
ARCHIVE = ROOT / "dist" / "pumpwise-image.tar"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m deploy.image", description=__doc__)
    parser.add_argument("--base", help=f"An image with Python, or {STAND_IN} to make one.")
    parser.add_argument("--extras", help="With commas between them. It may be empty.")
    options = parser.parse_args()

    if sys.platform != "linux":
        raise ImageError("the checks need Linux: here, use docker build")
    require("buildah", "ip", "nsenter", "unshare")
    if options.base == STAND_IN:
        require("mmdebstrap")
    # These two need no daemon and nothing of the kernel, so they work inside a container too.
    os.environ.setdefault("STORAGE_DRIVER", "vfs")
    os.environ.setdefault("BUILDAH_ISOLATION", "chroot")
    if os.geteuid() != 0:
        # Start again as root of a user namespace, which the checks need to make namespaces.
        os.execvp("buildah", ["buildah", "unshare", "--", *sys.orig_argv])

    # vfs keeps a whole copy of every stage, so the store is thrown away.
    with TemporaryDirectory(prefix="pumpwise-image-") as name:
        store = Path(name)
        base = make_stand_in(store) if options.base == STAND_IN else options.base
        build_image(store, base, options.extras)
        # In a network of its own, the default command can take port 8000 and reach nothing.
        checks = [sys.executable, "-u", "-m", "deploy.image.checks", str(store)]
        run("unshare", "--net", *checks, failure="the image did not pass, so it was not saved")
        save_image(store, ARCHIVE)
    print(f"Saved {ARCHIVE.relative_to(ROOT)} ({ARCHIVE.stat().st_size / 1e6:.0f} MB).")


if __name__ == "__main__":
    try:
        main()
    except ImageError as error:
        sys.exit(str(error))
