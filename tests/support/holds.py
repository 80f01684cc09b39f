"""Ways to keep one of the daemon's jobs open until the test lets go, and requests whose answers may wait."""
import contextlib
import errno
import json
import os
import select
import socket

from support.product import BUILD, PATIENCE, SILENCE, UnixHttp, eventually, gets_ready

LIBRARY = BUILD / "tests/preload/hold.so"


def holdable(daemon):
    """The words to start a daemon under, so that a Hold can stop it."""
    assert LIBRARY.exists(), f"{LIBRARY} is not built (make bench-programs)"
    return ["env", f"LD_PRELOAD={LIBRARY}", f"DATAOFF_HOLDS={daemon.folder}",
            f"ASAN_OPTIONS={os.environ['ASAN_OPTIONS']}:verify_asan_link_order=0"]


class Request:
    """It is sent at once, and its answer is read later."""

    def __init__(self, daemon, method, path, body=None):
        self.connection = UnixHttp(daemon.socket)
        daemon.host.test.addCleanup(self.connection.close)
        self.connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body)

    def fileno(self):
        return self.connection.sock.fileno()

    def is_answered(self, seconds=SILENCE):
        return bool(select.select([self], [], [], seconds)[0])

    def answer(self, expect=200):
        response = self.connection.getresponse()
        text = response.read()
        assert response.status == expect, f"HTTP status {response.status}: {text}"
        return json.loads(text)


class Hold:
    """Within `with`, each call of a kind waits for the test: "disk" is fsync and fdatasync, and "tables" the
    making of the map for a compiled policy. tests/preload/hold.c is the other end."""

    def __init__(self, daemon, kind):
        self.path = daemon.folder / kind

    def __enter__(self):
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(self.path))
        self.listener.listen()
        return self

    def __exit__(self, *_):
        self.path.unlink()
        self.listener.close()

    def wait(self):
        assert select.select([self.listener], [], [], PATIENCE)[0], f"the daemon did not come to the {self.path.name}"

    def let_one_pass(self, failure=0):
        """With an errno, the call fails."""
        self.wait()
        with self.listener.accept()[0] as call:
            call.sendall(bytes([failure]))

    def let_pass_until(self, request, failure=0, most=1000):
        """Stops at the request's answer, or when `most` calls have passed and the next waits. Gives their number."""
        for count in range(most + 1):
            ready = select.select([request, self.listener], [], [], PATIENCE)[0]
            assert ready, f"the daemon neither answered nor came to the {self.path.name}"
            if request in ready or count == most:
                return count
            self.let_one_pass(failure)


@contextlib.contextmanager
def held_reload(daemon, text):
    """A reload that reads its policy from a FIFO, which ends with the block. Gives the request."""
    def open_if_read():
        try:
            return open(os.open(daemon.policy, os.O_WRONLY | os.O_NONBLOCK), "w")
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise

    daemon.policy.unlink()
    os.mkfifo(daemon.policy)
    request = Request(daemon, "POST", "/v1/reload")
    with eventually(open_if_read, "the daemon to open its policy") as fifo:
        daemon.policy.unlink()
        daemon.policy.write_text(text)
        fifo.write(text)
        yield request


@contextlib.contextmanager
def stalled_log(daemon):
    """Starts the daemon with a pipe as its log, which is full until the block ends."""
    path = daemon.folder / "daemon.log"
    os.mkfifo(path)
    pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    daemon.host.test.addCleanup(os.close, pipe)
    daemon.process = daemon.launch()
    path.unlink()
    path.touch()
    try:
        assert gets_ready(daemon.process), "the daemon did not start"
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(pipe, b"\0")
        yield
    finally:
        path.write_bytes(os.read(pipe, 1 << 20).replace(b"\0", b""))
