"""A TCP relay on loopback, which sees all that passes and can fail as a network does."""

import asyncio
from urllib.parse import urlsplit

from plc_adapters.loop_thread import LoopThread


class Relay:
    def __init__(self, url):
        self.silent = False
        self.hangs_up = False  # As a tunnel does when its far end is lost.
        self.delay_s = 0.0
        self.sent = b""
        self._port = urlsplit(url).port
        self._lines = []
        self._thread = LoopThread("relay")
        self._server = self._thread.run(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.url = url.replace(str(self._port), str(self._server.sockets[0].getsockname()[1]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._thread.loop.call_soon_threadsafe(self._server.close)
        self.cut()
        self._thread.close()

    def cut(self):
        async def abort():
            while self._lines:
                self._lines.pop().transport.abort()
            await asyncio.sleep(0.05)

        self._thread.run(abort())

    async def _join(self, from_client, to_client):
        if self.hangs_up:
            to_client.close()
            return
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self._port)
        self._lines += [to_client, to_server]
        ways = self._pass(from_client, to_server, True), self._pass(from_server, to_client, False)
        try:
            await asyncio.gather(*ways, return_exceptions=True)
        except asyncio.CancelledError:
            return

    async def _pass(self, reader, writer, is_request):
        try:
            while data := await reader.read(65536):
                if is_request:
                    self.sent += data
                    await asyncio.sleep(self.delay_s)
                if not self.silent:
                    writer.write(data)
        finally:
            if not self.silent:
                writer.close()
