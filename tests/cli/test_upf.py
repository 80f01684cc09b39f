"""Role upf, in check and replay: its policy, its sessions, and whom it believes."""
import json

from support import carriers, dns, packets, samples, sip
from support.carriers import CORE, RADIO, Http2, Tunnel
from support.lab import DEVICE6, DM, PCSCF, RESOLVER, WEB
from support.nas import ACTIVE, INACTIVE
from support.packets import RAW_IP, TCP, UDP, ip, tcp, udp
from support.product import FolderTest, in_the_kernel, json_lines, run

ANN, BOB, ROUTED = "10.45.0.2", "10.45.0.3", "172.20.0.9"
RESOLVER6 = "2001:db8:5::53"
ANNS, BOBS = "001010000000001", "001010000000002"
OFF, ON, UNKNOWN = "not-exempt", "inactive", "not-gated"
HEAD = "version: 1\nrole: upf\n"
POLICY = HEAD + f"""home: [001-01]
pools: [{{prefix: 10.45.0.0/16, dnn: internet}}, 10.46.0.0/24, 11.45.0.0/24, "2001:db8:cafe::/48"]
ims: {{pcscf: [{PCSCF}]}}
dns: {{servers: [{RESOLVER}]}}
services: {{dm: [{{host: dm.example.net, proto: tcp, ports: 443}}]}}
exempt: {{home: [dm, mmtel-voice]}}
"""


def session(name, address=None, status="active", **more):
    return json.dumps({"id": name, "status": status, "ipv4": address, **more}) + "\n"


class Probe(bytes):
    """A packet whose reason the test wants."""


def web(address, remote=WEB):
    return Probe(ip(remote, address, TCP, tcp(443, 4001)))


def voice(address, port=20000):
    return Probe(ip(sip.RELAY, address, UDP, udp(port, 30000, b"\x80\x60" + bytes(30))))


def phone(address):
    return sip.Call(address, sip.Udp(address))


def attach(tunnel, address, status):
    return [tunnel.create(status), tunnel.created(address)]


class UpfTest(FolderTest):
    engine = "native"

    def replay(self, frames, *options, side, policy):
        capture = packets.pcap(map(sip.gtpu, frames) if side == "n3" else frames, RAW_IP)
        return json_lines("replay", "-c", self.write("upf.yaml", policy), "--engine", self.engine, "--side", side,
                          *options, self.write("in.pcap", capture))

    def reasons(self, frames, sessions=None, *, side="n6", policy=POLICY):
        options = ["--sessions", self.write("sessions.jsonl", sessions)] if sessions else []
        lines = self.replay(frames, *options, side=side, policy=policy)
        return [line["reason"] for frame, line in zip(frames, lines) if isinstance(frame, Probe)]


class Policies(FolderTest):
    def test_errors_name_their_line(self):
        pool = HEAD + "pools: [10.45.0.0/16]\n"
        many = "".join(f"- 10.{number >> 8}.{number & 255}.0/24\n" for number in range(257))
        for text, line, words in [
            (HEAD, 1, 'needs "pools"'),
            (HEAD + "pools: []", 3, 'needs "pools"'),
            (HEAD + "pools: 10.45.0.0/33", 3, "10.45.0.0/33"),
            (HEAD + "pools: [{dnn: internet}]", 3, 'needs a "prefix"'),
            (HEAD + "pools:\n- 10.45.0.0/16\n- 10.45.7.0/24", 5, '"10.45.7.0/24" overlaps the one on line 4'),
            (HEAD + "pools:\n- 2001:db8:1::/56\n- 2001:db8:1::/48", 5, "overlaps the one on line 4"),
            (HEAD + "pools: ['2001:db8::/80']", 3, "smaller than a session's /64"),
            (HEAD + "pools: ['::/0']", 3, "past the limit"),
            (HEAD + "pools: [0.0.0.0/0]", 3, "past the limit"),
            (HEAD + "pools:\n- 12.0.0.0/6\n- 10.0.0.1", 5, "past the limit of 67108864"),
            (HEAD + "session_counters: true\npools: [10.0.0.0/8]", 4, 'with "session_counters"'),
            (HEAD + "pools:\n" + many, 260, "limit of 256 in each family"),
            (pool + "max_routes: 500001", 4, "500001"),
            (pool + "gate: uplink", 4, "uplink"),
            (pool + "modem: {at: /dev/null}", 4, '"modem" goes with "role: ue"'),
            (pool + "interfaces: [{name: a, side: n6, feeds: b}]", 4, '"feeds" goes with "role: ue"'),
            ("version: 1\npools: [10.45.0.0/16]", 2, '"pools" goes with "role: upf"'),
            ("version: 1\ninterfaces: [{name: a, side: n6}]", 2, '"side" goes with "role: upf"'),
            (pool + "interfaces: [{name: a}]", 4, 'needs a "side"'),
            (pool + "interfaces: [{name: a, side: n9}]", 4, "n9"),
            (pool + "interfaces: [{name: a, side: tun, hook: xdp}]", 4, 'takes no "hook: xdp"'),
            (pool + "interfaces: [{name: a, side: n3, next: b}]", 4, 'takes no "next"'),
            (pool + "interfaces: [{name: a, side: n6, hook: tc, next: b}]", 4, '"next" needs XDP'),
        ]:
            with self.subTest(words):
                path = self.write("upf.yaml", text)
                message = run("check", "-c", path, expect=2).stderr
                self.assertTrue(message.startswith(f"{path}:{line}: "), message)
                self.assertIn(words, message)

    def test_every_side_is_accepted(self):
        run("check", "-c", self.write("upf.yaml", POLICY + """gate: both
interfaces: [{name: a, side: n6, next: b}, {name: b, side: n3, hook: xdp}, {name: c, side: tun}]"""))


