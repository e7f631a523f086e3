import asyncio
import errno

import pytest

from service.network import listen, next_client, serving_loop


def test_a_server_goes_on_accepting_after_clients_that_hung_up_too_soon():
    name_deleted = OSError(errno.EINVAL, "The specified network name is no longer available")
    name_deleted.winerror = 64
    outcomes = [name_deleted, ConnectionResetError(), "client", OSError(errno.EBADF, "closed")]

    async def accept():
        if isinstance(outcome := outcomes.pop(0), OSError):
            raise outcome
        return outcome

    assert asyncio.run(next_client(accept)) == "client"
    with pytest.raises(OSError, match="closed"):
        asyncio.run(next_client(accept))


def test_the_serving_loop_answers_one_client_after_another():
    def greet(_, writer):
        writer.write(b"hello")
        writer.close()

    async def greeting(address):
        reader, writer = await asyncio.open_connection(*address)
        heard = await reader.read()
        writer.close()
        return heard

    async def serve():
        listener = listen("127.0.0.1", 0, "--port")
        async with await asyncio.start_server(greet, sock=listener):
            return [await greeting(listener.getsockname()) for _ in range(2)]

    with asyncio.Runner(loop_factory=serving_loop) as runner:
        assert runner.run(serve()) == [b"hello", b"hello"]
