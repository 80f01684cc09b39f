"""Calls as networks and phones make them: on a gateway and on a UPF, in both families, on each engine."""
import gzip
import struct
import zlib

from support import carriers, dns, nas, packets, sip
from support.addresses import DEVICE
from support.cards import bcd
from support.ims import CLOSING_SECONDS, VIDEO, VOICE
from support.packets import ESP, TCP, UDP, ip
from support.places import PLACES, PlacesTest, noise
from support.product import in_the_kernel, run
from support.sip import ICSI, audio, icsi_ref, own, video

MINUTE = 60
DAY = 24 * 60 * MINUTE
OWN = own(audio(30000))
RESOLVER = "192.0.2.53"


def one_phone_is_busy(at):
    busy, free = (at.call("busy", tag=name, branch=name) for name in "ab")
    return [busy.down("INVITE", at.sdp(4000)), free.down("INVITE", at.sdp(4002)), busy.answer(486), busy.down("ACK"),
            free.answer(200, OWN), free.down("ACK"), CLOSING_SECONDS, at.passes(4002), at.drops(4000),
            free.down("BYE"), CLOSING_SECONDS, at.drops(4002)]


def two_phones_answer(at):
    first, second = (at.call("both", tag=name, branch=name) for name in "ab")
    return [[phone.down("INVITE", at.sdp(4010)) for phone in (first, second)],
            [[phone.answer(200, OWN), phone.down("ACK")] for phone in (first, second)], second.down("BYE"),
            CLOSING_SECONDS, at.passes(4010), first.up("BYE"), CLOSING_SECONDS, at.drops(4010)]


def a_retry(at):
    failed, retry = (at.call("retry", branch=name) for name in "ab")
    return [
        failed.up("INVITE", OWN), refusal := failed.answer(503),
        retry.up("INVITE", OWN),
        retry.answer(183, at.sdp(4020)), refusal,
        retry.answer(200), CLOSING_SECONDS,
        at.passes(4020),
        retry.up("BYE"), CLOSING_SECONDS,
        at.drops(4020)]


def between_own_phones(at):
    caller, called = at.call("own", tag="a"), at.call("own", tag="b", branch="in")
    return [caller.up("INVITE", OWN), called.down("INVITE", at.sdp(4030), fork="a"), called.answer(200, OWN, fork="a"),
            caller.answer(200, at.sdp(4032), fork="b"), CLOSING_SECONDS, at.passes(4030, 4032),
            caller.up("BYE", fork="b"), called.down("BYE", fork="a"), CLOSING_SECONDS, at.drops(4030, 4032)]


def candidate(address, port, transport="UDP", more=""):
    return f"a=candidate:1 1 {transport} 2130706431 {address} {port} typ host{more}"


def answered_with(at, name, body, *headers, offer=OWN):
    call = at.call(name)
    return [call.up("INVITE", offer), call.answer(200, body, *headers)]


def in_udp(link, wrap):
    """Each packet is ESP in UDP. `wrap` takes the plain IP packet, and gives the ESP."""
    plain = link.packet
    link.packet = lambda up, protocol, body: plain(up, UDP, packets.udp(4500, 4500, wrap(plain(up, protocol, body))))
    return link


def tunnelled(packet):
    return b"\xc0" + sip.esp(4 if packet[0] >> 4 == 4 else 41, packet)[1:]


def tls(link, up):
    return link.carry(up, b"\x17\x03\x03\x01\x90" + noise(2))