class SessionFiles(UpfTest):
    def test_errors_name_their_line(self):
        policy, capture = self.write("upf.yaml", POLICY + "max_routes: 1"), self.write("in", packets.pcap([]))
        for text, words in [
            ("{", "not JSON"),
            ("[]", "must be a JSON object"),
            (session("b"), 'needs "ipv4", "ipv6" or "routes"'),
            (json.dumps({"id": "b", "ipv4": BOB}), 'needs "status"'),
            (session("b c", BOB), 'bad id "b c"'),
            (session("b", BOB, "off"), '"off"'),
            (session("b", BOB, acess="multi"), 'did you mean "access"'),
            (session("b", BOB, emergency="yes"), "true or false"),
            (session("b", "10.45.1.0/24"), "one IPv4 address"),
            (session("a", BOB), 'repeated id "a"'),
            (session("b", ANN), 'also given to session "a"'),
            (session("b", routes=["10.45.0.0/30"]), 'also given to session "a"'),
            (session("b", "10.99.0.1"), "in no pool"),
            (session("b", routes=["10.0.0.0/8"]), "holds the whole pool"),
            (session("b", routes=["172.20.0.0/24", "172.21.0.0/24"]), '"max_routes"'),
        ]:
            with self.subTest(text):
                path = self.write("sessions.jsonl", session("a", ANN).replace("\n", "\r\n\r\n") + text)
                message = run("replay", "-c", policy, "--sessions", path, capture, expect=2).stderr
                self.assertTrue(message.startswith(f"{path}:3: "), message)
                self.assertIn(words, message)

    def test_an_empty_one_is_a_warning(self):
        policy, capture = self.write("upf.yaml", POLICY), self.write("in", packets.pcap([]))
        for text, count in ("", 1), ("\n", 1), (session("a", ANN), 0):
            done = run("replay", "-c", policy, "--sessions", self.write("sessions.jsonl", text), capture)
            self.assertEqual(done.stderr.count("has no session"), count)

    def test_line_ends_blank_lines_and_a_byte_order_mark_change_nothing(self):
        text = session("a", ANN) + session("b", BOB, "inactive")
        for variant in [text.replace("\n", "\r\n"), "\ufeff" + text, "\n" + text.replace("\n", "\n \t\n"), text[:-1]]:
            self.assertEqual(self.reasons([web(ANN), web(BOB)], variant), [OFF, ON])

    def test_a_route_covers_no_neighbour_of_another_length(self):
        lengths = range(25, 33)
        routes = [f"172.20.{length}.0/{length}" for length in lengths]
        addresses = [(length, host) for length in lengths for host in range(256)]
        reasons = self.reasons([web(f"172.20.{length}.{host}") for length, host in addresses],
                               session("a", routes=routes))
        self.assertEqual({address for address, reason in zip(addresses, reasons) if reason == OFF},
                         {(length, host) for length, host in addresses if host < 1 << 32 - length})


