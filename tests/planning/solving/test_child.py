"""Workers leave Ctrl-C to their parent, and neither they nor their programs outlive it."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from service.planning.solving.child import lower_priority
from service.planning.solving.process_pool import ProcessPool, results
from service.planning.solving.solver import SolverError
from service.planning.solving.worker import SolverWorker
from tests.cli.command import eventually
from tests.planning.solving.lingering import StartsAProgram, linger

PARENT = """
import sys
from service.planning.solving.process_pool import ProcessPool
from tests.planning.solving.lingering import start_a_program
with ProcessPool(1) as pool:
    pool.submit(start_a_program, sys.argv[1]).result()
"""


def noted(file):
    eventually(file.exists)
    return psutil.Process(int(file.read_text("utf-8")))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_killing_a_worker_ends_the_program_that_it_started(tmp_path):
    with ThreadPoolExecutor(1) as thread, SolverWorker(StartsAProgram) as worker:
        solving = thread.submit(worker.solve, tmp_path / "pid", None, 120)
        program = noted(tmp_path / "pid")
    assert isinstance(solving.exception(), SolverError)
    eventually(lambda: has_ended(program), seconds=20)


def test_a_pools_worker_and_its_program_die_with_a_parent_that_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", PARENT, tmp_path / "pid"]) as parent:
        try:
            program = noted(tmp_path / "pid")
            worker = program.parent()
        finally:
            parent.kill()
    eventually(lambda: has_ended(worker) and has_ended(program), seconds=20)


def test_ctrl_c_in_a_worker_does_not_end_its_job():
    with ProcessPool(1) as pool:
        assert pool.submit(signal.raise_signal, signal.SIGINT).exception() is None


def test_ctrl_c_in_the_parent_ends_running_and_waiting_jobs_and_lets_them_tidy_up(tmp_path):
    with pytest.raises(KeyboardInterrupt), ProcessPool(1) as pool:
        for name in "abcd":
            pool.submit(linger, tmp_path / name)
        worker = noted(tmp_path / "a")
        raise KeyboardInterrupt
    assert has_ended(worker)
    assert list(tmp_path.iterdir()) == []


def test_one_jobs_error_is_raised_without_waiting_for_the_others(tmp_path):
    with pytest.raises(ValueError, match="nonesuch"), ProcessPool(2) as pool:
        results([pool.submit(linger, tmp_path / "a"), pool.submit(int, "nonesuch")])


def test_a_spare_worker_can_lower_its_priority():
    with ProcessPool(1) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        pool.submit(lower_priority).result()
        if sys.platform == "win32":
            assert worker.nice() == psutil.BELOW_NORMAL_PRIORITY_CLASS
        else:
            assert worker.nice() == min(psutil.Process().nice() + 5, 19)