class Native(PlacesTest):
    def test_forks_retries_and_calls_between_own_phones(self):
        self.everywhere(
            lambda at: [story(at) for story in (one_phone_is_busy, two_phones_answer, a_retry, between_own_phones)])

    def test_the_numbers_of_a_phone_without_a_card_and_a_response_by_itself(self):
        def scenario(at):
            numbers = {
                f"tel:{number}": "emergency"
                for number in ["112", "911", "000", "08", "110", "118", "119", "999"]}
            steps = [[at.dial(at.call(uri), 4000 + 2 * n, uri=uri), at.probes(reason, 4000 + 2 * n)]
                     for n, (uri, reason) in enumerate({**numbers, "tel:101": "not-exempt"}.items())]
            unseen, ordinary, forged = (at.call(name, far=uri)
                                        for name, uri in [("a", "tel:112"), ("b", "tel:101"), ("c", "tel:112")])
            return [steps, at.dial(unseen, 5000)[1], at.dial(ordinary, 5002)[1], at.dial(forged, 5004, uri="tel:101"),
                    at.probes("emergency", 5000), at.drops(5002, 5004)]

        self.everywhere(scenario, exempt=[])

    def test_an_emergency_belongs_to_its_own_invite(self):
        def scenario(at):
            redirected, pending, cheat = at.call("a"), at.call("b"), at.call("c")
            ordinary = [cheat.up("INVITE", OWN), cheat.answer(200, at.sdp(4004))]
            return [
                redirected.up("INVITE", OWN, uri="tel:112"),
                redirected.answer(302),
                at.dial(redirected, 4000, within=False),
                pending.up("INVITE", OWN),
                pending.answer(100),
                at.dial(pending, 4002, uri="tel:112"),
                at.probes("emergency", 4000, 4002), ordinary[0],
                cheat.up("CANCEL"),
                cheat.up("INVITE", OWN, uri="tel:112", within=False), ordinary[1],
                at.drops(4004)]

        self.everywhere(scenario, exempt=[])

    def test_late_and_repeated_sdp(self):
        def scenario(at):
            moved, delayed, crowded = at.call("a"), at.call("b"), at.call("c")
            forks = [
                audio(port, *(candidate(at.relay, port + 2 + n) for n in range(24))) for port in range(5000, 5500, 100)]
            return [
                moved.up("INVITE", OWN),
                moved.answer(183, at.sdp(4000)),
                moved.up("UPDATE", OWN),
                moved.answer(200, at.sdp(4000)),
                moved.answer(200, at.sdp(4002), "Content-Encoding: utf-8", to="INVITE"),
                delayed.down("INVITE"),
                delayed.answer(200, OWN), ack := delayed.down("ACK", at.sdp(4010)),
                at.dial(delayed, 4012), ack,
                crowded.up("INVITE", OWN),
                [crowded.answer(183, at.sdp(one), fork=str(n)) for n, one in enumerate(forks)],
                crowded.answer(200, at.sdp(4020)), CLOSING_SECONDS,
                at.passes(4000, 4002, 4012, 4020),
                at.drops(4010, 5000)]

        self.everywhere(scenario)

    def test_the_dnn_sos(self):
        self.everywhere(lambda at: [at.probes("emergency", 4000),
                                    at.probes("emergency", 443, protocol=TCP)], dnn="SOS", exempt=[])

    def test_a_muted_phone(self):
        def scenario(at):
            listening = [[4 * MINUTE,
                          at.packet(4000, gated=False),
                          at.packet(4010, remote=at.stranger, gated=False)]] * 4
            return [
                at.dial(at.call("a"), 4000),
                at.dial(at.call("b"), 4010), listening,
                at.passes(4000),
                at.drops(4010)]

        self.everywhere(scenario)

    def test_each_form_of_sdp(self):
        def scenario(at):
            def packed(name, port, pack):
                return answered_with(at, name, (sip.SDP, pack(at.sdp(port)[1].encode())), f"Content-Encoding: {name}")

            ice = audio(4000, candidate(at.stranger, 4100), candidate(at.stranger, 4102, "TCP", " tcptype passive"),
                        candidate(at.stranger, 4104, "TCP", " tcptype active"), candidate("a.local", 4106))
            late = f"v=0\r\n{audio(4030)}\r\n{audio(4032)}\r\nc={sip.connection(at.relay)}\r\n"
            mapped = at.relay if ":" in at.relay else f"::ffff:{at.relay}"
            return [
                answered_with(at, "ice", at.sdp(ice), offer=own(audio(30000, candidate(at.stranger, 4108)))),
                at.passes(4100, remote=at.stranger),
                at.passes(4102, remote=at.stranger, protocol=TCP),
                at.drops(4101, 4102, 4108, remote=at.stranger),
                at.drops(4104, remote=at.stranger, protocol=TCP),
                at.drops(4106),
                packed("deflate", 4010, zlib.compress),
                packed("gzip", 4012, gzip.compress),
                at.passes(4010, 4012),
                answered_with(at, "mapped", sip.sdp(audio(4020), at=mapped)),
                at.passes(4020),
                answered_with(at, "late", (sip.SDP, late)),
                at.passes(4030, 4032),
                answered_with(at, "reordered", at.sdp(4040, video(4042)), offer=own(video(0), audio(30000))),
                answered_with(at, "left out", at.sdp(4050), offer=own(video(0), audio(0), audio(30000))),
                at.passes(4040, 4050),
                at.drops(4042)]

        self.everywhere(scenario, exempt=[VOICE, VIDEO])

    def test_a_host_name_in_sdp(self):
        def scenario(at):
            def look_up(name, *addresses):
                return [
                    ip(at.device if at.is_upf else DEVICE, resolver, UDP, packets.udp(5353, 53, dns.query(name))),
                    ip(resolver, at.device if at.is_upf else DEVICE, UDP,
                       packets.udp(53, 5353, dns.answer(name, *(dns.record(name, address) for address in addresses))))]

            def naming(name, port):
                return answered_with(at, name, (sip.SDP, f"v=0\r\nc=IN IP4 {name}\r\n{audio(port)}\r\n"))

            resolver = "2001:db8:5::53" if at.is_upf and ":" in at.device else RESOLVER
            return [
                look_up("a.media.example", at.relay, at.stranger),
                naming("A.Media.Example.", 4000),
                naming("b.media.example", 4002),
                at.passes(4000, 4001),
                at.passes(4000, 4001, remote=at.stranger),
                at.drops(4002)]

        more = (f'dns: {{servers: [{RESOLVER}, "2001:db8:5::53"]}}\n'
                'services: {relays: {host: "*.media.example", ports: 1}}')
        for place in PLACES:
            with self.subTest(place=place[:2]):
                self.play_at(place._replace(other_device=DEVICE), scenario(place), more=more)

    def test_esp_in_udp(self):
        def scenario(at):
            return [at.dial(at.call(link=in_udp(at.link(), tunnelled)), 4000), at.passes(4000), at.drops(4002),
                    [at.probes("ims-signalling", 4500, remote=at.pcscf, payload=data) for data in (b"\xff", bytes(40))],
                    at.drops(4500, remote=at.stranger), at.drops(4502, remote=at.pcscf), at.drops(4002)]

        self.everywhere(scenario, dnn="ims")

    def test_a_cipher_opens_udp_for_its_device_alone(self):
        def scenario(at):
            call = at.call()
            return [
                at.ciphered(up=True),
                at.ciphered(sender=at.stranger),
                at.link().packet(False, ESP, sip.esp(1, noise(3))),
                at.link().packet(False, UDP, packets.udp(4500, 30000, b"\x80\x60" + noise(5))),
                at.drops(4000),
                at.ciphered(),
                at.probes("ims-media", 4000, 53, 443),
                at.drops(4000, device=at.other_device),
                at.drops(443, protocol=TCP),
                at.dial(call, 4010),
                at.passes(4010),
                call.up("BYE"), 6 * DAY,
                at.probes("ims-media", 4000), 15 * DAY,
                at.drops(4000),
                at.link().packet(False, UDP, packets.udp(4500, 4500,
                                                         struct.pack("!II", 4096, 1) + noise(4))),
                at.probes("ims-media", 4000)]

        self.everywhere(scenario, dnn="ims")

    def test_tls_opens_it_while_a_connection_lasts(self):
        def scenario(at):
            first, second, plain = (at.link(sip.Tcp, ports=(port, 5061)) for port in (40000, 40001, 40002))
            refusal = plain.carry(False, b"SIP/2.0 400 Bad Request\r\nCall-ID: a\r\nCSeq: 1 A\r\n\r\n")
            return [
                tls(first, True),
                tls(plain, True), refusal,
                tls(plain, False),
                at.drops(4000),
                tls(first, False),
                tls(second, False),
                first.segment(False, b"", 1), CLOSING_SECONDS,
                at.probes("ims-media", 4000),
                second.segment(True, b"", 4), CLOSING_SECONDS,
                at.drops(4000)]

        self.everywhere(scenario, dnn="ims", exempt=[])

    def test_other_dnns_stay_shut(self):
        self.everywhere(lambda at: [at.ciphered(), tls(at.link(sip.Tcp, ports=(40000, 5061)), False), at.drops(4000)])

    def test_naming(self):
        def scenario(at):
            cases = [
                (f'Contact: <sip:a@b>;{icsi_ref("mmtel").replace("%3A3gpp", "%3gpp")}', "media"),
                (f'Contact: <sip:a@b>;{icsi_ref("oma.cpm.session", "mmtel")}', "media"),
                (f'Accept-Contact: *;{icsi_ref("mcptt")}\r\nContact: <sip:a@b>;{icsi_ref("mcptt", "mmtel")}',
                 "not-exempt"),
                (f'Contact: <sip:a@b>;{icsi_ref("mmtel", "mcptt")}\r\nP-Preferred-Service: {ICSI}mcptt', "not-exempt"),
                (f'Contact: <sip:a@b>;{icsi_ref("mcptt")}', "not-exempt")]
            return [[at.dial(at.call(str(n)), 4000 + 2 * n, header),
                     at.probes(reason, 4000 + 2 * n)] for n, (header, reason) in enumerate(cases)]

        self.everywhere(scenario)


