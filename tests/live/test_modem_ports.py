"""Sharing an AT port, having several, and leaving a modem as it was found."""
import fcntl
import os
import signal
import socket
import termios

from live.test_modem import ModemTest
from support import cards
from support.hosts import Tap, veth
from support.lab import CELLULAR, DM, policy
from support.modem import Modem
from support.product import PATIENCE, SILENCE, eventually, run


class Sharing(ModemTest):
    def test_another_programs_lock_is_respected_and_named(self):
        port = self.modem.theirs
        self.start(policy())
        for lock, unlock in [(lambda: fcntl.flock(port, fcntl.LOCK_EX), lambda: fcntl.flock(port, fcntl.LOCK_UN)),
                             (lambda: fcntl.ioctl(port, termios.TIOCEXCL), lambda: fcntl.ioctl(port, termios.TIOCNXCL))
                             ]:
            self.daemon.stop()
            self.modem.commands.clear()
            lock()
            self.start(policy(more="modem: {at: tty}"))
            self.wait_for_warning(f"process {os.getpid()}, holds the port")
            self.assertEqual(self.modem.commands, [])
            unlock()
            eventually(lambda: self.daemon.status()["modem"]["reachable"])

    def test_our_lock_keeps_others_out_but_not_the_next_daemon(self):
        self.begin()
        self.assertIn("holds the port", run("usim", "read", "--at", self.modem.path, expect=1).stderr)
        self.daemon.stop(signal.SIGKILL)
        self.modem.network = "20893"
        self.restart()
        self.wait_for(list="visited")

    def test_the_speed_is_kept_unless_the_policy_gives_one(self):
        settings = termios.tcgetattr(self.modem.theirs)
        settings[4:6] = [termios.B9600] * 2
        termios.tcsetattr(self.modem.theirs, termios.TCSANOW, settings)
        self.begin()
        self.assertEqual(termios.tcgetattr(self.modem.theirs)[5], termios.B9600)
        self.daemon.reload(policy(more="modem: {at: tty, speed: 921600}"))
        eventually(lambda: termios.tcgetattr(self.modem.theirs)[5] == termios.B921600)

    def test_a_socket_is_a_port(self):
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind(str(self.folder / "at"))
        listener.listen()
        listener.settimeout(PATIENCE)
        self.start(policy(more="modem: {at: at}"))
        os.dup2(self.enterContext(listener.accept()[0]).fileno(), self.modem.ours)
        self.wait_for(serving="001-01")


class Leaving(ModemTest):
    def test_detach_tells_the_modem_that_data_is_on(self):
        for has_daemon in (True, False):
            self.begin()
            eventually(lambda: self.modem.data_off and self.daemon.status()["modem"]["told"])
            if not has_daemon:
                self.daemon.stop(signal.SIGKILL)
            self.daemon("detach")
            self.assertEqual(self.modem.data_off, 0)
            self.daemon.close()

    def test_a_modem_that_is_no_longer_to_report_is_told_that_data_is_on(self):
        self.begin()
        eventually(lambda: self.modem.data_off and self.daemon.status()["modem"]["told"])
        self.daemon.reload(policy(more="modem: {at: tty, report: false}"))
        eventually(lambda: not self.modem.data_off)
        self.assert_gated()

    def test_detach_leaves_a_status_that_was_not_ours(self):
        self.modem.data_off = 1
        self.begin(active=False)
        self.wait_for(status="active", set_by="modem")
        self.wait_a_poll()
        self.daemon("detach")
        self.assertEqual(self.modem.data_off, 1)


class TwoModems(ModemTest):
    def test_each_interface_has_the_list_of_its_modems_card_and_network(self):
        veth(self.gateway, "wwan1", self.network, "core1")
        self.gateway.ip("addr add 10.46.0.2/24 dev wwan1")
        self.network.ip("addr add 10.46.0.1/24 dev core1")
        tap, other = Tap(self.network, "core1"), Modem(self, self.folder / "tty1")
        other.card = cards.card("208-93")

        def passing():
            first = self.tap.sees(self.send(DM), SILENCE)
            self.gateway.ip(f"route add {DM} via 10.46.0.1")
            second = tap.sees(self.send(DM), SILENCE)
            self.gateway.ip(f"route del {DM}")
            return [bool(first), bool(second)]

        modems = "modem: [{at: tty, interfaces: wwan0}, {at: tty1, interfaces: wwan1}]"
        self.start(policy(CELLULAR, "{name: wwan1}", more=modems).replace("home: [001-01]", ""))
        for network, lists in [("00101", ["home", "visited"]), ("20893", ["visited", "home"])]:
            self.modem.network = other.network = network
            eventually(lambda: [modem["list"] for modem in self.daemon.status()["modems"]] == lists, lists)
            eventually(lambda: passing() == [name == "home" for name in lists], "the lists in the gate")
        eventually(lambda: self.modem.data_off and other.data_off)
