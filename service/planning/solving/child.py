"""Ties a worker process to its parent, and the programs that it starts to the worker."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from service.planning.solving.scratch import remove_scratch_of

if sys.platform == "win32":
    from service.planning.solving import windows_process


def become_worker() -> None:
    """Call this first in the child. Ctrl-C reaches it too, but its parent decides when it stops."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
        windows_process.shield_children_from_ctrl_c()
        windows_process.end_children_with_this_process()
    else:
        os.setpgid(0, 0)
        # Pyomo makes a lock on import. Under "spawn" it has a name, which a kill would leak.
        multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def kill_worker(process: BaseProcess) -> None:
    """Kill the worker, and with it any solver that it runs as a program, such as CBC."""
    if process.pid and process.is_alive():
        _kill_group(process.pid)
    process.kill()


def lower_priority() -> None:
    if sys.platform == "win32":
        windows_process.lower_priority()
    else:
        os.nice(5)


def _die_with_parent() -> None:
    """A hung solve must not outlive a service that was killed."""
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        remove_scratch_of(os.getpid())
        _kill_group(os.getpid())
        os._exit(1)


def _kill_group(pid: int) -> None:
    """Windows needs no such step: there the worker's death ends its job."""
    if sys.platform != "win32":
        with suppress(OSError):  # The worker may not have made its process group yet.
            os.killpg(pid, signal.SIGKILL)
