"""Real packets through the gate, on an Ethernet link and on a raw-IP one."""
import itertools
import mmap
import os
import socket
import struct

from support import packets
from support.hosts import UDP_SEGMENT, perhaps_dropped
from support.lab import DEVICE, DEVICE6, DM, DM6, DM_BY_NAT64, LAN_HOST, PCSCF, PCSCF6, WEB, WEB6, LabTest, policy
from support.packets import ESP, UDP, ip, udp
from support.product import PATIENCE, eventually

SOL_PACKET, PACKET_TX_RING = 263, 13


class OnVeth(LabTest):
    def test_only_exempt_traffic_leaves_whether_forwarded_or_local(self):
        self.start(active=False)
        for sender, (exempt, other) in itertools.product([self.lan, self.gateway],
                                                         [(DM, WEB), (DM6, WEB6)]):
            self.assert_passes(other, sender=sender)
            self.assertIn("mobile data is off", self.daemon("activate").stdout)
            self.assert_passes(exempt, sender=sender)
            self.assert_blocked(exempt, 444, sender=sender)
            self.assert_blocked(other, sender=sender)
            self.daemon("deactivate")
        self.assertEqual(self.daemon.count("services", "device-management"), 4)
        self.assertEqual(self.daemon.interface("wwan0")["framing"],
                         "raw-ip" if self.raw_ip else "ethernet")

    def test_roaming_takes_the_visited_list(self):
        self.start()
        self.daemon("serving", "208-93")
        self.assert_blocked(DM)
        self.assert_passes(PCSCF, 5060)
        self.daemon("serving", "001-01")
        self.assert_passes(DM)

    def test_a_download_from_before_the_switch_stops_and_an_exempt_one_goes_on(self):
        self.start(active=False)
        exempt = self.connect(DM, 443)
        self.assert_download_stops(*self.connect(WEB, 443))
        self.assert_download_flows(*exempt)

    def test_exempt_traffic_recovers_from_a_flushed_neighbour_table(self):
        self.start()
        for address in [DM, DM6]:
            self.assert_passes(address)
            for host in [self.gateway, self.network]:
                host.ip("neigh flush all")
            self.assert_passes(address)

    def test_a_long_invite_passes_with_its_fragments_in_either_order(self):
        self.start()
        cases = itertools.product([(DEVICE, PCSCF), (DEVICE6, PCSCF6)], [UDP, ESP], [1, -1])
        for identity, (ends, protocol, order) in enumerate(cases, 1):
            body = udp(5060, 5060, os.urandom(3000))
            for piece in packets.fragments(*ends, protocol, body, identity)[::order]:
                self.inject_ip(piece)
                self.assert_arrives(piece[-12:])

    def test_fragments_follow_a_first_that_was_dropped(self):
        self.start()
        for piece in packets.fragments(DEVICE, DM, UDP, udp(1, 444, os.urandom(2000)), 9):
            self.inject_ip(piece)
            self.assert_missing(piece[-12:])

    def test_a_tiny_last_fragment_is_not_lost(self):
        self.start()
        server = self.network.udp(DM)
        server.bind((DM, 443))
        server.settimeout(PATIENCE)
        for size in range(1472, 1482):
            self.send(DM, size=size, sender=self.gateway)
            self.assertEqual(len(server.recv(2000)), size)

    def test_too_big_passes_for_an_exempt_flow_only(self):
        self.start()
        self.gateway.ip("link set lan0 mtu 1280")
        for source, check in [(DM6, self.assert_arrives), (WEB6, self.assert_missing)]:
            token, server = os.urandom(12), self.network.udp(source)
            server.bind((source, 443))
            server.sendto(token.ljust(1400), ("2001:db8:1::2", 5000))
            check(token)
        self.assertEqual(self.daemon.count("reasons", "icmp-error"), 1)

    def test_too_big_passes_for_esp_with_the_pcscf_in_either_family(self):
        self.start()
        for device, remote, check in [(DEVICE, PCSCF, self.assert_arrives), (DEVICE, WEB, self.assert_missing),
                                      (DEVICE6, PCSCF6, self.assert_arrives), (DEVICE6, WEB6, self.assert_missing)]:
            quoted = ip(remote, device, ESP, os.urandom(1400))[:120]
            protocol, kind, code = (packets.ICMPV6, 2, 0) if ":" in device else (packets.ICMP, 3, 4)
            self.inject_ip(ip(device, remote, protocol, packets.icmp(kind, quoted, code)))
            check(quoted[-12:])

    def test_merged_segments_count_as_the_link_carries_them(self):
        self.start()
        channel = self.gateway.udp(DM)
        channel.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
        for address, check in [(DM, self.assert_arrives), (WEB, self.assert_missing)]:
            data = os.urandom(10000)
            channel.sendto(data, (address, 443))
            check(data[-12:])
        counters = self.daemon.status()["counters"]
        for counter in counters["services"]["device-management"], counters["dropped"]:
            self.assertEqual(counter, {"packets": 10, "bytes": 10 * (1028 + (0 if self.raw_ip else 14))})

    def test_headers_in_a_page_fragment_are_read(self):
        self.start()
        for address, check in [(DM, self.assert_arrives), (WEB, self.assert_missing)]:
            packet = ip(DEVICE, address, UDP, udp(1, 443, os.urandom(600)))
            frame = packet if self.raw_ip else packets.ethernet(packet)
            channel = self.gateway.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            channel.setsockopt(SOL_PACKET, PACKET_TX_RING, struct.pack("4I", 4096, 1, 4096, 1))
            channel.bind(("wwan0", 0x0800))
            with mmap.mmap(channel.fileno(), 4096) as ring:
                ring[32:32 + len(frame)] = frame
                ring[:12] = struct.pack("QI", 1, len(frame))  # tpacket_hdr: send it, and its length
                with perhaps_dropped():
                    channel.send(b"", socket.MSG_DONTWAIT)
                check(packet[-12:])
        self.assertEqual(self.daemon.count("reasons", "malformed"), 0)

    def test_marks_and_local_ports_match(self):
        self.start(policy(flow="{mark: 0x100/0xff00}\n    - {proto: udp, local_ports: 51820}"))
        self.assert_passes(WEB, sender=self.gateway, mark=0x101)
        self.assert_blocked(WEB, sender=self.gateway, mark=0x201)
        self.assert_passes(WEB, sender=self.gateway, source_port=51820)

    def test_an_ipv4_flow_matches_behind_the_nat64(self):
        self.start()
        self.assert_passes(DM_BY_NAT64)
        self.daemon.reload(policy(more='nat64: "2001:db8:64::/96"'))
        self.assert_blocked(DM_BY_NAT64)

    def test_the_kind_of_session_decides_before_the_flows(self):
        self.start(policy("{name: wwan0, emergency: true}"))
        self.assert_passes(WEB)
        self.daemon.reload(policy("{name: wwan0, access: non-3gpp}"))
        self.assert_passes(WEB)
        self.daemon.reload(policy("{name: wwan0, session: ethernet}"))
        self.assert_blocked(DM)

    def test_an_audit_counts_and_drops_nothing(self):
        self.start(policy(), "--audit")
        self.assert_passes(WEB)
        self.assertGreaterEqual(self.daemon.count("reasons", "not-exempt"), 1)
        self.assertIn("audit", self.daemon("status").stdout)


