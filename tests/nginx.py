"""Runs a real nginx on loopback, with the manual's example or a location of the test's own."""

import re
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.certificates import private_authority
from tests.cli.command import eventually
from tests.docs.pages import examples
from tests.needs import need

LOGIN = ("ann", "proxy-password")
MAIN = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    log_format statuses '$status $upstream_status $request_uri';
    access_log access.log statuses;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    {server}
}}
"""


@dataclass(frozen=True)
class Proxy:
    url: str
    client: httpx.Client
    """It trusts the proxy's certificate, and has its login."""
    folder: Path

    def logins_asked(self):
        """The paths at which nginx itself has asked for its login."""
        log = (self.folder / "access.log").read_text("utf-8")
        return re.findall(r"^401 - (.*)$", log, re.MULTILINE)


@contextmanager
def nginx(folder, service_url, location=None):
    """`location` replaces the example's. Like the example, it calls http://127.0.0.1:8000."""
    program = need(shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"), "nginx")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    [server] = examples("security.md", "nginx")
    if location:
        server = f"{server.partition('location ')[0]}{location}\n}}"
    for shown, here in {
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/nginx": str(folder),
        "http://127.0.0.1:8000": service_url,
    }.items():
        assert shown in server
        server = server.replace(shown, here)
    (folder / "nginx.conf").write_text(MAIN.format(server=server), "utf-8")
    (folder / "scada.htpasswd").write_text(":{PLAIN}".join(LOGIN), "utf-8")
    trust = ssl.create_default_context(cafile=private_authority(folder).authority)
    url = f"https://127.0.0.1:{port}"
    with (
        subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process,
        httpx.Client(base_url=url, verify=trust, auth=LOGIN, timeout=30, trust_env=False) as client,
    ):
        try:
            # It writes this file once it listens.
            eventually(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
            assert process.poll() is None, "nginx did not start"
            yield Proxy(url, client, folder)
        finally:
            process.terminate()
