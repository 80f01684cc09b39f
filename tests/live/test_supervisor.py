"""Readiness and the watchdog, as a supervisor hears them."""
import os
import select
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Address
from unittest import mock

from support.core import UpfTest
from support.product import PATIENCE, eventually

TIMEOUT = 1


class Supervisor(UpfTest):
    def supervise(self, name=None, **variables):
        name = name or str(self.folder / "notify")
        self.channel = self.upf.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.channel.bind(name.replace("@", "\0"))
        self.enterContext(mock.patch.dict(os.environ, NOTIFY_SOCKET=name, WATCHDOG_USEC=str(int(TIMEOUT * 1e6)),
                                          **variables))

    def hears(self, seconds=TIMEOUT):
        return self.channel.recv(99) if select.select([self.channel], [], [], seconds)[0] else None

    def start_supervised(self, **parts):
        self.supervise()
        self.start(**parts)
        while (message := self.hears(PATIENCE)) != b"READY=1":
            self.assertEqual(message, b"WATCHDOG=1")

    def in_background(self, *words, **how):
        return self.enterContext(ThreadPoolExecutor()).submit(self.daemon, *words, **how)

    def test_ready_is_said_once_and_another_processes_watchdog_is_not_fed(self):
        self.supervise("@supervisor", WATCHDOG_PID="1")
        self.start()
        self.assertEqual([self.hears(PATIENCE), self.hears()], [b"READY=1", None])

    def test_a_start_that_fails_is_never_ready(self):
        self.supervise()
        self.daemon.policy.write_text(self.policy(interface="next: /dev/null"))
        self.daemon("run", "-c", self.daemon.policy, expect=2)
        self.assertIsNone(self.hears(0))

    def signs_during_import(self, count):
        lines = (f'{{"id":"s{n}","status":"active","ipv4":"{IPv4Address("10.0.0.0") + n}"}}' for n in range(count))
        path = self.write("sessions", "\n".join(lines))
        while self.hears(0):
            pass
        importing, signs = self.in_background("session", "import", path), 0
        while not importing.done():
            self.assertEqual(self.hears(), b"WATCHDOG=1")
            signs += 1
        importing.result()
        return signs

    def test_a_long_import_does_not_starve_the_watchdog(self):
        self.start_supervised(pools="10.0.0.0/8")
        self.assertTrue(any(self.signs_during_import(count) >= 6 for count in (10_000 << n for n in range(9))),
                        "no import outlasted the timeout")

    def test_nor_does_a_long_reload(self):
        self.start_supervised()
        self.daemon.policy.unlink()
        os.mkfifo(self.daemon.policy)
        reloading = self.in_background("reload")
        with open(self.daemon.policy, "w") as policy:
            self.assertEqual([self.hears() for _ in range(8)], [b"WATCHDOG=1"] * 8)
            policy.write(self.policy())
        reloading.result()

    def test_a_loop_that_is_blocked_starves_it(self):
        self.start_supervised()
        self.daemon.process.send_signal(signal.SIGSTOP)
        try:
            eventually(lambda: not self.hears(2 * TIMEOUT), "silence")
        finally:
            self.daemon.process.send_signal(signal.SIGCONT)
        self.assertEqual(self.hears(PATIENCE), b"WATCHDOG=1")
