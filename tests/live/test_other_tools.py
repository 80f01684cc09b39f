"""Other tools' programs at TC hide nothing from the gate."""
import signal
import socket
import time

from support.hosts import UDP_SEGMENT
from support.kernels import as_linux_6_1, needs_tcx
from support.lab import DM, WEB, LabTest, policy
from support.neighbours import add_filter, attach_tcx, has_gate, remove_gate, tcx_programs
from support.product import PATIENCE, SILENCE, Daemon, eventually
from support.stream import Stream


@needs_tcx
class ByTcx(LabTest):
    def order(self):
        return [name for _, name in tcx_programs(self.gateway, "wwan0")]

    def test_programs_from_before_and_after_run_behind_it_even_with_no_daemon(self):
        attach_tcx(self.gateway, "wwan0")
        self.start()
        self.daemon.stop(signal.SIGKILL)
        attach_tcx(self.gateway, "wwan0")
        add_filter(self.gateway, "wwan0")
        self.assert_gated()
        self.daemon("detach")
        self.assertEqual(self.order(), ["other", "other"])
        self.assertIn("bytecode", self.gateway.tc("filter show dev wwan0 egress"))

    def test_it_moves_back_in_front_and_loses_nothing(self):
        self.start()
        exempt = Stream(self, self.lan, self.network, DM, 443, pause=0.002)
        for count in [1, 2]:
            attach_tcx(self.gateway, "wwan0", first=True)
            eventually(lambda: self.order() == ["dataoff_tc"] + ["other"] * count, "the gate to be first")
            self.assert_blocked(WEB)
        self.assertEqual((exempt.lost(), self.daemon.status()["gaps"]), ([], 2))

    def test_a_kill_in_the_middle_of_that_leaves_a_gate(self):
        self.start()
        attach_tcx(self.gateway, "wwan0", first=True)
        deadline = time.monotonic() + PATIENCE
        while self.order() == ["other", "dataoff_tc"] and time.monotonic() < deadline:
            pass
        self.daemon.stop(signal.SIGKILL)
        time.sleep(4 * SILENCE)  # for the kernel to empty an array that nothing holds
        self.assert_gated()
        self.restart()
        self.assertEqual(self.order(), ["dataoff_tc", "other"])

    def test_it_is_put_back(self):
        self.start()
        remove_gate(self.gateway, "wwan0")
        eventually(lambda: self.daemon.status()["gaps"] == 1, "the gap")
        self.assert_gated()

    def test_an_ingress_qdisc_is_in_nobodys_way(self):
        self.gateway.tc("qdisc add dev wwan0 ingress")
        self.start()
        self.assert_gated()
        self.gateway.tc("qdisc del dev wwan0 ingress", "qdisc add dev wwan0 handle ffff: ingress")
        self.assert_gated()

    def test_two_instances_do_not_push_each_other_back(self):
        self.start()
        (self.folder / "second").mkdir()
        second = Daemon(self.gateway, self.folder / "second")
        second.policy.write_text(policy())
        second.start()
        self.daemon("reload")
        self.assertIn("another --dir gates it too", self.daemon.warnings())
        self.assertEqual((self.daemon.status()["gaps"], second.status()["gaps"]), (0, 0))
        second("detach")
        self.assert_gated()


class AsAFilter(LabTest):
    def test_it_moves_back_in_front_and_leaves_the_others(self):
        as_linux_6_1(self)
        self.start()
        for count in [1, 2, 3]:
            add_filter(self.gateway, "wwan0")
            eventually(lambda: self.daemon.status()["gaps"] == count, "the gate to be first")
            self.assert_gated()
        filters = self.gateway.tc("filter show dev wwan0 egress")
        self.assertEqual((filters.count("bytecode"), filters.count(" dataoff ")), (3, 1))
        self.daemon("detach")
        self.assertFalse(has_gate(self.gateway, "wwan0"))


class Stacked(LabTest):
    def test_segments_that_are_made_between_two_gates_are_judged_once(self):
        self.gateway.ip("link add sos0 link wwan0 gso_max_segs 1 up type macvlan", "addr add 10.45.0.3/24 dev sos0",
                        f"route add {WEB} via 10.45.0.1 dev sos0")
        self.start(policy("{name: wwan0}", "{name: sos0, emergency: true}"))
        channel = self.gateway.udp(WEB)
        channel.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 100)
        channel.sendto(bytes(200) + b"the last", (WEB, 443))
        self.assert_arrives(b"the last")
        self.assertEqual(self.daemon.count("reasons", "not-exempt"), 0)
