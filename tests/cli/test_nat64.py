"""NAT64 in replay: what matches under a prefix, and what teaches one."""
import struct
from ipaddress import ip_address, ip_network

from support import dns, largest, packets
from support.addresses import DEVICE, DEVICE6, DM, PCSCF, RESOLVER, WEB
from support.packets import ICMPV6, RAW_IP, TCP, UDP, ip, tcp, udp
from support.product import FolderTest, in_the_kernel, json_lines

WELL_KNOWN, OWN, OTHER = "64:ff9b::/96", "2001:db8:64::/96", "fd00:64::/64"
ROUTER, ALL_NODES, DNS64 = "fe80::1", "ff02::1", "2001:db8:53::53"
NAME = "ipv4only.arpa"
LENGTHS = [96, 64, 56, 48, 40, 32]
POLICY = f"""version: 1
ims: {{pcscf: [{PCSCF}]}}
services:
  dm: [{{remote: 198.51.100.0/24, proto: tcp, ports: 443}}]
exempt: {{home: [dm]}}
"""
WITH_RESOLVER = POLICY + f"dns: {{servers: [{RESOLVER}]}}\n"


def behind(prefix, address=DM):
    network = ip_network(prefix)
    data = network[0].packed[:network.prefixlen // 8] + ip_address(address).packed
    return str(ip_address((data if network.prefixlen == 96 else data[:8] + b"\0" + data[8:]).ljust(16, b"\0")))


def pref64(prefix, seconds=600, code=None):
    network = ip_network(prefix)
    code = LENGTHS.index(network.prefixlen) if code is None else code
    return struct.pack("!BBH", 38, 2, seconds // 8 << 3 | code) + network[0].packed[:12]


def rdnss(*servers, seconds=600):
    addresses = b"".join(ip_address(server).packed for server in servers)
    return struct.pack("!BB2xI", 25, 1 + 2 * len(servers), seconds) + addresses


def advertises(*options, source=ROUTER, hops=255, code=0):
    """It offers no default route."""
    body = bytes([134, code]) + bytes(14) + b"".join(options)
    pseudo = ip_address(source).packed + ip_address(ALL_NODES).packed + struct.pack("!II", len(body), ICMPV6)
    return ip(source, ALL_NODES, ICMPV6, body[:2] + packets.checksum(pseudo + body) + body[4:], hops=hops)


def device_for(remote):
    return DEVICE6 if ":" in remote else DEVICE


def asks(name=NAME, server=RESOLVER):
    return ip(device_for(server), server, UDP, udp(4000, 53, dns.query(name)))


def synthesised(*prefixes):
    return [dns.record(NAME, behind(prefix, f"192.0.0.{host}")) for prefix in prefixes for host in (170, 171)]


def answers(*records, server=RESOLVER, **how):
    return ip(server, device_for(server), UDP, udp(53, 4000, dns.answer(NAME, *records, **how)))


def connects(address, port=443):
    return ip(DEVICE6, address, TCP, tcp(4001, port))


class Native(FolderTest):
    engine = "native"

    def judge(self, frames, policy):
        lines = json_lines("replay", "-c", self.write("gw.yaml", policy), "--status", "active", "--ue", DEVICE,
                           "--ue", DEVICE6, "--engine", self.engine, self.write("in", packets.pcap(frames, RAW_IP)))
        return [line for line in lines[:-1] if line["reason"] != "not-gated"]

    def reasons(self, frames, policy=POLICY):
        return [line["reason"] for line in self.judge(frames, policy)]

    def in_force(self, frames, prefixes, policy=POLICY):
        """Those of the prefixes under which the flow passes after the frames. No other address does."""
        probes = [connects(behind(prefix, address)) for address in (WEB, DM) for prefix in prefixes]
        reasons = self.reasons([*frames, *probes], policy)
        self.assertNotIn("service", reasons[-2 * len(prefixes):-len(prefixes)])
        return [prefix for prefix, reason in zip(prefixes, reasons[-len(prefixes):]) if reason == "service"]

    def test_the_well_known_prefix_is_the_default_and_the_key_replaces_it(self):
        self.assertEqual(self.in_force([], [WELL_KNOWN, OWN]), [WELL_KNOWN])
        self.assertEqual(self.in_force([], [WELL_KNOWN, OWN], POLICY + f"nat64: '{OWN}'"), [OWN])

    def test_learned_prefixes_join_the_default_with_few_ipv6_prefixes_and_with_many(self):
        learned = [OWN, OTHER, "2001:db8:100::/40", "64:ff9b:1::/48"]
        many = [f"2001:db8:{0x1000 + 3 * at:x}::/48" for at in range(400)]
        frames = [advertises(*map(pref64, learned))]
        for policy in POLICY, POLICY.replace("  dm: [", f"  dm: [{{remote: {many}}}, "):
            self.assertEqual(self.in_force(frames, [WELL_KNOWN, *learned, "2001:db8:65::/96"], policy),
                             [WELL_KNOWN, *learned])

    def test_each_length_is_learned_in_both_ways(self):
        for length in LENGTHS:
            prefix = str(ip_network(("2001:db8:122:344:0:1::", length), strict=False))
            self.assertEqual(self.in_force([advertises(pref64(prefix))], [prefix]), [prefix])
            self.assertEqual(self.in_force([asks(), answers(*synthesised(prefix))], [prefix], WITH_RESOLVER), [prefix])

    def test_a_prefix_that_looks_like_the_names_address_is_found(self):
        prefix = "2001:db8:c000:aa::/96"
        frames = [asks(), answers(*synthesised(prefix))]
        self.assertEqual(self.in_force(frames, [prefix, "2001:db8::/32"], WITH_RESOLVER), [prefix])

    def test_a_lifetime_of_zero_withdraws_a_learned_prefix_but_not_the_default(self):
        frames = [advertises(pref64(OWN), pref64(OTHER), pref64(WELL_KNOWN)),
                  advertises(pref64(OWN, 0), pref64(WELL_KNOWN, 0))]
        self.assertEqual(self.in_force(frames, [WELL_KNOWN, OWN, OTHER]), [WELL_KNOWN, OTHER])

    def test_the_oldest_that_is_not_named_again_makes_room(self):
        prefixes = [f"2001:db8:64:{at}::/96" for at in range(1, 7)]
        frames = [*(advertises(pref64(prefix)) for prefix in prefixes[:4]),
                  advertises(pref64(prefixes[4]), pref64(prefixes[0]))]
        self.assertEqual(self.in_force(frames, prefixes), [prefixes[0], *prefixes[2:5]])
        self.assertEqual(self.in_force([advertises(*map(pref64, prefixes))] * 2, prefixes), prefixes[:4])

    def test_an_invalid_advertisement_teaches_nothing(self):
        option = pref64(OWN)
        frames = [advertises(option, hops=254), advertises(option, source="2001:db8::1"), advertises(option, code=1),
                  advertises(option, b"\1\0" + bytes(6)), advertises(option, b"\1\2" + bytes(6)),
                  advertises(pref64(OWN, code=6)), advertises(b"\x26\3" + option[2:] + bytes(8)),
                  *(advertises(option)[:size] for size in range(40, 72))]
        self.assertEqual(self.in_force(frames, [OWN]), [])

    def test_an_unsafe_prefix_is_refused(self):
        for prefixes in ["::/96", "::ffff:0:0/96", "::/32"], ["ff0e::/96", "fe80::/64", "fec0::/48"]:
            frames = [advertises(*map(pref64, prefixes)), asks(), answers(*synthesised(*prefixes))]
            self.assertEqual(self.in_force(frames, prefixes, WITH_RESOLVER), [])

    def test_an_answer_needs_its_query_and_a_believed_resolver(self):
        records = synthesised(OWN)
        for frames in [[answers(*records)], [asks(), answers(*records, identity=8)],
                       [asks(server=WEB), answers(*records, server=WEB)],
                       [asks(), answers(dns.record(NAME, behind(OWN, "192.0.0.172")))]]:
            self.assertEqual(self.in_force(frames, [OWN], WITH_RESOLVER), [])

    def test_only_that_name_passes_and_only_to_a_resolver(self):
        frames = [asks(), asks("IPv4Only.ARPA"), asks(server=behind(WELL_KNOWN, RESOLVER)),
                  asks("a." + NAME), asks("arpa"), asks("example.org"), asks(server=WEB)]
        self.assertEqual(self.reasons(frames, WITH_RESOLVER), ["dns"] * 3 + ["not-exempt"] * 4)

    def test_a_router_names_the_resolver_but_cannot_open_it_to_every_name(self):
        frames = [asks(server=DNS64), advertises(rdnss(DNS64, "ff02::fb")), asks("example.org", DNS64),
                  asks(server="ff02::fb"), asks(server=DNS64), answers(*synthesised(OWN), server=DNS64),
                  connects(behind(OWN)), advertises(rdnss(DNS64, seconds=0)), asks(server=DNS64)]
        for policy in POLICY, WITH_RESOLVER.replace("servers:", "allow: all, servers:"):
            self.assertEqual(self.reasons(frames, policy), ["not-exempt"] * 3 + ["dns", "service", "not-exempt"])

    def test_the_first_service_by_name_is_reported_whichever_family_it_has(self):
        for first, second in ("a", "z"), ("z", "a"):
            services = f"{first}: {{remote: {DM}}}, {second}: {{remote: '{WELL_KNOWN}'}}"
            policy = f"version: 1\nservices: {{{services}}}\nexempt: {{home: [a, z]}}"
            lines = self.judge([connects(behind(WELL_KNOWN)), connects(behind(WELL_KNOWN, WEB))], policy)
            self.assertEqual([line["service"] for line in lines], ["a", second])


Xdp, Tc = in_the_kernel(Native)


class Tables(FolderTest):
    def test_check_names_the_prefix_and_no_table_holds_a_translated_address(self):
        def check(count):
            policy = POLICY.replace("198.51.100.0/24", str([largest.ipv4(2 * at) for at in range(count)]))
            return json_lines("check", "-c", self.write("gw.yaml", policy))[0]

        self.assertEqual(check(1)["nat64"], [WELL_KNOWN])
        self.assertLess(check(20000)["table_bytes"] - check(10000)["table_bytes"], 10000 * 48)
