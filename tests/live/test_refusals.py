"""on_block: reject, and hang_up."""
import contextlib
import select
import socket
import time

from support import sip
from support.addresses import WEB6
from support.hosts import family_of
from support.lab import CELLULAR, DM, FEEDS, LAN_HOST, NAT, WEB, LabTest, policy
from support.product import PATIENCE, SILENCE, eventually


class RefusalTest(LabTest):
    def client(self, host, address, kind):
        client = host.socket(family_of(address), kind)
        client.settimeout(PATIENCE)
        return client

    def assert_refused(self, host, address, kind):
        client = self.client(host, address, kind)
        with self.assertRaises(OSError) as caught:
            client.connect((address, 80))
            client.send(b"a secret")
            client.recv(1)
        self.assertNotIsInstance(caught.exception, TimeoutError, (address, kind))

    def passed(self, reason):
        return self.daemon.status()["counters"]["reasons"].get(reason, {}).get("packets", 0)


class Reject(RefusalTest):
    def test_each_kind_of_client_fails_at_once_and_nothing_leaves(self):
        self.start(policy(more="on_block: reject"))
        for host in self.lan, self.gateway:
            for address in WEB, WEB6:
                for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
                    self.assert_refused(host, address, kind)
        remotes = [socket.inet_pton(family_of(address), address) for address in (WEB, WEB6)]
        self.assertEqual([frame for frame in self.tap.frames(SILENCE) if any(each in frame for each in remotes)], [])
        self.assert_gated()

    def test_an_open_connection_is_reset_when_it_sends(self):
        self.start(policy(more="on_block: reject"), active=False)
        client, _ = self.connect(WEB, 80)
        self.daemon("activate")
        client.send(b"more")
        self.assertRaises(ConnectionResetError, client.recv, 1)

    def test_the_early_drop_rejects_too(self):
        self.start(policy(CELLULAR, FEEDS, more="on_block: reject"))
        eventually(lambda: self.send(WEB) and self.daemon.status()["counters"]["dropped_early"]["packets"])
        for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
            self.assert_refused(self.lan, WEB, kind)

    def test_an_exempt_host_is_not_refused_while_a_flush_has_taken_its_mark(self):
        for flow in f"{{local: {LAN_HOST}}}", "{in: lan0}":
            self.start(policy(flow=flow, more="on_block: reject"))
            with self.daemon.paused():
                self.gateway.nft("flush ruleset\n" + NAT)
                self.assert_blocked(WEB)
            self.assert_refused(self.gateway, WEB, socket.SOCK_DGRAM)
            self.assertEqual(self.daemon.status()["rejected"], 1)
            self.daemon.stop()

    def test_the_default_is_silence(self):
        self.start()
        client = self.client(self.lan, WEB, socket.SOCK_STREAM)
        client.settimeout(4 * SILENCE)
        self.assertRaises(TimeoutError, client.connect, (WEB, 80))


class RejectOnRawIp(Reject):
    raw_ip = True


class HangUp(RefusalTest):
    def stream_to(self, host, address):
        """Returns the far end of a flow of UDP."""
        server, client = self.client(self.network, address, socket.SOCK_DGRAM), host.udp(address)
        server.bind((address, 443))
        client.sendto(b"start", (address, 443))
        server.connect(server.recvfrom(9)[1])
        return server

    def stops(self, server, seconds):
        """Whether the sender is told to."""
        deadline = time.monotonic() + seconds
        with contextlib.suppress(ConnectionError):
            while time.monotonic() < deadline:
                server.send(bytes(500))
                if select.select([server], [], [], 0.05)[0]:
                    server.recv(1)
            return False
        return True

    def test_the_far_ends_of_blocked_flows_stop_and_the_exempt_go_on(self):
        self.start(policy(more="hang_up: true"), active=False)
        blocked = [self.connect(WEB, 80)[1], self.stream_to(self.lan, WEB), self.stream_to(self.gateway, WEB6)]
        exempt = [self.connect(DM, 443)[1], self.stream_to(self.lan, DM)]
        self.assertFalse(self.stops(blocked[0], SILENCE))
        self.daemon("activate")
        self.assertEqual([self.stops(server, PATIENCE) for server in blocked], [True] * 3)
        self.assertEqual([self.stops(server, 1.3) for server in exempt], [False] * 2)
        self.assertEqual((self.passed("hang-up"), self.daemon.status()["hung_up"]), (3, 3))
        eventually(lambda: self.daemon.status()["usage"]["received_while_off"] > 10000)

    def test_a_sender_that_does_not_listen_is_told_three_times(self):
        self.start(policy(more="hang_up: true"), active=False)
        server = self.stream_to(self.lan, WEB)
        self.daemon("activate")
        eventually(lambda: self.stops(server, 0.2) and self.passed("hang-up") == 3)
        self.assertFalse(self.stops(server, 1.5))

    def test_a_flow_that_may_be_exempt_by_its_host_or_mark_goes_on(self):
        for flow, host in (f"{{local: {LAN_HOST}}}", self.lan), ("{mark: 7}", self.gateway):
            self.start(policy(flow=flow, more="hang_up: true"))
            self.daemon("deactivate")
            server = self.stream_to(host, WEB)
            self.daemon("activate")
            self.assertFalse(self.stops(server, 1.5))
            server.close()
            self.daemon.stop()

    def test_nothing_is_refused_during_a_call(self):
        self.start(policy(more="hang_up: true\non_block: reject"), active=False)
        server = self.stream_to(self.lan, WEB)
        self.inject_ip(sip.Call().up("INVITE", uri="urn:service:sos"))
        eventually(lambda: self.daemon.status()["calls"]["dialogs"])
        self.daemon("activate")
        self.assert_blocked(WEB)
        self.assertFalse(self.stops(server, 1.5))
        self.assertEqual(self.daemon.status()["rejected"], 0)


class HangUpOnRawIp(HangUp):
    raw_ip = True
    test_a_sender_that_does_not_listen_is_told_three_times = test_nothing_is_refused_during_a_call = None
    test_a_flow_that_may_be_exempt_by_its_host_or_mark_goes_on = None
