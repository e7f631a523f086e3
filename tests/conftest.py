import gc
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

import pytest
import sqlalchemy as sa

from tests.needs import need
from tests.solver_workers import close_spare_workers, pool_with_a_lent_worker

# With every test and library in one process, a full collection takes tenths of a second.
gc.set_threshold(20_000, 10, 10)


@pytest.fixture(scope="session", autouse=True)
def solver_processes_are_used_again():
    with patch("service.runtime.site.SolverPool", pool_with_a_lent_worker):
        yield
    close_spare_workers()


@pytest.fixture(scope="session")
def postgres_server():
    """The server that CI provides, or else a throwaway one on loopback."""
    if url := os.environ.get("PUMPWISE_TEST_POSTGRES_URL"):
        yield url
        return
    debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    tools = Path(need(debian or shutil.which("initdb"), "PostgreSQL")).parent
    user = "postgres" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            command = [tools / tool, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "pumpwise", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
        yield f"postgresql+psycopg://pumpwise@127.0.0.1:{port}/postgres"
        run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture
def postgres_url(postgres_server):
    name = f"test_{uuid4().hex}"
    server = sa.create_engine(postgres_server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    return server.url.set(database=name).render_as_string(hide_password=False)


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/pumpwise.db"
    return request.getfixturevalue("postgres_url")
