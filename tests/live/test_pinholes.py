"""The daemon learns from SIP on the wire, from HEP and from a proxy, and from nobody else."""
import json
import signal

from support import sip
from support.lab import CELLULAR, DEVICE, FEEDS, LAN_HOST, PCSCF, PCSCF6, WEB, WEB6, LabTest
from support.packets import ESP, ethernet, ip
from support.product import PATIENCE, events_of, eventually
from support.sip import ICSI, Bare, Call, audio, own, sdp, video
from support.stream import Stream

VOICE, PICTURE = 40000, 40010


def policy(exempt="mmtel-voice", ims="", more=""):
    return f"""
version: 1
home: [001-01]
interfaces: [{CELLULAR}, {FEEDS}]
ims: {{pcscf: [{PCSCF}, "{PCSCF6}"], {ims}}}
exempt: {{home: [{exempt}], visited: []}}
{more}
"""


class SipTest(LabTest):
    pcscf, relay = PCSCF, WEB

    def setUp(self):
        super().setUp()
        self.phone, self.proxy = self.lan.udp(self.pcscf), self.network.udp(self.pcscf)
        self.proxy.bind((self.pcscf, 5060))
        self.proxy.settimeout(PATIENCE)
        self.phone.settimeout(PATIENCE)

    def up(self, message, sender=None):
        (sender or self.phone).sendto(message, (self.pcscf, 5060))
        self.caller = self.proxy.recvfrom(9999)[1]

    def down(self, message):
        self.proxy.sendto(message, self.caller)
        self.phone.recv(9999)

    def dial(self, name="call", *streams, **how):
        call, streams = Call(name, Bare()), streams or (audio(VOICE), video(PICTURE))
        self.up(call.up("INVITE", own(*streams), **how))
        self.down(call.answer(200, sdp(*streams, at=self.relay)))
        return call

    def wait_for_pinholes(self, count):
        eventually(lambda: self.daemon.status()["calls"]["pinholes"] == count, f"{count} pinholes")

    def assert_only_voice(self):
        self.assert_passes(self.relay, VOICE)
        self.assert_passes(self.relay, VOICE + 1)
        self.assert_blocked(self.relay, PICTURE)


class Pinholes(SipTest):
    def test_an_emergency_call_goes_on_when_its_session_is_no_longer_ip(self):
        with_flow = policy("relay", more=f"services: {{relay: [{{remote: {self.relay}}}]}}")
        self.start(with_flow)
        self.dial("sos", audio(VOICE), uri="urn:service:sos")
        self.wait_for_pinholes(2)
        self.daemon.reload(with_flow.replace(CELLULAR, "{name: wwan0, session: ethernet}"))
        self.assert_only_voice()

    def test_a_call_outlives_a_reload_and_the_daemon_and_ends_with_bye(self):
        self.start(policy(), active=False)
        call = self.dial()
        self.wait_for_pinholes(4)
        self.daemon("activate")
        self.assert_only_voice()
        self.assertEqual((self.daemon.count("reasons", "media"), self.daemon.count("dropped_early")), (2, 1))
        self.assertIn(f"audio with {self.relay}, udp port {VOICE} (mmtel-voice)", self.daemon("status").stdout)
        self.daemon.reload(policy("mmtel-video"))
        self.assert_passes(self.relay, PICTURE)
        self.daemon.reload(policy())
        self.daemon.stop(signal.SIGKILL)
        self.assert_only_voice()
        self.restart()
        self.assert_only_voice()
        self.down(call.down("BYE"))
        eventually(lambda: not self.tap.sees(self.send(self.relay, VOICE), 0.3), "the pinhole to close")
        self.assertEqual(self.daemon.status()["dialogs"], [])


class PinholesOverIpv6(Pinholes):
    pcscf, relay, raw_ip = PCSCF6, WEB6, True


class Toggles(SipTest):
    def test_a_hundred_lose_no_sip_packet_of_a_call(self):
        """Nothing is sent again here, so a loss cannot hide as it would behind a phone."""
        self.start(policy(), active=False)
        self.dial()
        self.wait_for_pinholes(4)
        self.proxy.close()
        streams = [Stream(self, self.lan, self.network, *end) for end in [(PCSCF, 5060), (self.relay, VOICE)]]
        for status in ["inactive", "active"] * 50:
            self.daemon.api("PUT", "/v1/status", {"status": status})
            for stream in streams:
                stream.advance(2)
        self.assertEqual([stream.lost() for stream in streams], [[], []])
        self.assertGreaterEqual(self.daemon.count("reasons", "ims-signalling"), 50)


