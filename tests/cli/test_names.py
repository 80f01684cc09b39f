"""Services by host name, in replay: which queries pass, whose answers count, and for how long."""
from support import dns, packets, sip
from support.dns import answers, asks
from support.lab import DEVICE, DEVICE6, DM, DM6, DM_BY_NAT64, PCSCF, RESOLVER, WEB
from support.packets import RAW_IP, TCP, UDP, ip, tcp, udp
from support.product import FolderTest, in_the_kernel, json_lines

POLICY = f"""version: 1
nat64: "64:ff9b::/96"
dns: {{servers: [{RESOLVER}]}}
ims: {{pcscf: [pcscf.example.org]}}
services:
  dm: [{{host: DM.example.net., proto: tcp, ports: 443}}]
  mms: [{{host: "*.mms.example.net", proto: tcp, ports: 80}}]
  idle: [{{host: idle.example.net}}]
exempt: {{home: [dm, mms]}}
"""


def resolves(name, *addresses, ttl=60):
    return [asks(name), answers(name, *(dns.record(name, address, ttl) for address in addresses))]


def connects(address, port=443):
    return ip(DEVICE6 if ":" in address else DEVICE, address, TCP, tcp(4001, port))


class Native(FolderTest):
    engine = "native"

    def reasons(self, frames, policy=POLICY):
        """Of the device's packets."""
        lines = json_lines("replay", "-c", self.write("gw.yaml", policy), "--status", "active", "--ue", DEVICE,
                           "--ue", DEVICE6, "--engine", self.engine, self.write("in", packets.pcap(frames, RAW_IP)))
        return [line["reason"] for line in lines[:-1] if line["reason"] != "not-gated"]

    def test_only_exempt_names_may_be_asked_for(self):
        passing = ["dm.example.net", "Dm.EXAMPLE.nEt", "a.mms.example.net", "x" * 63 + ".b.MMS.example.net",
                   "a." * 13 + "mms.example.net", "pcscf.example.org"]
        others = ["x.dm.example.net", "example.net", "dm.example.net.evil.org", "mms.example.net", "dm.example.neu",
                  "idle.example.net", "xmms.example.net", ["dm.example", "net"], "a." * 14 + "mms.example.net", []]
        self.assertEqual(self.reasons(list(map(asks, passing + others))),
                         ["dns"] * len(passing) + ["not-exempt"] * len(others))

    def test_what_is_no_plain_query_is_dropped(self):
        name, whole = "dm.example.net", dns.query("dm.example.net")
        frames = [asks(name, WEB), asks(name, flags=0x2800), asks(name, flags=0x8000), asks(name, answers=1),
                  ip(DEVICE, RESOLVER, TCP, tcp(4000, 53)),
                  *(ip(DEVICE, RESOLVER, UDP, udp(4000, 53, message)) for message in
                    [whole + bytes(500), whole[:5] + b"\2" + whole[6:], *(whole[:size] for size in range(len(whole)))])]
        self.assertEqual(set(self.reasons(frames)), {"not-exempt"})

    def test_allow_all_passes_any_name_and_learns_over_tcp(self):
        name = "dm.example.net"
        query, answer = (len(m).to_bytes(2, "big") + m for m in [dns.query(name), dns.answer(name, dns.record(name, DM))])
        frames = [asks("other.org"), asks("other.org", WEB), ip(DEVICE, RESOLVER, TCP, tcp(4000, 53, query)),
                  ip(RESOLVER, DEVICE, TCP, tcp(53, 4000, answer[:9])),
                  ip(RESOLVER, DEVICE, TCP, tcp(53, 4000, answer[9:], 10)), connects(DM)]
        self.assertEqual(self.reasons(frames, POLICY.replace("servers:", "allow: all, servers:")),
                         ["dns", "not-exempt", "dns", "service"])

    def test_an_address_gets_the_flows_of_each_of_its_names(self):
        frames = [*resolves("dm.example.net", DM, DM6), connects(DM), connects(DM6), connects(DM_BY_NAT64),
                  connects(DM, 80), *resolves("a.mms.example.net", DM), connects(DM, 80), connects(DM),
                  *resolves("pcscf.example.org", PCSCF), connects(PCSCF, 5060)]
        self.assertEqual(self.reasons(frames), ["dns", *["service"] * 3, "not-exempt", "dns", "service", "service",
                                                "dns", "ims-signalling"])

    def test_hundreds_of_names_can_share_an_address(self):
        names = [f"h{at}.example.net" for at in range(300)]
        policy = POLICY.replace("  idle:", f"  cdn: [{{host: {names}, proto: udp}}]\n  idle:").replace("[dm, mms]", "[cdn, dm]")
        frames = [frame for name in [*names, "dm.example.net"] for frame in resolves(name, DM)]
        self.assertEqual(self.reasons([*frames, connects(DM), connects(DM, 80)], policy)[-2:], ["service", "not-exempt"])

    def test_a_call_through_the_nat64_gets_its_media(self):
        for nat64, pcscf, relay in [("64:ff9b::/96", f"64:ff9b::{PCSCF}", f"64:ff9b::{sip.RELAY}"),
                                    ("2001:db8:100::/40", "2001:db8:1c0:2:a::", "2001:db8:1c0:2:1e::")]:
            for named in PCSCF, "pcscf.example.org":
                policy = POLICY.replace("64:ff9b::/96", nat64).replace("pcscf.example.org", named).replace("[dm,", "[mmtel-voice,")
                call = sip.Call(link=sip.Udp(DEVICE6, pcscf))
                frames = [*resolves("pcscf.example.org", PCSCF), *call.dial(sip.audio(4000)),
                          *(sip.rtp(port, relay, DEVICE6) for port in (4000, 4001, 4002))]
                self.assertEqual(self.reasons(frames, policy)[-4:], ["ims-signalling", "media", "media", "not-exempt"])

    def test_only_the_chain_of_cnames_counts(self):
        name = "dm.example.net"
        answer = answers(name, dns.record(name, "a.org"), dns.record("a.org", "b.org"), dns.record("b.org", DM),
                         dns.record("stranger.org", WEB))
        self.assertEqual(self.reasons([asks(name), answer, connects(DM), connects(WEB)])[1:], ["service", "not-exempt"])

    def test_an_answer_needs_its_query_and_a_listed_server(self):
        name = "dm.example.net"
        record = dns.record(name, WEB)
        for frames in [[answers(name, record)], [asks(name), answers(name, record, identity=8)],
                       [asks(name), answers(name, record, port=4001)], [asks(name), (40, answers(name, record))],
                       [asks(name, DM), answers(name, record, server=DM)], [asks("a.mms.example.net"), answers(name, record)]]:
            self.assertEqual(self.reasons([*frames, connects(WEB)])[-1], "not-exempt")

    def test_a_fragmented_answer_is_read(self):
        name = "dm.example.net"
        message = dns.answer(name, *(dns.record(name, f"198.51.100.{host}") for host in range(1, 60)))
        pieces = packets.fragments(RESOLVER, DEVICE, UDP, udp(53, 4000, message), 1)
        self.assertEqual(self.reasons([asks(name), *pieces[::-1], connects("198.51.100.59")])[-1], "service")

    def test_an_address_in_use_outlives_its_ttl_and_an_idle_one_does_not(self):
        polls = [5, 1029, 1029 + 2 ** 17]
        frames = [*resolves("dm.example.net", DM, WEB, ttl=30), *((time, connects(DM)) for time in polls),
                  (polls[-1], connects(WEB)), (polls[-1] + 3 * 86400, connects(DM))]
        self.assertEqual(self.reasons(frames)[1:], ["service"] * 3 + ["not-exempt"] * 2)

    def test_a_full_wildcard_pushes_out_only_its_own_and_those_in_use_last(self):
        frames = [*resolves("dm.example.net", DM), *resolves("pcscf.example.org", PCSCF),
                  *resolves("b.mms.example.net", WEB), connects(WEB, 80)]
        for batch in range(50):
            frames += [(2, frame) for frame in resolves("a.mms.example.net", *(f"100.64.{batch}.{at}" for at in range(50)))]
        frames += [connects(DM), connects(PCSCF, 5060), connects(WEB, 80), connects("100.64.0.7", 80),
                   *(connects(f"100.64.{batch}.7", 80) for batch in range(10, 50))]
        self.assertEqual(self.reasons(frames)[-44:], ["service", "ims-signalling", "service", "not-exempt"] + ["service"] * 40)

    def test_a_table_full_of_used_addresses_takes_a_whole_new_answer(self):
        old, new = ([f"100.64.{group}.{at}" for at in range(count)] for group, count in [(0, 256), (1, 8)])
        frames = [*resolves("dm.example.net", *old), *map(connects, old),
                  *((2, frame) for frame in [*resolves("dm.example.net", *new), *map(connects, new)])]
        self.assertEqual(self.reasons(frames)[-8:], ["service"] * 8)

    def assert_questions(self, before, passing, others):
        """Each question is a name, or a name and a type."""
        questions = [asks(each) if isinstance(each, str) else asks(each[0], kind=each[1]) for each in passing + others]
        reasons = self.reasons(before + questions)[-len(questions):]
        self.assertEqual(list(zip(passing + others, reasons)),
                         [(each, "dns") for each in passing] + [(each, "not-exempt") for each in others])

    def test_the_services_of_a_name_and_the_keys_of_its_zones_may_be_asked_for(self):
        self.assert_questions([], [
            ("dm.example.net", dns.HTTPS), ("_sip._udp.pcscf.example.org", dns.SRV), ("x.dm.example.net", dns.NAPTR),
            ("_8443._https.dm.example.net", dns.HTTPS), ("_dns.dm.example.net", dns.SVCB), ([], dns.DNSKEY),
            ("net", dns.DS), ("Example.net", dns.DNSKEY), ("mms.example.net", dns.DS),
        ], [
            ("_sip._udp.example.net", dns.SRV), ("_x.dm.example.net", dns.TXT), ("x.dm.example.net", dns.HTTPS),
            ("_sip._udp.idle.example.net", dns.SRV), ("com", dns.DS), ("x.example.net", dns.DS), "net", ([], 2),
            ("arpa", dns.DS),
        ])

    def test_each_step_of_a_chain_may_be_asked_for_and_gives_addresses(self):
        name = "dm.example.net"
        chain = [asks(name), answers(name, dns.record(name, "a.cdn.com"), dns.record("x.cdn.com", "y.cdn.com")),
                 asks("a.cdn.com"), answers("a.cdn.com", dns.record("a.cdn.com", "*.com"), dns.record("a.cdn.com", "b.io"))]
        self.assert_questions(chain, ["A.cdn.com", "b.io", ("cdn.com", dns.DS), ("io", dns.DNSKEY)],
                              ["cdn.com", "x.a.cdn.com", "y.cdn.com", "z.com", ("_s._tcp.b.io", dns.SRV)])
        self.assertEqual(self.reasons([*chain, *resolves("b.io", DM), connects(DM), (4000, asks("b.io"))])[-2:],
                         ["service", "not-exempt"])

    def test_the_alias_of_a_name_that_is_not_exempt_stays_blocked(self):
        name = "idle.example.net"
        self.assert_questions([asks(name), answers(name, dns.record(name, "a.cdn.com"))], [], ["a.cdn.com", ("com", dns.DS)])

    def test_a_wildcard_moves_with_a_dname(self):
        def moves(name, owner, target):
            new = name.removesuffix(owner) + target
            return [asks(name), answers(name, dns.resource(owner, dns.DNAME, dns.encode(target)), dns.record(name, new))]

        self.assert_questions(moves("a.mms.example.net", "example.net", "new.com"), ["b.mms.new.com"], ["b.new.com"])
        self.assert_questions(moves("a.x.mms.example.net", "x.mms.example.net", "new.com"), ["b.new.com"], ["new.com"])
        self.assert_questions(moves("dm.example.net", "example.net", "new.com"), ["dm.new.com"], ["b.new.com"])

    def test_a_pcscf_is_found_by_naptr_and_srv_and_a_server_by_its_hint(self):
        def gets(name, kind, *records):
            return [asks(name, kind=kind), answers(name, *records, kind=kind)]

        name, service = "pcscf.example.org", "_sip._udp.ims.com"
        frames = [*gets(name, dns.NAPTR, dns.pointer(name, service)),
                  *gets(service, dns.SRV, dns.service(service, "p1.ims.com"), dns.service(service, "p2.ims.com"),
                        dns.record("p1.ims.com", PCSCF), dns.record("p3.ims.com", WEB)),
                  asks("p2.ims.com"), connects(PCSCF, 5060), connects(WEB, 5060),
                  *gets("dm.example.net", dns.HTTPS, dns.binding("dm.example.net", "pool.com", DM)),
                  asks("pool.com"), connects(DM)]
        self.assertEqual(self.reasons(frames), ["dns"] * 3 + ["ims-signalling", "not-exempt", "dns", "dns", "service"])


Xdp, Tc = in_the_kernel(Native)