class Learning(UpfTest):
    def test_each_carrier_switches_only_its_subscriber(self):
        for name in ["gtpv2", "n11", "n7", "gx-sctp", "gx-tcp"]:
            with self.subTest(name):
                *start, switch = samples.everything()[name][2]
                self.assertEqual(self.reasons([web(ANN), *start, web(ANN), switch, web(ANN), web(BOB)]),
                                 [UNKNOWN, ON, OFF, UNKNOWN])

    def test_a_reused_address_inherits_no_status(self):
        old, new = Tunnel(ANNS, 16), Tunnel(BOBS, 32)
        for between in [[], [old.delete()]]:
            self.assertEqual(self.reasons([*attach(old, ANN, ACTIVE), web(ANN), *between,
                                           *attach(new, ANN, None), web(ANN)]), [OFF, ON])

    def test_a_reused_address_inherits_no_pinhole(self):
        for first, second in [(ANNS, BOBS), ("", "")]:
            old, new = Tunnel(first, 16), Tunnel(second, 32)
            for between in [[], [old.delete()]]:
                with self.subTest(first=first, released=bool(between)):
                    self.assertEqual(
                        self.reasons([*attach(old, ANN, ACTIVE), *phone(ANN).dial(sip.audio(20000)), voice(ANN),
                                      *between, *attach(new, ANN, ACTIVE), voice(ANN)]), ["media", OFF])

    def test_a_new_session_inherits_no_pinhole_from_a_time_without_one(self):
        self.assertEqual(self.reasons([*phone(ANN).dial(sip.audio(20000)), *attach(Tunnel(BOBS, 32), ANN, ACTIVE),
                                       voice(ANN)]), [OFF])

    def test_late_words_of_the_old_session_leave_the_new_one(self):
        old, new = Tunnel(ANNS, 16), Tunnel(BOBS, 32)
        self.assertEqual(self.reasons([*attach(old, ANN, ACTIVE), *attach(new, ANN, ACTIVE), old.report(INACTIVE),
                                       web(ANN), old.delete(), web(ANN), new.delete(), web(ANN)]),
                         [OFF, OFF, UNKNOWN])

    def test_a_late_release_leaves_the_next_session_with_its_id(self):
        old, new = Tunnel(ANNS, 16), Tunnel(ANNS, 32)
        self.assertEqual(self.reasons([*attach(old, ANN, ACTIVE), *attach(new, BOB, ACTIVE), old.delete(),
                                       web(ANN), web(BOB)]), [UNKNOWN, OFF])


class Trust(UpfTest):
    def test_a_register_changes_only_its_senders_sessions(self):
        sessions = "".join(session(name, address, "inactive") for name, address in [
            (f"imsi-{ANNS}/5", ANN), (f"imsi-{ANNS}/6", "10.46.0.2"), (f"imsi-{BOBS}/5", BOB)])
        for side in ["n6", "n3"]:
            self.assertEqual(self.reasons([phone(ANN).register("active"), web(ANN), web("10.46.0.2"), web(BOB)],
                                          sessions, side=side), [OFF, OFF, ON])

    def test_a_host_behind_a_route_does_not_speak_for_the_session(self):
        self.assertEqual(self.reasons([phone("10.45.9.1").register("inactive"), phone(ROUTED).register("inactive"),
                                       web(ANN)], session("a", ANN, routes=["10.45.9.0/24", "172.20.0.0/24"])), [OFF])

    def forgeries(self, sender):
        """Each would give ANN's address to a session with data on."""
        link = Http2((sender, CORE))
        return [attach(Tunnel(BOBS, 32, ends=(sender, CORE)), ANN, INACTIVE),
                [link.open(), *samples.on_n11(link, BOBS, ANN)[:-1]],
                [ip(sender, CORE, TCP, tcp(40000, 3868, carriers.gx(1, BOBS, ANN, False)))]]

    def test_a_subscriber_cannot_forge_core_signalling(self):
        sessions = session("a", ANN) + session("b", BOB, routes=["172.20.0.0/24"])
        for sender, side, reason in [(RADIO, "n6", ON), (BOB, "n6", OFF), (ROUTED, "n6", OFF), (RADIO, "n3", OFF)]:
            for index, frames in enumerate(self.forgeries(sender)):
                with self.subTest(sender=sender, side=side, forgery=index):
                    self.assertEqual(self.reasons([*frames, web(ANN)], sessions, side=side), [reason])

    def test_gtpu_is_not_opened_on_n6(self):
        frames = [*map(sip.gtpu, [*self.forgeries(RADIO)[0], phone(ANN).register("inactive")]), web(ANN)]
        self.assertEqual(self.reasons(frames, session("a", ANN)), [OFF])


