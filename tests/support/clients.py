"""Clients that use the control socket badly."""
import contextlib
import socket
import time

from support.worker import Worker

HEAD = b"PUT /v1/status HTTP/1.1\r\nHost: localhost\r\n"
OVERSIZED = [HEAD + b"Content-Length: 99999999999\r\n\r\n" + bytes(1 << 20),
             HEAD + b"Transfer-Encoding: chunked\r\n\r\n100000\r\n" + bytes(1 << 20) + b"\r\n0\r\n\r\n",
             HEAD + b"Padding: " + b"x" * (1 << 20) + b"\r\n\r\n"]


def connect(path, start):
    client = socket.socket(socket.AF_UNIX)
    client.connect(str(path))
    with contextlib.suppress(ConnectionError):
        client.sendall(start)
    return client


def answer_to(path, request):
    """Empty if the daemon hangs up."""
    with connect(path, request) as client, contextlib.suppress(ConnectionError):
        return client.recv(4096)
    return b""


@contextlib.contextmanager
def slow_clients(test, path, count, start=HEAD + b"Content-Length: 60000\r\n\r\n"):
    """Each sends a byte of its body five times a second. With no `start`, they are silent."""
    def dribble():
        for client in clients if start else []:
            with contextlib.suppress(OSError):
                client.send(b" ", socket.MSG_DONTWAIT)
        time.sleep(0.2)

    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(connect(path, start)) for _ in range(count)]
        stack.callback(Worker(test, dribble).stop)
        yield
