"""Pinholes through the life of a call, on each engine; their limits; and the policy's keys for them."""
from support.ims import CLOSING_SECONDS, OTHER_DEVICE, VIDEO, VOICE, ImsTest, drops, passes, policy, probe, urgent
from support.lab import DEVICE6, PCSCF, PCSCF6, WEB
from support.product import FolderTest, in_the_kernel, run
from support.sip import ICSI, RELAY, RELAY6, Call, Udp, audio, chat, msrp, own, rtp, sdp, security_server, video

CHAT = f"P-Preferred-Service: {ICSI}oma.cpm.session"
SOS = "urn:service:sos"
MINUTE = 60


class Native(ImsTest):
    def test_rtp_and_rtcp(self):
        self.play(Call().dial(audio(4000), audio(4010, "a=rtcp:5011"), audio(4020, f"a=rtcp:5021 IN IP4 {WEB}"),
                              audio(4030, "a=rtcp-mux", "a=rtcp:4030"), audio(4040, f"c=IN IP4 {WEB}"),
                              audio(4050, "a=rtcp-fb:96 nack", "a=rtcp-mux"), audio(65535)),
                  passes(4000, 4001, 4010, 5011, 4020, rtp(5021, WEB), 4030, rtp(4040, WEB), rtp(4041, WEB), 4050, 65535,
                         service=VOICE),
                  drops(3999, 4002, 4011, 4021, 5021, 4031, 4040, 96, 0, rtp(4000, WEB), chat(4000)))

    def test_ipv6(self):
        call = Call(link=Udp(DEVICE6, PCSCF6))
        media = [rtp(port, RELAY6, DEVICE6) for port in (4000, 4001)]
        self.play(call.dial(audio(4000), at=RELAY6), passes(*media),
                  drops(rtp(4002, RELAY6, DEVICE6), rtp(4000, "2001:db8:5::31", DEVICE6), 4000),
                  call.up("BYE"), CLOSING_SECONDS, drops(*media))

    def test_msrp_in_either_direction_of_set_up(self):
        def set_up(name, near, far):
            call = Call(name)
            return [call.up("INVITE", own(near), CHAT), call.answer(200, sdp(far))]

        called = Call("in")
        self.play(set_up("a", msrp(8000), msrp(7000)),
                  set_up("b", msrp(9, "a=setup:active"), msrp(7010, "a=setup:passive", transport="TCP/TLS/MSRP *")),
                  set_up("c", msrp(8020, "a=setup:actpass"), msrp(9, "a=setup:active")),
                  set_up("d", msrp(8030), msrp(7030, f"a=path:msrp://{WEB}:7031/relay;tcp msrp://{RELAY}:7032/far;tcp")),
                  called.down("INVITE", sdp(msrp(7040)), CHAT), called.answer(200, own(msrp(8040))),
                  passes(chat(7000), chat(7010), chat(50000, local_port=8020), chat(7031, WEB), chat(50000, local_port=8040)),
                  drops(7000, chat(7001), chat(9), chat(7032), chat(50000, local_port=8000), chat(50000, local_port=9),
                        chat(50000, local_port=8021), chat(50000, WEB, 8020)), exempt=["rcs-messaging"])

    def test_the_switch_in_a_call(self):
        self.play(Call().dial(audio(4000), video(4002)), 60 * MINUTE, probe(4002, "inactive"),
                  Call("registration").register("active"), passes(4000), drops(4002), 2, passes(4000), status=())

    def test_early_media_of_each_fork_lasts_until_one_answers(self):
        call = Call()
        self.play(call.up("INVITE", own(audio(30000))), call.answer(100), drops(4000),
                  [call.answer(183, sdp(audio(port)), fork=str(port)) for port in (4000, 4002, 4004)], passes(4000, 4002, 4004),
                  call.answer(199, fork="4004"), CLOSING_SECONDS, passes(4000, 4002), drops(4004),
                  call.answer(200, fork="4000"), call.answer(183, sdp(audio(4002)), fork="4002"), CLOSING_SECONDS,
                  passes(4000), drops(4002), call.up("BYE", fork="4000"), CLOSING_SECONDS, drops(4000))

    def test_a_fork_that_answers_second_is_hung_up_on_alone(self):
        call = Call()
        start, second = call.dial(audio(4000)), call.answer(200, sdp(audio(4002)), to="INVITE", fork="second")
        self.play(start, second, call.up("BYE", fork="second"), second, CLOSING_SECONDS, passes(4000), drops(4002),
                  call.up("BYE"), CLOSING_SECONDS, drops(4000))

    def test_prack_and_update(self):
        call = Call()
        self.play(call.up("INVITE", own(audio(30000))), call.answer(183, sdp(audio(4000))),
                  call.up("PRACK", own(audio(30000))), call.answer(200, sdp(audio(4002))), passes(4002),
                  call.up("UPDATE", own(audio(30000))), call.answer(200, sdp(audio(4004))), passes(4004),
                  call.answer(200, sdp(audio(4000)), to="INVITE"), CLOSING_SECONDS, passes(4004), drops(4000, 4002))

    def test_the_answer_in_a_200_does_not_undo_the_networks_update(self):
        call = Call()
        self.play(call.up("INVITE", own(audio(30000))), call.answer(183, sdp(audio(4000))),
                  call.down("UPDATE", sdp(audio(4002))), call.answer(200, own(audio(30000))),
                  call.answer(200, sdp(audio(4000)), to="INVITE"), CLOSING_SECONDS, passes(4002), drops(4000))

    def test_an_offer_in_the_200(self):
        out, called = Call(), Call("in")
        self.play(out.up("INVITE"), out.answer(200, sdp(audio(4000), video(4002))), out.up("ACK", own(audio(30000), video(0))),
                  called.down("INVITE"), called.answer(200, own(audio(30000))), called.down("ACK", sdp(audio(5000))),
                  CLOSING_SECONDS, passes(4000, 5000), drops(4002), exempt=[VOICE, VIDEO])

    def test_hold_keeps_rtcp_and_a_resumed_call_its_media(self):
        call = Call()

        def offers(body):
            return [call.down("INVITE", body), call.answer(200, own(audio(30000))), call.down("ACK"), CLOSING_SECONDS]

        self.play(call.dial(audio(4000)), offers(sdp(audio(4000, "a=inactive"))), passes(4001),
                  offers(sdp(audio(4000), at="0.0.0.0")), drops(4000, rtp(4000, "0.0.0.0")),
                  offers(sdp(audio(4000))), passes(4000))

    def test_a_reinvite_moves_adds_and_removes_streams(self):
        call = Call()
        first = call.dial(audio(4000))
        self.play(first, call.dial(audio(4010), video(4012)), passes(4000, 4010, 4012), first[1], CLOSING_SECONDS,
                  drops(4000), passes(4010), call.dial(audio(4010), video(0)), CLOSING_SECONDS, passes(4010), drops(4012, 1),
                  exempt=[VOICE, VIDEO])

    def test_audio_stops_with_the_video_that_exempted_it(self):
        call = Call()
        self.play(call.down("INVITE", sdp(audio(4000), video(4002))), passes(4000),
                  call.answer(200, own(audio(30000), video(0))), CLOSING_SECONDS, drops(4000, 4002), exempt=[VIDEO])

    def test_a_refused_offer_changes_nothing(self):
        out, called, both = Call(), Call("in"), sdp(audio(5000), video(5002))
        self.play(out.dial(audio(4000), video(4002)), out.down("INVITE", sdp(audio(4010), video(0))), out.answer(488),
                  out.up("INVITE", own(audio(30000), video(0))), out.answer(491),
                  called.down("INVITE", both), called.answer(200, own(audio(30000), video(0))),
                  called.down("INVITE", both), called.answer(488),
                  CLOSING_SECONDS, passes(4000, 4002, 5000), drops(4010, 5002), exempt=[VOICE, VIDEO])

    def test_each_ending(self):
        def ringing(port, is_outgoing):
            call = Call(f"call-{port}")
            return call, [call.up("INVITE"), call.answer(183, sdp(audio(port)))] if is_outgoing else call.down("INVITE", sdp(audio(port)))

        endings = [(True, lambda call: call.up("CANCEL")), (False, lambda call: call.down("CANCEL")),
                   (True, lambda call: call.answer(486)), (False, lambda call: call.answer(603)),
                   (True, lambda call: [call.answer(200), call.down("BYE")]),
                   (False, lambda call: [call.answer(200), call.up("BYE")]),
                   (True, lambda call: [call.answer(200), call.up("UPDATE"), call.answer(481)]),
                   (True, lambda call: [call.answer(486), call.answer(200, forged=True)])]
        steps = []
        for port, (is_outgoing, end) in zip(range(4000, 5000, 2), endings):
            call, start = ringing(port, is_outgoing)
            steps += [start, passes(port), end(call), start, CLOSING_SECONDS, drops(port, port + 1)]
        self.play(steps)

    def test_what_is_no_ending(self):
        crossed, call = Call("crossed"), Call()
        self.play(crossed.up("INVITE"), crossed.up("CANCEL"), crossed.answer(200, sdp(audio(5000)), to="INVITE"),
                  call.dial(audio(4000)), call.up("INVITE"), call.up("CANCEL"), call.answer(487, to="INVITE"),
                  call.down("NOTIFY", None, "Event: refer"), call.answer(481), call.up("BYE", fork="stranger"),
                  Call("other").up("BYE"), CLOSING_SECONDS, passes(4000, 5000))

    def test_a_challenge_may_go_unseen(self):
        call = Call()
        self.play(call.up("INVITE"), call.up("INVITE"), call.answer(183, sdp(audio(4000))), passes(4000),
                  call.answer(486), CLOSING_SECONDS, drops(4000))

    def test_the_pcscfs_half_of_a_call_is_enough(self):
        """As behind a UPF that forwards the uplink at XDP. A call that only rang would end after 5 minutes."""
        out, called = Call("out"), Call("in")
        heard = [out.dial(audio(4000))[1], called.down("INVITE", sdp(audio(4010)))]
        called.answer(200, own(audio(30000)))
        heard.append(called.down("ACK"))
        for call in (out, called):
            call.up("BYE")
        self.play(heard, 6 * MINUTE, passes(4000, 4010), out.answer(401), CLOSING_SECONDS, passes(4000),
                  out.answer(200), called.answer(200), CLOSING_SECONDS, drops(4000, 4010))

    def test_calls_that_share_a_port_keep_it_until_the_last_ends(self):
        first, second = Call("a"), Call("b")
        self.play(first.dial(audio(4000)), second.dial(audio(4000)), first.up("BYE"), CLOSING_SECONDS, passes(4000),
                  second.up("BYE"), CLOSING_SECONDS, drops(4000))

    def test_in_a_session_that_is_not_ip_nothing_hides_an_emergency_call(self):
        """Each of its ports also fits what would pass in an IP session: a flow, another call, and SIP."""
        for interface in ("session: ethernet", "session: unstructured, dnn: ims"):
            self.play(Call("a").dial(audio(4002), audio(4004)), Call("sos").dial(audio(4000), audio(4002), uri=SOS),
                      Call("sip").dial(audio(5060), at=PCSCF, uri=SOS), urgent(4000, 4002, rtp(5060, PCSCF), rtp(9, WEB)),
                      [probe(port, "session-type") for port in (3999, 4004, 4006)], exempt=[VOICE, "relay"],
                      ims=f"emergency_media: [{WEB}]", more=f"interfaces: [{{name: wwan0, {interface}}}]\n"
                                                            f"services: {{relay: [{{remote: {RELAY}, ports: 3999-4000}}]}}")

    def test_without_a_bye_only_silence_closes_a_call(self):
        call, ringing = Call(), Call("ringing")
        self.play(call.dial(audio(4000)), ringing.down("INVITE", sdp(audio(5000))), [[4 * MINUTE, passes(4001)]] * 8,
                  passes(4000), drops(5000), 11 * MINUTE, drops(4000),
                  call.up("INVITE", own(audio(30000))), drops(4000), call.answer(200, sdp(audio(4000))), passes(4000))

    def test_what_an_exempt_flow_passes_keeps_no_pinhole_open(self):
        self.play(Call().dial(audio(4000)), passes(4001), [[4 * MINUTE, probe(4000, "service")]] * 3, drops(4001),
                  exempt=[VOICE, "relay"], more=f"services: {{relay: [{{remote: {RELAY}, ports: 4000}}]}}")


