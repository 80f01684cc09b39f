"""Calls and messages from SIPp, through Kamailio and the gateway, with real RTP."""
import http.server
import signal

from support.calls import (API, AUDIO, EMERGENCY_RELAY, FRIEND, PHONE, PROXY, RELAY, VIDEO, CallTest, Peer,
                           policy)
from support.lab import DEVICE, LAN_HOST, PCSCF, WEB
from support.product import eventually

ABROAD = "208-93"
EMERGENCY_MEDIA = "emergency_media: [192.0.2.64/28]"


class Silent(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read()

    do_GET = do_POST


class Calls(CallTest):
    def assert_no_audio_lost(self):
        self.echoed.advance(AUDIO)
        self.assertEqual(self.heard.lost(AUDIO), [])
        self.assertEqual(self.echoed.lost(AUDIO), [])

    def test_video_stops_at_the_switch_and_voice_goes_on(self):
        self.start(policy("mmtel-voice"), active=False)
        phone, far = self.call("video-call")
        self.wait_for_pinhole(AUDIO)
        self.heard.advance(VIDEO, 3)

        self.daemon("activate")
        self.heard.advance(AUDIO, 3)  # what was on its way has come
        pictures = len(self.heard[VIDEO])
        self.heard.advance(AUDIO, 25)
        self.assertEqual(len(self.heard[VIDEO]), pictures)

        self.daemon("deactivate")
        self.heard.advance(VIDEO, 3)
        self.assertNotEqual(self.heard.lost(VIDEO), [])
        self.assert_no_audio_lost()
        self.hang_up(phone, far)

    def test_a_hundred_toggles_lose_no_audio(self):
        self.start(policy("mmtel-voice"), active=False)
        phone, far = self.call("voice-call")
        self.wait_for_pinhole(AUDIO)
        for status in ["inactive", "active"] * 50:
            self.daemon.api("PUT", "/v1/status", {"status": status})
            self.heard.advance(AUDIO, 1)
        self.assert_blocked(WEB)
        self.assert_no_audio_lost()
        self.hang_up(phone, far)

    def test_an_incoming_video_call_is_reduced_to_voice(self):
        self.start(policy("mmtel-voice"))
        phone, far = self.pick_up(), self.ring("video-call")
        self.assert_no_audio_lost()
        self.assertIn("m=audio 6000 RTP/AVP 8\nm=video 0 RTP/AVP 96\n", phone.received())
        self.assertIn("m=video 0 ", far.received())
        self.assert_blocked(RELAY, VIDEO)

        self.daemon("serving", ABROAD)
        self.assertIn("BYE sip:", phone.finish())
        self.assertIn("BYE sip:", far.finish())

    def test_a_call_that_is_not_exempt_ends_at_the_switch_and_no_other_starts(self):
        self.start(policy("sms-over-ip"), active=False)
        phone, far = self.call("voice-call")
        self.daemon("activate")
        self.assertIn("BYE sip:", phone.finish())
        self.assertIn("BYE sip:", far.finish())
        eventually(lambda: not self.pinholes(), "the pinholes to close")

        self.assertIn("SIP/2.0 403 ", self.dial("voice-call").finish())
        self.assertIn("SIP/2.0 480 ", self.ring("voice-call").finish())

    def test_an_sms_is_exempt_at_home_and_refused_when_roaming(self):
        self.start(policy("sms-over-ip", visited="mmtel-voice"))
        centre = self.serve("sms-centre")
        self.assertIn("SIP/2.0 202 ", self.dial("sms").finish())
        self.assertIn("RP-DATA", centre.finish())

        self.daemon("serving", ABROAD)
        centre = self.serve("sms-centre")
        self.assertIn("SIP/2.0 403 ", self.dial("sms").finish())
        self.assertEqual(centre.received(), "")

    def test_ussd_is_a_service_of_its_own(self):
        code = "sip:*135%23;phone-context=ims.example@ims.example;user=dialstring"
        self.start(policy("ussi", visited="mmtel-voice"))
        server = self.serve("ussd-server")
        self.assertIn("Your balance is 5", self.dial("ussd", code).finish())
        self.assertIn("*135#", server.finish())

        self.daemon("serving", ABROAD)
        self.assertIn("SIP/2.0 403 ", self.dial("ussd", code).finish())

    def test_an_emergency_call_needs_no_exemption(self):
        self.start(policy(""))
        phone, far = self.call("voice-call", "urn:service:sos")
        self.heard.advance(AUDIO, 25)
        self.assert_no_audio_lost()
        self.assert_blocked(RELAY, VIDEO)
        self.hang_up(phone, far)

    def test_an_emergency_call_needs_no_daemon(self):
        self.start(policy("", ims=EMERGENCY_MEDIA))
        self.daemon.stop(signal.SIGKILL)
        phone, far = self.call("voice-call", "tel:112", EMERGENCY_RELAY)
        self.assert_no_audio_lost()
        self.assert_blocked(WEB)
        self.hang_up(phone, far)


class Proxy(CallTest):
    def test_only_the_named_lines_are_disabled(self):
        self.start(policy("mmtel-voice"))
        phone, network = self.peers()
        phone.invite(FRIEND, "m=video 7000/2 RTP/AVP 96", "a=mid:1", "m=audio 7004 RTP/AVP 8",
                     *["a=padding:" + "x" * 70] * 130, "m=video 7006 RTP/AVP 97")
        head, body = network.expect("INVITE").split("\r\n\r\n")
        self.assertEqual([line for line in body.split("\r\n") if line.startswith(("m=", "a=mid"))],
                         ["m=video 0 RTP/AVP 96", "a=mid:1", "m=audio 7004 RTP/AVP 8", "m=video 0 RTP/AVP 97"])
        self.assertIn(f"Content-Length: {len(body)}", head.split("\r\n"))

    def test_a_ringing_call_is_cancelled_at_the_switch(self):
        self.start(policy(""), active=False)
        phone, network = self.peers()
        phone.invite(FRIEND, call_id="""a/"b\\$ru&direction=downlink%20{c}@[d]""" + "e" * 200)
        network.respond(network.expect("INVITE"), "180 Ringing")
        phone.expect("SIP/2.0 180")
        self.daemon("activate")
        network.expect("CANCEL")

    def test_several_calls_end_at_once(self):
        self.start(policy(""), active=False)
        phone, network = self.peers()
        calls = [f"call-{number}" for number in range(5)]
        for call in calls:
            phone.invite(FRIEND, call_id=call)
            network.respond(network.expect("INVITE", call), "200 OK", f"Contact: <sip:{PCSCF}>")
            phone.expect("SIP/2.0 200", call)
        self.daemon("activate")
        for peer in phone, network:
            left = {f"Call-ID: {call}" for call in calls}
            while left:
                left -= set(peer.expect("BYE").splitlines())

    def test_an_offer_within_a_dialog_is_screened_too(self):
        self.start(policy("mmtel-voice"))
        phone, network = self.peers()
        route = f"Route: <sip:{PROXY};lr>"
        phone.invite(f"sip:{PCSCF}", f"m=audio {AUDIO} RTP/AVP 8", f"m=video {VIDEO} RTP/AVP 96",
                     headers=[route], to=";tag=b")
        self.assertIn("m=video 0 ", network.expect("INVITE"))

    def test_a_binary_sms_arrives_whole(self):
        self.start(policy("sms-over-ip"))
        phone, network = self.peers()
        data = bytes(range(256))
        for sender, receiver, uri in (phone, network, FRIEND), (network, phone, PHONE):
            sender.request("MESSAGE", uri, "Content-Type: application/vnd.3gpp.sms", body=data)
            self.assertTrue(receiver.expect("MESSAGE").endswith(data.decode("latin-1")))

    def test_a_phone_cannot_speak_for_the_network_or_the_gateway(self):
        self.start(policy("mmtel-voice") + "signalling: [{source: sip, interface: wwan0}]")
        phone, network = self.peers()
        self.lan.ip(f"addr add {PCSCF} dev lo")
        for source in PCSCF, LAN_HOST:
            Peer(self.lan, source, DEVICE, port=0).invite(PHONE)
        phone.request("REGISTER", "sip:ims.example",
                      f'Contact: <sip:{LAN_HOST}>;+g.3gpp.ps-data-off="inactive";audio')
        request = network.expect("REGISTER")
        self.assertIn(f"Contact: <sip:{LAN_HOST}>;audio\r\n", request)
        self.assertRegex(request, f"Path: <sip:{DEVICE}")
        phone.invite(FRIEND, headers=["Priority: emergency"])
        network.expect("INVITE")
        self.assertEqual(self.pinholes(), set())
        self.assertEqual(self.daemon.status()["status"], "active")

    def test_an_emergency_call_waits_for_no_verdict(self):
        """The API takes each question and never answers it."""
        self.gateway.serve_http(int(API.split(":")[1]), Silent)
        self.proxy.wait_for_socket(self.gateway, DEVICE)
        phone, network = self.peers()
        for number in range(12):
            phone.invite(FRIEND, call_id=f"ordinary-{number}")
        phone.invite("urn:service:sos.police", call_id="police")
        phone.invite("sip:999@ims.example;user=phone", call_id="number")
        self.assertEqual({network.expect("INVITE").split()[1] for _ in range(2)},
                         {"urn:service:sos.police", "sip:999@ims.example;user=phone"})
        left = {f"Call-ID: ordinary-{number}" for number in range(12)}
        while left:
            left -= set(network.expect("INVITE").splitlines())

    def test_with_no_verdict_a_request_is_relayed_and_then_it_is_screened_again(self):
        self.start(policy(""))
        phone, network = self.peers()
        for number, (halt, resume) in enumerate([
                (lambda: self.daemon.process.send_signal(signal.SIGSTOP), lambda: self.daemon.process.send_signal(signal.SIGCONT)),
                (lambda: self.daemon.stop(signal.SIGKILL), self.restart)]):
            halt()
            phone.invite(FRIEND, call_id=f"relayed-{number}")
            network.respond(network.expect("INVITE", f"relayed-{number}"), "180 Ringing")
            resume()
            network.expect("CANCEL", f"relayed-{number}")
            phone.invite(FRIEND, call_id=f"refused-{number}")
            phone.expect("SIP/2.0 403", f"refused-{number}")


class InNetwork(CallTest):
    """The LAN stands for the subscribers, and a server that allows everything for the daemon."""
    proxy_options = ["-A", "DATAOFF_IN_NETWORK"]

    def test_each_phone_is_a_device(self):
        asked = []

        class Api(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                asked.append(self.path)
                self.wfile.write(b'HTTP/1.0 200 OK\r\n\r\n{"action":"allow"}')

        self.gateway.serve_http(int(API.split(":")[1]), Api)
        self.proxy.wait_for_socket(self.gateway, DEVICE)
        phone, network = self.peers()

        phone.request("MESSAGE", FRIEND + "?device=10.45.0.9&direction=downlink")
        network.expect("MESSAGE")
        network.request("MESSAGE", "sip:phone@name.example")
        network.expect("SIP/2.0 404")
        network.request("MESSAGE", PHONE)
        phone.expect("MESSAGE")
        self.assertEqual(asked, [f"/v1/sip?device={LAN_HOST}&direction={direction}"
                                 for direction in ("uplink", "downlink")])
