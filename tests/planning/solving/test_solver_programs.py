"""A solver that is a program of its own must stop in time, and leave nothing behind."""

import os
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from service.planning.plans.plan import Rung
from service.planning.solving.solver import SolverError
from service.planning.solving.worker import SolverWorker
from tests.cli.command import eventually
from tests.plants import example, problem_at

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in for CBC is a shell script")

PROBLEM = problem_at(example(), "2026-01-12T12:00+01:00")
PROBLEM = replace(PROBLEM, plant=PROBLEM.plant.with_settings(solver="cbc"))


class StandInCbc:
    """Notes its process id and its arguments when it is asked to solve, then runs `ending`."""

    def __init__(self, folder):
        self.program, self.call, self.temporary = folder / "cbc", folder / "call", folder / "tmp"
        self.temporary.mkdir()

    def install(self, ending):
        self.program.write_text(
            '#!/bin/sh\ncase "$*" in *-solve*) ;; *) echo "Version: 2.10.8"; exit 0;; esac\n'
            f'echo $$ "$@" > "{self.call}.new"; mv "{self.call}.new" "{self.call}"\n{ending}\n'
        )
        self.program.chmod(0o755)

    def is_running(self):
        try:
            return psutil.Process(int(self.call.read_text().split()[0])).status() != "zombie"
        except psutil.NoSuchProcess:
            return False

    def files_left(self):
        return list(self.temporary.glob("pumpwise*")) + list(self.temporary.rglob("*pyomo*"))


@pytest.fixture
def cbc(tmp_path, monkeypatch):
    cbc = StandInCbc(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("TMPDIR", str(cbc.temporary))
    monkeypatch.setattr("tempfile.tempdir", str(cbc.temporary))
    return cbc


def test_solver_is_told_to_stop_before_its_share_of_the_time_ends(cbc):
    cbc.install("exit 1")
    with SolverWorker() as worker, pytest.raises(SolverError):
        worker.solve(PROBLEM, Rung.TARGET, 60)
    arguments = cbc.call.read_text().split()
    assert 30 < int(arguments[arguments.index("-sec") + 1]) < 48
    assert cbc.files_left() == []


def test_hung_solver_is_killed_with_its_worker(cbc):
    cbc.install("exec sleep 120")
    with SolverWorker() as worker:
        # The first solves may be stopped while Pyomo is still loading.
        for seconds in (3, 6, 12):
            with pytest.raises(SolverError):
                worker.solve(PROBLEM, Rung.TARGET, seconds)
            if cbc.call.exists():
                break
        eventually(lambda: not cbc.is_running(), seconds=20)
        assert cbc.files_left() == []


def test_hung_solver_does_not_outlive_a_command_that_was_killed(cbc):
    cbc.install("exec sleep 120")
    plan = [sys.executable, "-m", "service.cli", "plan", "four-pumps", "--solver", "cbc"]
    with subprocess.Popen(plan) as command:
        try:
            eventually(cbc.call.exists)
            assert cbc.is_running() and cbc.files_left()
        finally:
            command.kill()
    eventually(lambda: not cbc.is_running(), seconds=20)
    assert cbc.files_left() == []
