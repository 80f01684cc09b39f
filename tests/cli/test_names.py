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
        frames = [*resolves("dm.example.net", DM, WEB, ttl=30), *((time, connects(DM)) for time in range(5, 3000, 500)),
                  (2505, connects(WEB)), (3200, connects(DM))]
        self.assertEqual(self.reasons(frames)[1:], ["service"] * 6 + ["not-exempt"] * 2)

    def test_past_the_limit_the_oldest_addresses_go_and_one_in_use_stays(self):
        frames = [*resolves("dm.example.net", DM, WEB, ttl=9000)]
        for batch in range(50):
            frames += [(batch * 2, frame) for frame in [connects(DM), *resolves(
                "a.mms.example.net", *(f"100.64.{batch}.{host}" for host in range(50)), ttl=9000)]]
        frames += [connects(DM), connects(WEB), *(connects(f"100.64.{batch}.7", 80) for batch in range(10, 50))]
        self.assertEqual(self.reasons(frames)[-42:], ["service", "not-exempt"] + ["service"] * 40)


Xdp, Tc = in_the_kernel(Native)