Xdp, Tc = in_the_kernel(Native)


class Reports(PlacesTest):
    def test_replay_says_why_sdp_opened_nothing(self):
        at = PLACES[0]
        for body, headers, words in [
                ((sip.SDP, b"not packed"), ["Content-Encoding: gzip"], "deflate or gzip"),
                ((sip.SDP, zlib.compress(at.sdp(4000)[1].encode() + bytes(65536))), ["e: deflate"], "deflate or gzip"),
                (at.sdp(), [], "no media line"), ((sip.SDP, audio(4000)), [], "no address"),
                ((sip.SDP, f"c=IN IP4 999.1.1.1\r\n{audio(4000)}"), [], "no address"),
                ((sip.SDP, f"c=IN IP4 relay.example\r\n{audio(4000)}"), [], "host name"),
                (at.sdp(*range(4000, 4018, 2)), [], "8 media lines")]:
            self.assertRegex(
                run(*self.arguments(at, answered_with(at, "a", body, *headers))).stderr, f"1 messages .*{words}")
        on_hold = [answered_with(at, "a", sip.sdp(audio(4000), at="0.0.0.0")), answered_with(at, "b", at.sdp(0))]
        self.assertNotIn("pinhole", run(*self.arguments(at, on_hold)).stderr)

    def test_a_cipher_is_a_warning_only_on_other_dnns(self):
        for at in PLACES:
            self.assertIn("encrypted", run(*self.arguments(at, [at.ciphered()])).stderr)
            self.assertNotIn("encrypted", run(*self.arguments(at, [at.ciphered()], dnn="ims")).stderr)

    def test_side_requests(self):
        call = PLACES[0].call
        requests = [
            call("a").up("REFER", None, "Refer-To: <tel:1>"),
            call("b").up("SUBSCRIBE", None, "Event: conference"),
            call("c").down("NOTIFY", None, "Event: message-summary"),
            call("d").up("SUBSCRIBE", None, "Event: presence"),
            call("e").up("SUBSCRIBE", None, "Event: conference", f"P-Preferred-Service: {ICSI}oma.cpm.session"),
            call("f").up("MESSAGE", ("application/vnd.3gpp2.sms", "text"))]
        self.assertEqual(self.events(requests, "request", "service"),
                         [(VOICE,)] * 3 + [(None,), (ICSI + "oma.cpm.session",), ("sms-over-ip",)])


