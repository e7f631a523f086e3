"""Uses the built image as a site would. It runs in a network that has only loopback."""

import json
import shutil
import sys
from http import HTTPStatus
from http.client import HTTPConnection
from pathlib import Path

from deploy.image.build import ROOT
from deploy.image.container import Container, Started, children_of, status_of
from deploy.image.programs import ImageError, output

USER_ID = "10001"
PLANT = "three-tanks"
PLANT_FILE = ROOT / "service" / "examples" / f"{PLANT}.toml"
SOLVED = ("target", "penalty", "recovery")
CYCLES = f"/api/v1/plants/{PLANT}/cycles"


def check_image(store: Path) -> None:
    output("ip", "link", "set", "lo", "up")
    container = Container(store)
    check_user(container)
    expect(container.health() == 1, "the health check fails while nothing serves")
    check_demo(container)
    check_default_command(container, Path(shutil.copy(PLANT_FILE, store)))


def check_user(container: Container) -> None:
    expect(container.output("id", "-u") == USER_ID, f"commands run as user {USER_ID}")
    expect(container.succeeds("touch", "/data/probe"), "that user can write to /data")
    expect(not container.succeeds("touch", "/opt/pumpwise/probe"), "it cannot change the program")


def check_demo(container: Container) -> None:
    with container.started("demo") as demo:
        demo.wait_for("the demo to be healthy", lambda: container.health() == 0)
        demo.wait_for("a solved cycle", lambda: solved_cycles(token=None))
        print("ok: the demo is healthy, and solves a cycle")
        check_process_one(demo)
        expect(demo.stop() == 0, "SIGTERM ends the demo with exit code 0")


def check_process_one(started: Started) -> None:
    pid = started.wait_for("process 1", started.process_one)
    expect(set(status_of(pid, "Uid")) == {USER_ID}, f"process 1 runs as user {USER_ID}")
    before = set(children_of(pid))
    # The shell ends first, as a killed solver does, and leaves its program to process 1.
    output("nsenter", f"--target={pid}", "--pid", "sh", "-c", "sleep 3 >&- 2>&- &")
    orphans = set(children_of(pid)) - before
    expect(bool(orphans), "process 1 adopts an orphan")
    started.wait_for("it to be reaped", lambda: orphans.isdisjoint(children_of(pid)), seconds=15)
    print("ok: it reaps the orphan")


def check_default_command(container: Container, plant_file: Path) -> None:
    plant_file.chmod(0o644)
    mount = f"{plant_file}:/etc/pumpwise/plant.toml:ro"
    with container.started("plc-sim", PLANT) as plc:
        plc.wait_for("the simulated PLC", lambda: " is on " in plc.printed())
        with container.started(*container.default_command, mount=mount) as service:
            service.wait_for("the service to be healthy", lambda: container.health() == 0)
            print("ok: the default command serves a mounted plant file, and is healthy")
            expect(get(CYCLES)[0] == HTTPStatus.UNAUTHORIZED, "reading needs a token")
            token = container.output("pumpwise", "token", "create", "check", "--role", "viewer")
            service.wait_for("a solved cycle, read with a new token", lambda: solved_cycles(token))
            print("ok: it solves a cycle, and takes a token that was made inside")
            expect(service.stop() == 0, "SIGTERM ends the service with exit code 0")
    # SQLite removes its write-ahead log when the last connection is closed in order.
    files = container.output("ls", "/data").split()
    closed = "pumpwise.db" in files and "pumpwise.db-wal" not in files
    expect(closed, "it leaves a closed database in /data")
    expect(container.health() == 1, "the health check fails again")


def solved_cycles(token: str | None) -> bool:
    """Whether the solver has made a plan. A service without one would still fall back and cycle."""
    status, body = get(CYCLES, token)
    cycles = json.loads(body)["items"] if status == HTTPStatus.OK else []
    return any(cycle["formulation"] in SOLVED for cycle in cycles)


def get(path: str, token: str | None = None) -> tuple[int, bytes]:
    connection = HTTPConnection("127.0.0.1", 8000, timeout=30)
    try:
        connection.request(
            "GET", path, headers={"Authorization": f"Bearer {token}"} if token else {}
        )
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def expect(holds: bool, claim: str) -> None:
    if not holds:
        raise ImageError(f"FAILED: {claim}")
    print(f"ok: {claim}")


if __name__ == "__main__":
    try:
        check_image(Path(sys.argv[1]))
    except ImageError as error:
        sys.exit(str(error))
