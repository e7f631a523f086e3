"""Runs node-opcua, an OPC UA server that shares no code with Pumpwise or with asyncua."""

import json
import shutil
import socket
import subprocess
from pathlib import Path

from plc_adapters.opcua.certificates import CertificateFolder
from plc_adapters.opcua.connection import server_certificates
from plc_adapters.opcua.target import Target, opcua_folder
from tests.needs import need

NODE = Path(__file__).parent / "node"
PLANT, OTHER = "urn:works", "urn:another-works"


class NodeServer:
    def __init__(self, folder, namespaces, **settings):
        need(
            (NODE / "node_modules").is_dir() and shutil.which("node"),
            "node-opcua (make node-opcua)",
        )
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"opc.tcp://127.0.0.1:{self.port}/UA/Plc"
        self.folder = folder
        self.settings = {
            "folder": str(folder),
            "port": self.port,
            "namespaces": namespaces,
            "modes": ["None", "Sign", "SignAndEncrypt"],
            "policies": ["None", "Basic256Sha256"],
            "trustsAnyone": True,
            "mostNodes": 0,
        }
        self.start(**settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, **settings):
        self.settings |= settings
        command = ["node", NODE / "server.js", json.dumps(self.settings)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, encoding="utf-8", **pipes)
        self._answer()

    def kill(self):
        self._process.kill()
        self._process.communicate()

    def ask(self, **order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return self._answer()

    def set(self, name, **fields):
        self.ask(node=f"{PLANT} {name}", set=fields)

    def writes(self, name, namespace=PLANT):
        return [value for *node, value in self.ask()["writes"] if node == [namespace, name]]

    def _answer(self):
        lines = (line for line in self._process.stdout if line.startswith("> "))
        return json.loads(next(lines, "> the server has ended")[2:])


def introduce(url, data_dir):
    """As `certificate create` and `certificate trust` do."""
    folder, target = CertificateFolder(opcua_folder(data_dir)), Target(url, "none", data_dir)
    for certificate in server_certificates(target, 20):
        folder.trust(target.address, certificate)
    return folder.identity_or_new("Pumpwise")
