"""Which service a request or a call belongs to, and which calls are emergency calls."""
from urllib.parse import quote

from support.ims import VIDEO, VOICE, ImsTest, drops, passes, urgent
from support.lab import DEVICE
from support.sip import ICSI, Call, audio, chat, icsi_ref, msrp, multipart, own, sdp, stream, video

SOS = "urn:service:sos"
FILE_TAG = '+g.3gpp.iari-ref="urn%3Aurn-7%3A3gpp-application.ims.iari.rcs.fthttp"'


def preferred(name):
    return f"P-Preferred-Service: {ICSI}{name}"


def asserted(name):
    return f"P-Asserted-Service: {ICSI}{name}"


def accept(*names):
    return f"Accept-Contact: *;{icsi_ref(*names)};require;explicit"


def contact(*names):
    return f"Contact: <sip:device@host.example>;{icsi_ref(*names)}"


class Names(ImsTest):
    def assert_named(self, *cases):
        """Each is the service, whether the device sends it, and the request."""
        frames = [Call(f"call-{n}").request(up, *request) for n, (_, up, *request) in enumerate(cases)]
        self.assertEqual(self.events(frames, "request", "frame", "service", options=("--ue", DEVICE)),
                         [(n + 1, case[0]) for n, case in enumerate(cases)])

    def test_the_sdp_tells_voice_from_video(self):
        self.assert_named((VOICE, True, "INVITE", own(audio(4000))), (VOICE, True, "INVITE"),
                          (VOICE, True, "INVITE", own(stream("text", 4000)), preferred("mmtel")),
                          (VOICE, True, "INVITE", own(audio(4000), video(0)), contact("mmtel") + ";video"),
                          (VIDEO, True, "INVITE", own(audio(4000), video(4002)), preferred("mmtel")),
                          (VIDEO, False, "INVITE", sdp(video(4002)), asserted("mmtel")))

    def test_sms_and_ussd(self):
        sms, ussd = ("application/vnd.3gpp.sms", "\0\1"), ("application/vnd.3gpp.ussd+xml", "<ussd-data/>")
        self.assert_named(("sms-over-ip", True, "MESSAGE", sms, contact("mmtel")), ("sms-over-ip", False, "MESSAGE", sms),
                          (None, True, "MESSAGE", ("text/plain", "hello")), (None, True, "REGISTER", None, contact("mmtel")),
                          ("ussi", True, "INVITE", multipart(own(audio(0)), ussd), preferred("mmtel")),
                          ("ussi", False, "INVITE", sdp(audio(0)), "Recv-Info: g.3gpp.ussd", asserted("mmtel")),
                          (VOICE, True, "INVITE", own(audio(4000)), "Recv-Info: g.3gpp.state-and-event, g.3gpp.ussd"))

    def test_each_header_names_an_icsi_in_its_rank(self):
        ptt, body = ICSI + "mcptt", own(audio(4000))
        self.assert_named(*((ptt, up, "INVITE", body, *headers) for up, *headers in [
            (True, contact("mcptt")), (True, accept("mcptt")), (True, preferred("MCPTT")), (False, asserted("mcptt")),
            (True, contact("mmtel", "mcptt"), accept("mcptt")), (True, accept("mcptt"), contact("mmtel", "mcptt")),
            (True, accept("mmtel"), preferred("mcptt")), (False, asserted("mcptt"), preferred("mmtel"), accept("mcvideo")),
            (True, asserted("mcvideo"), preferred("mcptt"))]),
            ("urn:example:telemetry", True, "MESSAGE", None, "P-Preferred-Service: urn:example:telemetry"),
            (VOICE, True, "INVITE", body, "P-Preferred-Service: device-management"))

    def test_a_request_within_a_dialog_has_its_service(self):
        call = Call()
        frames = [call.dial(audio(4000), answered=[asserted("mcptt")]), call.down("INFO"), call.up("BYE")]
        self.assertEqual(self.events(frames, "request", "message", "direction", "service"),
                         [("INVITE", "uplink", VOICE), ("INFO", "downlink", ICSI + "mcptt"), ("BYE", "uplink", ICSI + "mcptt")])


