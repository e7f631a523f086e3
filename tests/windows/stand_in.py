"""Runs the command on Linux, under those rules of Windows that can be imitated there.

Each call that Windows would refuse is also reported on standard error, since the caller may
swallow the exception.
"""

import errno
import os
import re
import sys
import threading
import warnings
from contextlib import suppress
from fcntl import F_GETFL, fcntl
from pathlib import Path

REFUSED = "Windows would refuse"
OURS = r"(service|pumpwise|plc_adapters)\b"


def refuse(what):
    print(REFUSED, what, file=sys.stderr)
    raise PermissionError(errno.EACCES, "Access is denied")


def open_files():
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            yield link.readlink()


def check_closed(name, folder_descriptor):
    folder = f"/proc/self/fd/{folder_descriptor}" if folder_descriptor >= 0 else "."
    path = Path(folder, os.fsdecode(name)).resolve()
    if any(file.is_relative_to(path) for file in open_files()):
        refuse(f"to move or delete {path}, which is open")


def audit(event, arguments):
    if event == "os.remove":
        check_closed(*arguments)
    elif event == "os.rename":
        check_closed(arguments[0], arguments[2])
        check_closed(arguments[1], arguments[3])
    elif event == "open" and not isinstance(arguments[0], int):
        path = Path(os.fsdecode(arguments[0]))
        if arguments[2] & os.O_CREAT and re.search(r'[<>:"|?*]|[. ]$', path.name):
            refuse(f"the name {path.name}")
        if is_ours(sys._getframe(1)) and path.is_dir():
            refuse(f"to open the folder {path}")


def is_ours(frame):
    return re.match(OURS, frame.f_globals.get("__name__", ""))


def fsync(descriptor, usual=os.fsync):
    if fcntl(descriptor, F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        refuse("to sync a file that is open only for reading")
    usual(descriptor)


def wait(event, timeout=None, usual=threading.Event.wait):
    in_main_thread = threading.current_thread() is threading.main_thread()
    if timeout is None and in_main_thread and is_ours(sys._getframe(1)):
        refuse("to let Ctrl-C end a wait with no timeout")
    return usual(event, timeout)


def imitate_windows():
    # These libraries have code of their own for Windows, so they may keep what POSIX gives them.
    import filelock  # noqa: F401
    import serial  # noqa: F401

    sys.modules.update(dict.fromkeys(("fcntl", "termios", "resource", "grp")))
    for name in ("O_DIRECTORY", "fchown", "chown", "sched_getaffinity"):
        delattr(os, name)
    os.fsync, threading.Event.wait = fsync, wait
    sys.addaudithook(audit)
    warnings.filterwarnings("error", category=EncodingWarning, module=OURS)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="cp1252", errors=stream.errors, newline="\r\n")


if __name__ == "__main__":
    imitate_windows()
    from service.cli.main import main

    main()
