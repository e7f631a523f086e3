"""The Windows calls that stand in for a POSIX process group, and for `nice`."""

import ctypes
import logging
import sys
from ctypes import wintypes

assert sys.platform == "win32"

log = logging.getLogger(__name__)

_KERNEL32 = ctypes.WinDLL("kernel32", use_last_error=True)
_THIS_PROCESS = wintypes.HANDLE(-1)
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000
_JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 9
_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000


class _BasicLimits(ctypes.Structure):
    """JOBOBJECT_BASIC_LIMIT_INFORMATION"""

    _fields_ = (
        ("user_times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set_sizes", ctypes.c_size_t * 2),
        ("most_processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
    )


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION"""

    _fields_ = (
        ("basic", _BasicLimits),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory_sizes", ctypes.c_size_t * 4),
    )


def end_children_with_this_process() -> None:
    """Join a job that kills its processes when its one handle closes, as it does when we die."""
    _KERNEL32.CreateJobObjectW.restype = wintypes.HANDLE
    job = wintypes.HANDLE(_KERNEL32.CreateJobObjectW(None, None))
    limits = _Limits(_BasicLimits(flags=_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE))
    setting = (_JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits))
    if not (
        job
        and _KERNEL32.SetInformationJobObject(job, *setting)
        and _KERNEL32.AssignProcessToJobObject(job, _THIS_PROCESS)
    ):
        # Solving goes on, since the built-in solver starts no program.
        reason = ctypes.FormatError(ctypes.get_last_error())
        log.warning("a solver program that hangs cannot be stopped: %s", reason)


def shield_children_from_ctrl_c() -> None:
    """Unlike an ignored signal, this setting is inherited."""
    _KERNEL32.SetConsoleCtrlHandler(None, True)


def lower_priority() -> None:
    _KERNEL32.SetPriorityClass(_THIS_PROCESS, _BELOW_NORMAL_PRIORITY_CLASS)
