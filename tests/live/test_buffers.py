"""Packets as drivers give them: merged with others, or in several buffers."""
import contextlib
import json
import struct

from live.test_ring import NAMES, RingTest, policy, send_merged
from support import dns, sip
from support.core import FIRST, GTPU_AT, SECOND, UpfTest
from support.lab import DEVICE, DM, PCSCF, RESOLVER, WEB, WEB6
from support.packets import UDP, ethernet, ip, udp
from support.product import KERNEL, eventually

XDP_DROP, XDP_PASS = 1, 2


class Merged(RingTest):
    def asked(self, *names):
        """Returns the queries that reach the resolver, when these leave as one packet."""
        marker, arrived = dns.query("last.example.net"), []
        send_merged(self.client, [dns.query(name) for name in names], (RESOLVER, 53))
        self.client.sendto(marker, (RESOLVER, 53))
        while (query := self.server.recv(999)) != marker:
            arrived.append(query)
        return arrived

    def test_no_blocked_name_leaves_among_exempt_ones_and_many_exempt_ones_pass(self):
        self.start(policy(PCSCF, more=NAMES).replace("mmtel-voice", "bip"))
        self.client, self.server = self.lan.udp(RESOLVER), self.resolver()
        exempt = [f"h{at:02}.example.net" for at in range(64)]
        self.assertEqual(self.asked(*exempt), [dns.query(name) for name in exempt])
        for place in (0, 1, 63):
            names = [*exempt[:place], "ads.example.org", *exempt[place + 1:]]
            self.assertNotIn(dns.query("ads.example.org"), self.asked(*names))


class MergedOnN3(UpfTest):
    side = "n3"

    def test_merged_messages_are_dropped_only_if_each_would_be(self):
        self.start()
        self.put("a", "active", FIRST)
        self.put("b", "inactive", SECOND)
        for devices, reason in [((FIRST,) * 9, "not-exempt"), ((FIRST,) * 8 + (SECOND,), "inactive")]:
            messages = [sip.gtpu(ip(WEB, device, UDP, udp(443, 443, bytes(99))))[GTPU_AT:] for device in devices]
            with self.upf.udp(WEB) as channel, contextlib.suppress(BlockingIOError):
                send_merged(channel, messages, ("172.16.0.2", 2152))
            eventually(lambda: self.daemon.count("reasons", reason) == 9, reason)


class ShortFirstBuffer(RingTest):
    def run_at_xdp(self, frame, first_buffer):
        """Returns the action, and the bytes that were counted."""
        def counted():
            counters = self.daemon.status()["counters"]
            return counters["passed"]["bytes"] + counters["dropped"]["bytes"]

        before = counted()
        [link] = json.loads(self.gateway.run("ip", "-j", "link", "show", "in0"))
        context = self.write("context", struct.pack("=6I", 0, first_buffer, 0, 0, 0, 0))
        done = self.gateway.run("bpftool", "-j", "prog", "run", "id", link["xdp"]["prog"]["id"],
                                "data_in", self.write("frame", frame), "ctx_in", context)
        return json.loads(done)["retval"], counted() - before

    def test_the_verdict_and_the_count_are_those_of_the_whole_frame(self):
        if KERNEL < (6, 18):
            self.skipTest("a test run has a short first buffer only from Linux 6.18 on")
        self.gateway.ip("link add in0 type veth peer name in1")
        more = f"services: {{bip: [{{remote: {DM}}}]}}"
        self.start(policy(PCSCF, more=more, interface="{name: in0, uplink: ingress}").replace("mmtel-voice", "bip"))
        for is_off in (True, False):
            self.daemon("activate" if is_off else "deactivate")
            for source, remote in [(DEVICE, DM), (DEVICE, WEB), (WEB6, WEB6)]:
                frame = ethernet(ip(source, remote, UDP, udp(4000, 9, bytes(900))))
                action = XDP_DROP if is_off and remote != DM else XDP_PASS
                for first_buffer in (14, 42, 128, len(frame)):
                    self.assertEqual(self.run_at_xdp(frame, first_buffer), (action, len(frame)), (remote, first_buffer))