class Trust(SipTest):
    def test_a_lan_hosts_forgeries_open_nothing(self):
        self.start(policy())
        call, forger = Call(link=Bare()), sip.Udp(WEB, PCSCF)
        self.up(call.up("INVITE", sdp(audio(VOICE), at=WEB)))
        answer = call.answer(200, sdp(audio(VOICE), at=WEB))
        self.up(answer)
        self.up(Call("sos", Bare()).up("INVITE", sdp(audio(VOICE), at=WEB), uri="urn:service:sos"))
        self.daemon("deactivate")  # so that the forgeries pass the tap
        self.gateway.nft("flush table ip nat")
        for link in [forger, sip.Udp(DEVICE, PCSCF), sip.Udp(PCSCF, PCSCF)]:
            self.inject(ethernet(link.carry(False, answer)), self.lan, "eth0")
            self.inject_ip(link.carry(False, answer))
        self.daemon("activate")
        self.assertEqual(len(self.daemon.status()["dialogs"]), 2)
        self.assertEqual(self.daemon.status()["calls"]["pinholes"], 0)
        self.assert_blocked(WEB, VOICE)

    def reports_after(self, status, sender):
        self.up(Call(link=Bare()).register(status), sender)
        self.assert_passes(PCSCF, 5060)
        self.proxy.recv(99)
        return self.daemon.status()["signalling"]["reports"]

    def test_a_register_counts_from_the_gateway_or_a_named_phone(self):
        gateway = self.gateway.udp(PCSCF)
        self.start(policy(), active=False)
        self.assertEqual(self.reports_after("active", gateway), 0)
        self.daemon.reload(policy(more="signalling: [{source: sip, interface: wwan0}]"))
        self.assertEqual(self.reports_after("active", self.phone), 0)
        self.assertEqual(self.reports_after("active", gateway), 1)
        self.assert_blocked(WEB)
        self.daemon.reload(policy(more=f"signalling: [{{source: sip, interface: wwan0, peers: [192.168.1.9, {PCSCF}]}}]"))
        self.inject(ethernet(sip.Udp(PCSCF, PCSCF).carry(True, Call(link=Bare()).register("inactive")), to=b"\xff" * 6), self.lan, "eth0")
        self.assertEqual(self.reports_after("inactive", self.phone), 1)
        self.daemon.reload(policy(more=f"signalling: [{{source: sip, interface: wwan0, peers: {LAN_HOST}}}]"))
        self.assertEqual(self.reports_after("inactive", gateway), 1)
        self.assertEqual(self.reports_after("inactive", self.phone), 2)
        self.assert_passes(WEB)

    def test_encrypted_sip_is_counted_and_hep_stands_in_for_this_gateway_only(self):
        self.start(policy(more="signalling: [{source: hep}]"))
        self.inject_ip(ip(DEVICE, PCSCF, ESP, bytes(range(7, 200))))
        eventually(lambda: self.daemon.status()["signalling"]["encrypted"] == 1)
        self.assertIn("send HEP", self.daemon.warnings())
        for device, port in [("10.45.0.77", PICTURE), (DEVICE, VOICE)]:
            invite = Call(device, Bare()).down("INVITE", sdp(audio(port), at=WEB))
            self.gateway.udp(WEB).sendto(sip.hep(PCSCF, device, invite), ("127.0.0.1", 9060))
        self.wait_for_pinholes(2)
        self.assert_only_voice()

    def test_at_the_limit_calls_in_progress_and_emergency_calls_win(self):
        self.start(policy(ims="max_dialogs: 1"))
        self.dial("first", audio(VOICE))
        self.dial("second", audio(PICTURE))
        self.dial("third", audio(50000), uri="tel:112")
        self.wait_for_pinholes(4)
        self.assert_only_voice()
        self.assert_passes(WEB, 50000)
        self.assertIn("raise ims.max_dialogs", self.daemon.warnings())
        self.assertGreater(self.daemon.status()["calls"]["refused"], 0)


