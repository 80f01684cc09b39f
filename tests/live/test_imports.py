"""Imports that arrive at the same time share one limit, and so fit in the memory that one may take."""
import fcntl
import json
import resource
import termios
from pathlib import Path

from support import clients
from support.core import FIRST, SECOND, UpfTest
from support.product import OPTIMISED, eventually

MIB = 1 << 20


class Imports(UpfTest):
    binary = OPTIMISED

    def send(self, name, address, size, held_back=0):
        """One session and empty lines."""
        line = json.dumps({"id": name, "status": "active", "ipv4": address}).encode()
        client = clients.connect(self.daemon.socket, b"POST /v1/sessions HTTP/1.0\r\nContent-Length: %d\r\n\r\n" % size + line)
        self.addCleanup(client.close)
        lines = b"\n" * MIB
        for left in range(size - held_back - len(line), 0, -MIB):
            client.sendall(lines[:left])
        return client

    def answer(self, client):
        with client.makefile("rb") as answer:
            return json.loads(answer.read().partition(b"\r\n\r\n")[2])

    def test_one_that_finds_no_room_is_refused_whole_and_the_room_comes_back(self):
        self.start()
        # Each thread that the daemon has started holds address space too.
        pages = int(Path(f"/proc/{self.daemon.process.pid}/statm").read_text().split()[0])
        resource.prlimit(self.daemon.process.pid, resource.RLIMIT_AS, (pages * resource.getpagesize() + 1400 * MIB,) * 2)
        slow = self.send("slow", FIRST, 512 * MIB, held_back=MIB)
        eventually(lambda: not any(fcntl.ioctl(slow, termios.TIOCOUTQ, bytes(4))), "the daemon to read what was sent")
        self.daemon.status()
        self.assertEqual(self.answer(self.send("small", SECOND, MIB)), {"imported": 1, "total": 1})
        self.assertEqual(self.answer(self.send("large", SECOND, MIB + 1))["error"]["code"], "too-many-imports")
        self.put("single", "active", FIRST)
        self.assertEqual(self.sessions(), {"single": "active", "small": "active"})
        slow.close()
        eventually(lambda: self.answer(self.send("large", SECOND, 2 * MIB)).get("imported"))
        self.assertEqual(self.sessions(), {"single": "active", "large": "active"})