class Exemption(ImsTest):
    def test_voice_and_video_follow_their_own_flags(self):
        calls = [Call("a").dial(audio(4000), stream("text", 4002)), Call("b").dial(audio(5000), video(5002)),
                 Call("c").dial(audio(6000), video(0)), Call("d").dial(stream("image", 7000, transport="udptl t38"))]
        self.play(calls, passes(4000, 4002, 5000, 6000, service=VOICE), drops(5002, 5003, 7000), exempt=[VOICE])
        self.play(calls, passes(5000, 5002, 5003, service=VIDEO), drops(4000, 4002, 6000, 7000), exempt=[VIDEO])
        self.play(calls, drops(4000, 4002, 5000, 5002, 6000), exempt=["sms-over-ip", "ussi"])

    def test_the_networks_assertion_wins(self):
        self.play(Call("a").dial(audio(4000), headers=[preferred("mcptt")], answered=[asserted("mmtel")]),
                  Call("b").dial(audio(4002), headers=[preferred("mmtel")], answered=[asserted("mcptt")]),
                  Call("c").dial(audio(4004), headers=[asserted("mcptt")]),
                  drops(4000, 4004), passes(4002, service=ICSI + "mcptt"), exempt=[ICSI + "mcptt"])

    def test_an_assertion_outlasts_what_the_device_says_later(self):
        call = Call()
        self.play(call.dial(audio(4000), answered=[asserted("mcptt")]), call.dial(audio(4000), headers=[preferred("mmtel")]),
                  call.dial(audio(4000), headers=[preferred("mmtel")], within=False), drops(4000))

    def test_an_icsi_covers_its_subclasses_and_all_their_streams(self):
        names = ["mcvideo", "mcdata.sds", "mcdata.fd", "mcdatax", "mcptt", "mmtel"]
        self.play([Call(name).dial(audio(4000 + 10 * n), video(4002 + 10 * n), headers=[preferred(name)])
                   for n, name in enumerate(names)], passes(4000, 4002, 4010, 4020), drops(4030, 4040, 4050),
                  exempt=[ICSI + "mcvideo", ICSI + "mcdata"])

    def test_rcs_chat_and_file_transfer(self):
        session = "oma.cpm.session"
        calls = [Call(f"call-{n}").dial(msrp(7000 + n), headers=headers) for n, headers in enumerate([
            [preferred(session)], [accept("oma.cpm.largemsg")], [preferred(session), f"{contact(session)};{FILE_TAG}"],
            [preferred("oma.cpm.filetransfer")], [preferred(session), f"Accept-Contact: *;{FILE_TAG}"]])]
        chats, files = [chat(7000), chat(7001), chat(7002)], [chat(7003), chat(7004)]
        self.play(calls, passes(*chats, service="rcs-messaging"), drops(*files), exempt=["rcs-messaging"])
        self.play(calls, drops(*chats), passes(*files, service="rcs-file-transfer"), exempt=["rcs-file-transfer"])

    def test_a_call_cannot_pass_as_ussd(self):
        call = Call()
        self.play(call.up("INVITE", multipart(own(audio(4000)), ("application/vnd.3gpp.ussd+xml", "<a/>"))),
                  call.answer(200, sdp(audio(4000))), drops(4000), exempt=["ussi"])