Xdp, Tc = in_the_kernel(Native)


class Limits(ImsTest):
    def at_each_limit(self, *steps):
        for key in "max_dialogs", "max_dialogs_per_device":
            with self.subTest(key):
                self.play(*steps, ims=f"{key}: 2")

    def test_calls_in_progress_stay_and_an_emergency_call_gets_in(self):
        first = Call("a")
        self.at_each_limit(first.dial(audio(4000)), Call("b").dial(audio(4002)), Call("c").dial(audio(4004)),
                           Call("d").dial(audio(4006), uri=SOS),
                           Call("e").dial(audio(4008), answered=["P-Asserted-Identity: <tel:112>"]),
                           first.dial(audio(4010)), passes(4002, 4010), drops(4004), urgent(4006, 4008))

    def test_an_ended_call_makes_room(self):
        first = Call("a")
        self.at_each_limit(first.dial(audio(4000)), Call("b").dial(audio(4002)), first.up("BYE"),
                           Call("c").dial(audio(4004)), passes(4002, 4004))

    def test_an_ended_emergency_call_leaves_its_room_to_no_other(self):
        sos = Call("sos")
        self.at_each_limit(Call("a").dial(audio(4000)), Call("b").dial(audio(4002)), sos.dial(audio(4004), uri=SOS),
                           sos.up("BYE"), Call("c").dial(audio(4006)), drops(4006))

    def test_a_flood_of_invites_displaces_no_call(self):
        sos = Call("sos")
        self.at_each_limit(Call("a").dial(audio(4000)), sos.up("INVITE", uri=SOS),
                           [Call(f"flood-{n}").up("INVITE") for n in range(100)], sos.answer(200, sdp(audio(4002))),
                           passes(4000), urgent(4002))

    def test_unanswered_emergency_invites_do_not_hold_the_room(self):
        self.at_each_limit([Call(f"flood-{n}").up("INVITE", uri=SOS) for n in range(100)], Call("sos").dial(audio(4000), uri=SOS),
                           urgent(4000), 6 * MINUTE, Call("a").dial(audio(4002)), passes(4002))

    def test_one_device_cannot_use_up_anothers_room(self):
        self.play(Call("a").dial(audio(4000)), Call("b").dial(audio(4002)), Call("a", Udp(OTHER_DEVICE)).dial(audio(4004)),
                  passes(4000, rtp(4004, device=OTHER_DEVICE)), drops(4002), ims="max_dialogs_per_device: 1")

    def test_a_registration_is_no_call(self):
        call = Call("registration")
        agreement = [call.register(None), call.answer(401, None, security_server(6100, 6101))]
        self.play(agreement, Call().dial(audio(4000)), passes(4000), ims="max_dialogs_per_device: 1")
        self.play(Call("a").dial(audio(4000)), Call("b").dial(audio(4002)), agreement,
                  probe(rtp(6101, PCSCF), "ims-signalling"), ims="max_dialogs: 4")

    def test_every_call_up_to_the_default_limit_has_its_pinholes(self):
        devices = [f"10.45.0.{n}" for n in range(2, 6)]
        ports = range(4000, 4000 + 4 * 900, 4)
        self.play([Call(f"call-{port}", Udp(devices[port // 4 % 4])).down("INVITE", sdp(audio(port), video(port + 2)))
                   for port in [*ports, 9000]],
                  [passes(*(rtp(port + n, device=devices[port // 4 % 4]) for n in range(4))) for port in ports], drops(9000),
                  exempt=[VOICE, VIDEO], devices=devices)


class Policy(FolderTest):
    def check(self, text, expect=0):
        return run("check", "-c", self.write("gw.yaml", text), expect=expect).stderr

    def test_errors_name_the_line_and_quote_the_value(self):
        for ims, quoted in [("max_dialogs: 0", '"0"'), ("max_dialogs: 100001", '"100001"'), ("max_dialogs: [1]", "max_dialogs"),
                            ("max_dialogs_per_device: many", '"many"'), ("max_dialog: 1", 'did you mean "max_dialogs"'),
                            ("emergency_numbers: [11a]", '"11a"'), ("emergency_numbers: ['']", '""'),
                            (f"emergency_numbers: [{'1' * 16}]", "1" * 16), ("emergency_numbers: [[1]]", "emergency_numbers"),
                            ("emergency_media: [10.0.0.1/8]", "10.0.0.1/8")]:
            self.assertRegex(self.check(policy([], ims), expect=2), rf"gw.yaml:2: .*{quoted}")

    def test_a_pcscf_needs_a_way_for_emergency_calls(self):
        for text in [policy([]), policy([], "emergency_media: []")]:
            self.assertRegex(self.check(text), "emergency call.*emergency_media")
        for text in [policy([], "emergency_media: [192.0.2.64/28]"), "version: 1",
                     policy([]) + "interfaces: [{name: wwan0}, {name: wwan1, emergency: true}]"]:
            self.assertNotIn("emergency", self.check(text))
