"""Runs the API under uvicorn, on a thread beside the control loops."""

import socket
from threading import Thread

import uvicorn
from fastapi import FastAPI

from service.errors import InputError


class WebServer:
    """One worker, always: a second process would drive the pumps as well."""

    def __init__(self, app: FastAPI, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._socket = socket.create_server((host, port), family=family, backlog=512)
        except OSError as error:
            why = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(
                f"cannot listen on {host}:{port} ({why}): choose another --host or --port"
            ) from None
        # Without it each reply on a kept connection waits 40 ms for an acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app, workers=1, log_config=None, access_log=False, timeout_graceful_shutdown=2
        )
        self._server = uvicorn.Server(config)
        self._thread = Thread(
            target=self._server.run, args=([self._socket],), name="api", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()