def number_list(*numbers):
    return b"\x34" + nas.lv(b"".join(nas.lv(b"\1" + bcd(number)) for number in numbers))


def extended_list(*numbers):
    return b"\x7a" + nas.lv(b"\0" + b"".join(nas.lv(bcd(number)) + nas.lv(b"police") for number in numbers), 2)


class FromTheNetwork(PlacesTest):
    def dials(self, at, **reasons):
        steps = []
        for number, reason in reasons.items():
            self.port = getattr(self, "port", 4000) + 2
            steps += [
                at.dial(at.call(str(self.port)), self.port, uri=f"tel:{number[1:]}"),
                at.probes(reason, self.port)]
        return steps

    def test_its_list_counts_in_its_country(self):
        def accept(network, lists=b""):
            return carriers.over_udp(carriers.RADIO, carriers.CORE, 4729,
                                     carriers.gsmtap(nas.attach_accept(network, nas.default_bearer(DEVICE)) + lists))

        at = PLACES[0]
        self.play_at(at, [
            self.dials(at, n133="not-exempt"),
            accept("232-01",
                   number_list("133", "1414") + extended_list("144")),
            self.dials(at, n133="emergency", n1414="emergency", n144="emergency", n14="not-exempt"),
            accept("232-03"),
            self.dials(at, n133="emergency"),
            accept("262-01"),
            self.dials(at, n133="not-exempt")], exempt=[])

    def test_a_upf_adds_the_lists_up(self):
        def accept(number):
            return carriers.Connection("ngap").down(nas.registration_accept("232-01") + number_list(number))

        at = PLACES[2]
        self.play_at(at, [*carriers.over_sctp("ngap", [accept("133"), accept("144")]),
                          self.dials(at, n133="emergency", n144="emergency", n122="not-exempt")], exempt=[])

    def test_only_a_granted_session_on_the_dnn_sos_is_an_emergency(self):
        def is_urgent(*signalling):
            self.play_at(PLACES[2], [*signalling, PLACES[2].probes(reason, 4000)], exempt=[], status=())

        asks = b"\x83\x25" + nas.lv(nas.labels("sos"))  # an emergency request, for that DNN
        for granted, later, reason in [("sos", [], "emergency"), ("internet", [], "not-exempt"),
                                       ("internet", [nas.up(nas.modification_request(2), asks)], "not-exempt")]:
            link = carriers.Connection("ngap")
            is_urgent(*carriers.over_sctp("ngap", [
                link.up(nas.up(nas.establishment_request(2), asks[1:])),
                link.down(nas.down(nas.establishment_accept(DEVICE, granted))), *map(link.up, later)]))