class Proxy(SipTest):
    def ask(self, message, direction="uplink"):
        answer = self.daemon.api("POST", f"/v1/sip?direction={direction}&device={LAN_HOST}", message)
        return answer["action"], answer.get("code") or answer.get("lines")

    def test_pinholes_past_a_dialogs_limit_are_a_warning(self):
        self.start(policy())
        call = Call("forked", Bare())
        self.ask(call.up("INVITE"))
        for fork in range(7):
            self.assertNotIn("stayed shut", self.daemon.warnings())
            media = sdp(*(audio(VOICE + 16 * fork + 2 * line) for line in range(8)))
            self.daemon.api("POST", f"/v1/sip?direction=downlink&device={LAN_HOST}", call.answer(183, media, fork=f"f{fork}"))
        self.assertIn("stayed shut because its dialog had the limit of 96", self.daemon.warnings())

    def test_answers(self):
        sms, both = ("application/vnd.3gpp.sms", "\0\1"), (audio(VOICE), video(PICTURE))
        fresh = (Call(str(number), Bare()) for number in range(99))
        self.start(policy(), active=False)
        self.assertEqual(self.ask(next(fresh).up("MESSAGE", sms)), ("allow", None))
        self.daemon("activate")
        for message, direction, expected in [
            (next(fresh).up("MESSAGE", sms), "uplink", ("reject", 403)),
            (next(fresh).up("MESSAGE", sms)[:-2], "uplink", ("reject", 403)),
            (next(fresh).down("MESSAGE", sms), "downlink", ("reject", 480)),
            (next(fresh).up("MESSAGE", sms, uri="urn:service:sos"), "uplink", ("allow", None)),
            (next(fresh).up("INVITE", own(audio(VOICE))), "uplink", ("allow", None)),
            (next(fresh).up("INVITE"), "uplink", ("allow", None)),
            (next(fresh).up("INVITE", own(*both)), "uplink", ("strip", [1])),
            (next(fresh).up("INVITE", own(video(PICTURE))), "uplink", ("reject", 403)),
            (next(fresh).up("INVITE", own(audio(VOICE)), f"P-Preferred-Service: {ICSI}mcptt"), "uplink", ("reject", 403)),
            (next(fresh).up("INVITE", own(*both), uri="tel:911"), "uplink", ("allow", None)),
            (next(fresh).register("active"), "uplink", ("allow", None)),
            (next(fresh).up("BYE", within=True), "uplink", ("allow", None)),
        ]:
            self.assertEqual(self.ask(message, direction), expected, message)
        self.assertEqual(self.daemon.status()["calls"]["pinholes"], 0)

    def test_it_learns_what_it_allows_and_names_what_must_end(self):
        self.start(policy())
        self.assertEqual(self.ask(Call("video", Bare()).down("INVITE", sdp(video(PICTURE), at=WEB)), "downlink"), ("reject", 480))
        self.ask(Call("unsure", Bare()).down("INVITE", sdp(audio(PICTURE), at=WEB)), "downlink&learn=no")
        self.ask(Call("voice", Bare()).down("INVITE", sdp(audio(VOICE), at=WEB)), "downlink")
        self.assert_only_voice()
        self.assertEqual(self.daemon.api("GET", "/v1/dialogs")["must_end"], [])
        self.daemon("serving", "208-93")
        self.assertEqual(self.daemon.api("GET", "/v1/dialogs")["must_end"], ["voice"])
        self.daemon("deactivate")
        self.assertEqual(self.daemon.api("GET", "/v1/dialogs")["must_end"], [])

    def test_bad_requests_name_their_cause(self):
        self.start(policy())
        invite = Call(link=Bare()).up("INVITE")
        for query, body, cause in [("device=10.0.0.1", invite, "direction"), ("direction=uplink", invite, "device"),
                                   ("direction=uplink&device=10.0.0.0/8", invite, "device"),
                                   ("direction=uplink&device=%ff%0a", invite, "device"),
                                   ("direction=uplink&device=::1", b"", "no SIP message"),
                                   ("direction=uplink&device=::1", invite[:40], "no SIP message")]:
            code, text = self.daemon.request("POST", f"/v1/sip?{query}", body)
            self.assertEqual(code, 400)
            self.assertIn(cause, json.loads(text)["error"]["message"])


class Events(SipTest):
    def test_changes_arrive_in_order_and_an_open_stream_does_not_hold_the_daemon_up(self):
        self.start(policy(), active=False)
        events = events_of(self.daemon.follow())
        self.assertEqual(next(events), {"event": "status", "status": "inactive", "serving": None, "list": "home", "exempt": ["mmtel-voice"]})
        self.daemon("deactivate")
        self.daemon("activate")
        self.assertEqual(next(events)["status"], "active")
        self.dial("call", audio(VOICE, "a=rtcp-mux"))
        self.assertLessEqual({"event": "media", "state": "open", "port": VOICE}.items(), next(events).items())
        self.daemon.reload(policy(""))
        self.assertEqual([next(event for event in events if event["event"] != "media")["event"], next(events)["exempt"]], ["reload", []])
        self.assertEqual([self.daemon.follow().status for _ in range(32)], [200] * 31 + [429])
        self.daemon.stop()
