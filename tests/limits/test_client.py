"""The limits of a command that asks the daemon, which is a mock here."""
import contextlib
import json
import select
import socket
import threading

from limits.rig import MIB, Cap, Limit, Refusal, Seconds, Table
from support.product import PATIENCE, FolderTest

STATUS = {"status": "active"}


def answer(listener, size, seconds):
    with listener.accept()[0] as channel, contextlib.suppress(ConnectionError):
        channel.recv(999)
        if not select.select([channel], [], [], seconds)[0]:
            channel.sendall(b"HTTP/1.1 200 OK\r\n\r\n".ljust(size - len(json.dumps(STATUS))) + json.dumps(STATUS).encode())


def ask(test, size=0, seconds=0):
    path = test.folder / "dataoff.sock"
    path.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(PATIENCE)
        listener.bind(str(path))
        listener.listen()
        daemon = threading.Thread(target=answer, args=[listener, size, seconds])
        daemon.start()
        try:
            done = test.command("status", "--json", "--dir", test.folder, allowed=(0, 1))
        finally:
            daemon.join()
    if done.returncode:
        raise Refusal(done.stderr)
    return json.loads(done.stdout) == STATUS


class Client(Table, FolderTest):
    limits = [
        Limit("An answer to a command", 64 * MIB, ask, "limit of 64 MiB", cap=Cap(512, 5)),
        # The kernel keeps this time, so it is really waited for. Its long timers are late by up to an eighth.
        Limit("A command's wait for the daemon", Seconds(120), lambda test, seconds: ask(test, seconds=seconds - 1),
              "no answer from the daemon in 120 seconds", step=17, cap=Cap(256, 10)),
    ]