class Emergency(ImsTest):
    def calls(self, ways):
        return [Call(f"call-{n}").dial(audio(4000 + 2 * n), **how) for n, how in enumerate(ways)], range(4000, 4000 + 2 * len(ways), 2)

    def test_by_urn_number_or_the_networks_mark(self):
        calls, ports = self.calls(
            [dict(uri=uri) for uri in [SOS, SOS + ".fire", SOS.upper(), "tel:112", "tel:9-1-1;phone-context=+1",
                                       "sip:112@ims.example;user=phone", "sips:%3911;phone-context=a@ims.example"]] +
            [dict(answered=[header]) for header in [
                f"P-Asserted-Identity: <{SOS}.police>", "P-Asserted-Identity: <tel:112>", "Resource-Priority: wps.1, esnet.1",
                'P-Asserted-Identity: "Help" <sip:psap@ims.example>, <tel:911>']])
        self.play(calls, urgent(*ports), drops(5000), exempt=[])

    def test_all_its_streams_pass_until_it_ends(self):
        call = Call()
        frames = call.dial(audio(4000), video(4002), msrp(7000), uri=SOS)
        self.play(frames, urgent(4000, 4001, 4002, chat(7000)), call.dial(audio(4004)), 3600, urgent(4004),
                  call.down("BYE"), 5, drops(4004), exempt=[])
        self.assertEqual(self.events(frames, "request", "emergency"), [(True,)])

    def test_a_call_back(self):
        self.play(Call().down("INVITE", sdp(audio(4000)), "Priority: psap-callback"), urgent(4000), exempt=[])

    def test_the_policy_adds_numbers(self):
        calls, _ = self.calls([dict(uri="tel:122"), dict(uri=SOS), dict(uri="tel:112"), dict(uri="tel:0")])
        self.play(calls, urgent(4000, 4002, 4004), drops(4006), exempt=[], ims="emergency_numbers: [122]")

    def test_it_survives_a_challenge_and_a_repeated_invite(self):
        call, marked = Call(), Call("marked")
        invite = marked.up("INVITE", own(audio(4002)))
        self.play(call.up("INVITE", uri=SOS), call.answer(407), call.dial(audio(4000), uri=SOS, within=False),
                  invite, marked.answer(183, sdp(audio(4002)), "P-Asserted-Identity: <tel:112>"), invite,
                  urgent(4000, 4002), exempt=[])

    def test_a_device_cannot_mark_its_own_call(self):
        calls, ports = self.calls(
            [dict(headers=[header]) for header in [
                "Priority: emergency", "Priority: psap-callback", "Resource-Priority: esnet.1", f"P-Asserted-Identity: <{SOS}>",
                "P-Asserted-Identity: <tel:112>", f"P-Asserted-Service: {SOS}", f"P-Preferred-Service: {SOS}"]] +
            [dict(uri=uri) for uri in [SOS + "x", "tel:1123", "tel:+112", "sip:far@112", "sip:far@ims.example;a=<tel:112",
                                       "sip:112%00far@ims.example"]])
        self.play(calls, drops(*ports), exempt=[])

    def test_nor_can_the_far_ends_display_name(self):
        calls, ports = self.calls([dict(answered=[f"P-Asserted-Identity: {value}"]) for value in [
            '"<tel:112>" <sip:far@ims.example>', f'"<{SOS}>" <sip:far@ims.example>', f"<{SOS}x>"]])
        self.play(calls, drops(*ports), exempt=[])

    def test_nor_can_a_later_request(self):
        call = Call()
        self.play(call.dial(audio(4000)), call.dial(audio(4000), uri=SOS), call.dial(audio(4000), uri=SOS, within=False),
                  drops(4000), exempt=[])

    def test_an_ordinary_call_cannot_borrow_the_call_id_of_one(self):
        unheard, tried, cancelled, called = (Call(name) for name in "abcd")
        self.play([call.up("INVITE", uri=SOS) for call in (unheard, tried, cancelled, called)],
                  unheard.dial(audio(4000)), tried.answer(100), tried.dial(audio(4002)),
                  cancelled.answer(100), cancelled.up("CANCEL"), Call("c").dial(audio(4004)),
                  called.down("INVITE", sdp(audio(4006))), drops(4000, 4002, 4004, 4006), exempt=[])


def short_data(link=None):
    """A transfer on a pre-established session, with a probe of its pinhole after each step."""
    def info(state):
        return "application/vnd.3gpp.mcdata-info+xml", f"<mcdata-communication-state>{state}</mcdata-communication-state>"

    def refer(name, target, body=None):
        call = Call(name, link)
        return [call.up("REFER", body, preferred("mcdata.sds"), f"Refer-To: <{target}>", "Target-Dialog: session"), call.answer(200)]

    def report(state):
        return [session.down("INVITE", multipart(sdp(msrp(7000, "a=setup:passive")), info(state))),
                session.answer(200, own(msrp(9, "a=setup:active"))), session.down("ACK")]

    session = Call("session", link)
    inner = quote(multipart(sdp(msrp(7002)), info(""))[1], safe="")
    listed = "application/resource-lists+xml", f'<list><entry uri="sip:far@ims.example?body={inner}"/></list>'
    steps = [session.dial(msrp(7000), headers=[preferred("mcdata.sds")]), refer("a", "cid:list", listed),
             report("establish-fail"), refer("b", "cid:list"), refer("c", "cid:list", listed), report("establish-success"),
             refer("d", "sip:session@ims.example;method=BYE"),
             Call("e", link).down("MESSAGE", multipart(("application/vnd.3gpp.mcdata-signalling", "\5")), asserted("mcdata.sds"))]
    return [[step, 6, passes(chat(7000)), drops(chat(7002))] for step in steps] + [session.up("BYE"), 5, drops(chat(7000))]


class ShortData(ImsTest):
    def test_the_sessions_pinhole_outlasts_each_transfer(self):
        self.play(short_data(), exempt=[ICSI + "mcdata.sds"])

    def test_decode_shows_each_step(self):
        steps = [None, "start", "failed", "incomplete", "start", "established", "leave", "disposition", None]
        self.assertEqual(self.events(short_data(), "request", "transfer", "service"), [(step, ICSI + "mcdata.sds") for step in steps])
