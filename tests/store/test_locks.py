"""The locks on a plant and on a spool's folder, both as POSIX takes them and as Windows does."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from service.errors import InputError
from service.store.disk import replace_when_free
from service.store.leases import FileLocks
from service.store.spool import Spool, encode
from tests.cli.command import eventually
from tests.store.test_spool import command

HOLDER = """
import os, pathlib, sys
if sys.argv[2] == "False":
    vars(os).pop("O_DIRECTORY", None)
from service.store.leases import FileLocks
from service.store.spool import Spool
folder = pathlib.Path(sys.argv[1])
locks, spool = FileLocks(folder / "p.db", ["a"]), Spool(folder / "spool", 10**6)
spool.append([sys.stdin.buffer.readline()])
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(params=["folder", "file beside it"])
def either_way(request, monkeypatch):
    if request.param != "folder":
        monkeypatch.delattr(os, "O_DIRECTORY", raising=False)


@contextmanager
def in_use(monkeypatch, method):
    """As Windows answers while another program has the file open."""

    def refuse(*_):
        raise PermissionError(13, "The file is being used by another process")

    with monkeypatch.context() as patch:
        patch.setattr(Path, method, refuse)
        yield


def test_locks_hold_against_another_process_and_die_with_it(tmp_path, either_way):
    holder = [sys.executable, "-c", HOLDER, tmp_path, str(hasattr(os, "O_DIRECTORY"))]
    record = command(1)
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(encode(record))
        process.stdin.flush()
        assert process.stdout.readline()
        with pytest.raises(InputError, match="another Pumpwise already runs a"):
            FileLocks(tmp_path / "p.db", ["b", "a"])
        spool = Spool(tmp_path / "spool", 10**6)
        assert list(spool.records()) == []
        process.kill()
    assert eventually(lambda: spool.adopt() or list(spool.records())) == [record]
    FileLocks(tmp_path / "p.db", ["b", "a"]).close()
    spool.remove(spool.oldest()[0])
    spool.close()
    assert list((tmp_path / "spool").iterdir()) == []


def test_a_lock_outlives_the_thread_that_took_it_and_another_thread_frees_it(tmp_path):
    with ThreadPoolExecutor(1) as thread:
        locks = thread.submit(FileLocks, tmp_path / "p.db", ["a"]).result()
    with pytest.raises(InputError, match="already runs"):
        FileLocks(tmp_path / "p.db", ["a"])
    locks.close()
    FileLocks(tmp_path / "p.db", ["a"]).close()


def test_the_first_releases_locks_and_ours_exclude_each_other(tmp_path):
    fcntl = pytest.importorskip("fcntl")

    @contextmanager
    def as_released(path):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)

    with closing(FileLocks(tmp_path / "p.db", ["a"])), closing(Spool(tmp_path, 10**6)) as spool:
        spool.append([encode(command(1))])
        folder, lock_file = sorted(tmp_path.iterdir())
        for path in (folder, lock_file):
            with pytest.raises(BlockingIOError), as_released(path):
                pass
    with as_released(folder), as_released(lock_file), closing(Spool(tmp_path, 10**6)) as spool:
        assert list(spool.records()) == []
        with pytest.raises(InputError, match="already runs"):
            FileLocks(tmp_path / "p.db", ["a"])


def test_a_spool_whose_folder_was_deleted_makes_and_locks_it_again(tmp_path, either_way):
    record = command(1)
    with closing(Spool(tmp_path, 10**6)) as spool:
        next(filter(Path.is_dir, tmp_path.iterdir())).rmdir()
        spool.append([encode(record)])
        assert spool.sync()
        with closing(Spool(tmp_path, 10**6)) as other:
            assert (list(spool.records()), list(other.records())) == ([record], [])


def test_a_stored_segment_that_cannot_be_deleted_is_never_stored_again(tmp_path, monkeypatch):
    spool = Spool(tmp_path, 10**6)
    spool.append([encode(command(1))])
    with in_use(monkeypatch, "unlink"):
        spool.remove(spool.oldest()[0])
        spool.close()
    with closing(Spool(tmp_path, 10**6)) as later:
        assert list(later.records()) == []


def test_a_segment_that_was_in_use_is_deleted_once_it_is_free(tmp_path, monkeypatch):
    with closing(Spool(tmp_path, 10**6)) as spool:
        spool.append([encode(command(1))])
        with in_use(monkeypatch, "unlink"):
            spool.remove(spool.oldest()[0])
        assert list(tmp_path.glob("*/*.records"))
        spool.adopt()
        assert not list(tmp_path.glob("*/*.records"))


def test_a_backup_waits_for_a_virus_scanner_to_let_go_but_not_for_ever(tmp_path, monkeypatch):
    new, target, usual = tmp_path / "new", tmp_path / "target", Path.replace
    new.touch()
    with in_use(monkeypatch, "replace"):
        monkeypatch.setattr("time.sleep", lambda _: None)
        with pytest.raises(PermissionError):
            replace_when_free(new, target)
        monkeypatch.setattr("time.sleep", lambda _: setattr(Path, "replace", usual))
        replace_when_free(new, target)
    assert list(tmp_path.iterdir()) == [target]