class Native(UpfTest):
    SESSIONS = session("a", ANN, routes=["172.20.0.0/24"]) + session("b", BOB) + session("c", "11.45.0.2")

    def test_pinholes_are_per_subscriber(self):
        others = [voice(address, port) for address in [BOB, "11.45.0.2"] for port in range(19998, 20004)]
        frames = [*phone(ANN).dial(sip.audio(20000)), voice(ANN), voice(ANN, 20002), *others]
        for side in ["n6", "n3"]:
            self.assertEqual(self.reasons(frames, self.SESSIONS, side=side), ["media", OFF] + [OFF] * len(others))

    def test_a_host_behind_a_route_gets_its_pinhole(self):
        self.assertEqual(self.reasons([*phone(ROUTED).dial(sip.audio(20000)), voice(ROUTED), voice("172.20.0.8")],
                                      self.SESSIONS), ["media", OFF])

    def test_a_fragment_outside_a_tunnel_does_not_vouch_for_one_inside(self):
        first, later = packets.fragments(ANN, WEB, UDP, udp(4000, 443, bytes(60)), 9, 48)
        lines = json_lines("replay", "-c", self.write("upf.yaml", POLICY + "gate: both"), "--engine", self.engine,
                           "--side", "n3", "--status", "active",
                           self.write("in.pcap", packets.pcap([first, sip.gtpu(later)], RAW_IP)))
        self.assertEqual([line["verdict"] for line in lines[:-1]], ["pass", "drop"])

    def check_fragmented_answers(self, side):
        """A query in fragments is dropped, and so is an answer whose first fragment lacks a part of the name."""
        def answer(name, ends=(RESOLVER, ANN), size=1232):
            message = dns.answer(name, *[dns.record(name, DM)] * 60)
            return packets.fragments(*ends, UDP, udp(53, 4000, message), len(name) + size, size)[:2]

        query = packets.fragments(ANN, RESOLVER, UDP, udp(4000, 53, dns.query("dm.example.net") + bytes(40)), 1, 48)
        frames = [*answer("dm.example.net"), *answer("dm.example.net", (RESOLVER6, DEVICE6)),
                  *answer("other.example.net"), *answer("dm.example.net", size=24), *query]
        policy = POLICY.replace(RESOLVER, f'{RESOLVER}, "{RESOLVER6}"') + "gate: both"
        lines = self.replay(frames, "--status", "active", side=side, policy=policy)
        self.assertEqual([(line["verdict"], line["reason"], line.get("service")) for line in lines[:-1]],
                         [("pass", "dns", "dm"), ("pass", "fragment", "dm")] * 2 + [("drop", OFF, None), ("drop", "fragment", None)] * 3)

    def check_names(self, side):
        def look_up(name):
            return [Probe(ip(ANN, RESOLVER, UDP, udp(4000, 53, dns.query(name)))),
                    Probe(ip(RESOLVER, ANN, UDP, udp(53, 4000, dns.answer(name, dns.record(name, DM)))))]

        frames = [*look_up("other.example.net"), web(ANN, DM), *look_up("dm.example.net"), web(ANN, DM),
                  web(ROUTED, DM), web(ROUTED)]
        self.assertEqual(self.reasons(frames, self.SESSIONS, side=side,
                                      policy=POLICY + "gate: both\nsession_counters: true"),
                         [OFF, OFF, OFF, "dns", "dns", "service", "service", OFF])

    def test_only_answers_for_exempt_names_pass_on_n6(self):
        self.check_names("n6")

    def test_only_answers_for_exempt_names_pass_on_n3(self):
        self.check_names("n3")

    def test_an_answer_for_an_exempt_name_passes_in_fragments(self):
        self.check_fragmented_answers("n6")
        self.check_fragmented_answers("n3")


Xdp, Tc = in_the_kernel(Native)