class OnTun(OnVeth):
    raw_ip = True


class Tags(LabTest):
    def test_up_to_two_tags_are_opened_with_offload_on_or_off(self):
        self.start()
        for offload, tags in itertools.product(["on", "off"], range(4)):
            self.gateway.run("ethtool", "-K", "wwan0", "txvlan", offload)
            for address in [DM, WEB]:
                packet = ip(DEVICE, address, UDP, udp(1, 443, os.urandom(12)))
                self.inject(packets.ethernet(packet, tags))
                passes = address == DM and tags <= 2
                (self.assert_arrives if passes else self.assert_missing)(packet[-12:])

    def test_each_hook_at_ingress_opens_as_many(self):
        """Before TC, the kernel moves the outer tag into the metadata. The gateway has no VLAN, so counters tell."""
        def counts():
            return [self.daemon.count("reasons", reason) for reason in ("service", "not-exempt", "non-ip")]

        self.start(policy("{name: lan0, uplink: ingress}"))
        expected = [0, 0, 0]
        for hook in ["xdp", "xdp-generic", "tc"]:
            self.daemon.reload(policy(f"{{name: lan0, uplink: ingress, hook: {hook}}}"))
            for tags, address in itertools.product(range(4), [DM, WEB]):
                self.lan.inject("eth0", packets.ethernet(ip(LAN_HOST, address, UDP, udp(1, 443)), tags))
                expected[2 if tags > 2 else address == WEB] += 1
                eventually(lambda: counts() == expected, f"the verdict at {hook} on {tags} tags to {address}")
