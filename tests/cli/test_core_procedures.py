"""A UPF follows each session through the core's procedures, and says when it cannot."""
import base64
import copy
import struct
from ipaddress import ip_address

from cli.test_upf import ANN, ANNS, BOB, BOBS, OFF, ON, POLICY, ROUTED, UNKNOWN, Probe, UpfTest, phone, web
from support import carriers, dns, nas, packets, sip
from support.addresses import PCSCF, RESOLVER, WEB
from support.nas import ACTIVE, INACTIVE
from support.packets import RAW_IP, TCP, UDP, icmp, ip, tcp, udp
from support.procedures import (AMF, CONTEXTS, EPDG, FOR_PGW, HANDOVER, HOME_ROUTED, HOME_SMF, MME, N4, ONLY_SGW,
                                OTHER_SGW, OTHER_UPF, PCF, PGW, S2B, S11, SGW, SMF, UPF, Leg, Pdu, Sbi, echo, element,
                                f_teid, heartbeat, tlv, ue_address)
from support.product import in_the_kernel, json_lines, run

ANN6, WEB6 = "2001:db8:cafe:2::9", "2001:db8:9::9"
RESIDENT = 4096


def pdu(imsi=ANNS, **how):
    return Pdu(imsi, Sbi(AMF, SMF), Sbi(SMF, PCF), **how)


def crowd():
    """So many others that the tracker lets go of all earlier devices."""
    return [
        frame for at in range(RESIDENT + 1)
        for frame in Leg(f"00102{at:010}", (MME, EPDG, 10, 11)).attach(f"10.45.{100 + (at >> 8)}.{at & 255}")]


class Story(UpfTest):
    side = "n6"

    def play(self, *steps, policy=POLICY):
        """A step is a list of packets, a number of seconds that pass, or a probe and its reason."""
        frames, wanted, now = [], {}, 0
        for step in steps:
            if isinstance(step, tuple):
                wanted[len(frames)] = step[1]
                step = [step[0]]
            if not isinstance(step, list):
                now += step
                continue
            frames += [
                (now, sip.gtpu(frame) if self.side == "n3" and isinstance(frame, Probe) else frame) for frame in step]
        lines = json_lines("replay", "-c", self.write("upf.yaml", policy), "--engine", self.engine, "--side", self.side,
                           self.write("in.pcap", packets.pcap(frames, RAW_IP)))
        self.assertEqual({at: lines[at]["reason"] for at in wanted}, wanted)


def off(address=ANN):
    return web(address, WEB6 if ":" in address else WEB), OFF


def on(address=ANN):
    return off(address)[0], ON


def gone(address=ANN):
    return off(address)[0], UNKNOWN


class Gtp(Story):
    def test_a_session_at_rest_still_switches_and_ends(self):
        first, second = Leg(ANNS, S11), Leg(ANNS, S11, bearer=6)
        second.teids = first.teids
        self.play(first.attach(ANN, INACTIVE), second.attach(BOB, INACTIVE), crowd(), first.report(ACTIVE), off(),
                  on(BOB), crowd(), second.end(FOR_PGW), off(), gone(BOB))

    def test_a_tunnel_that_is_given_again_leaves_its_first_session(self):
        first, second = Leg(ANNS), Leg(BOBS)
        second.teids = first.teids
        self.play(first.attach(ANN, ACTIVE), crowd(), second.attach(BOB, ACTIVE), crowd(), second.report(INACTIVE),
                  off(), on(BOB))

    def test_a_new_attach_at_the_same_address_inherits_no_status(self):
        self.play(Leg(ANNS).attach(ANN, ACTIVE), off(), Leg(ANNS).attach(ANN), on())
        self.play(pdu().attach(ANN, ACTIVE), off(), pdu().attach(ANN), on())

    def test_a_static_address_makes_no_transfer(self):
        self.play(Leg(ANNS).attach(ANN, ACTIVE, keeps=ANN), off(), Leg(ANNS).attach(ANN, keeps=ANN), on())
        self.play(pdu().attach(ANN, ACTIVE),
                  Leg(ANNS, S11).attach(ANN, ACTIVE, support=False, keeps=ANN), 3, [syn()], on())

    def test_a_tunnel_may_be_given_without_its_bearer(self):
        leg = Leg(ANNS)
        start, leg.teids[0] = leg.attach(ANN, ACTIVE), 77
        self.play(start, leg.up(34, f_teid(6, 77, SGW)), leg.end_from_network(), gone())

    def test_wifi_leaves_a_pdu_session_its_number(self):
        session = pdu()
        self.play(session.attach(ANN, ACTIVE),
                  Leg(ANNS, S2B).attach(BOB, rat=3, apn="ims"), off(), session.report(INACTIVE), on())

    def test_a_move_from_5gs_goes_by_the_dnn_and_not_the_number(self):
        internet, ims = Leg(ANNS, S11), Leg(ANNS, S11, 6)
        self.play([echo(MME, 1)],
                  pdu(number=6).attach(ANN, ACTIVE, dnn="internet"),
                  pdu().attach(BOB, ACTIVE, dnn="ims"), internet.attach(None, flags=FOR_PGW),
                  ims.attach(None, flags=FOR_PGW, apn="ims"), off(), off(BOB), internet.report(INACTIVE), on(),
                  off(BOB), internet.end(FOR_PGW), gone(), ims.end(ONLY_SGW), [echo(MME, 2)], off(BOB))

    def test_a_move_to_5gs(self):
        for known in element(71, nas.labels("internet")), element(74, ip_address(ANN).packed):
            leg, session = Leg(ANNS, S11), pdu(number=6)
            context = {"supi": f"imsi-{ANNS}", "ueEpsPdnConnection": base64.b64encode(element(109, known)).decode()}
            self.play(leg.attach(ANN, ACTIVE),
                      Leg(ANNS, S11, 6).attach(BOB, ACTIVE, apn="ims"),
                      session.n11.call(CONTEXTS, context, None, 201, session.context), leg.end(ONLY_SGW), off(),
                      session.report(INACTIVE), on(), off(BOB), session.end(), gone(), off(BOB))

    def test_a_repeated_response_changes_nothing(self):
        frames = Leg(ANNS).attach(ANN, ACTIVE)
        self.play(frames, frames[1:], off(), frames, off())

    def test_handovers_between_wifi_and_lte(self):
        for cause in None, 4:
            lte, wifi, back = Leg(ANNS), Leg(ANNS, S2B, bearer=6), Leg(ANNS, bearer=7)
            self.play(lte.attach(ANN, ACTIVE), off(), wifi.attach(ANN, rat=7, flags=HANDOVER), gone(),
                      lte.end_from_network(cause), back.attach(ANN, flags=HANDOVER), off(), wifi.end(),
                      wifi.end_from_network(10), off(), back.report(INACTIVE), on(), back.end(), gone())

    def test_the_old_leg_may_go_before_the_new_one_is_heard(self):
        lte, wifi = Leg(ANNS), Leg(ANNS, S2B)
        self.play(lte.attach(ANN, ACTIVE), lte.end_from_network(4), gone(),
                  Leg(ANNS).attach(ANN, flags=HANDOVER), off())
        self.play(wifi.attach(ANN, ACTIVE, rat=3), gone(), wifi.end_from_network(10), off())
        self.play(lte.attach(ANN, ACTIVE), lte.end_from_network(15), off())
        self.play(lte.attach(ANN, ACTIVE), lte.end_from_network(8), gone())

    def test_a_call_outlives_a_handover_that_renumbers_its_session(self):
        self.play(
            Leg(ANNS, S2B).attach(ANN, rat=3),
            phone(ANN).dial(sip.audio(20000)),
            Leg(ANNS, bearer=6).attach(ANN, ACTIVE, flags=HANDOVER), off(), (media(20000, 30000), "media"))

    def test_wifi_and_lte_may_use_one_number_for_two_sessions(self):
        for order in 1, -1:
            lte, wifi = Leg(ANNS), Leg(ANNS, S2B)
            self.play(*[lte.attach(ANN, ACTIVE), wifi.attach(BOB, rat=3, apn="ims")][::order], off(),
                      wifi.report(INACTIVE), off(), wifi.end(), off(), lte.report(INACTIVE), on())

    def test_sgw_relocation(self):
        for order in 1, -1:
            old, new = Leg(ANNS, S11), Leg(ANNS, (MME, OTHER_SGW, 10, 11))
            self.play(old.attach(ANN, ACTIVE), *[new.attach(None, keeps=ANN, support=False),
                                                 old.end(ONLY_SGW)][::order], off(), 3, [syn()], off(),
                      new.report(INACTIVE), on(), new.end(FOR_PGW), gone())
        s5 = Leg(ANNS)
        self.play([echo(SGW, 1)], s5.attach(ANN, ACTIVE), s5.move_to(OTHER_SGW), [echo(SGW, 2)], off(),
                  s5.end(ONLY_SGW), gone())

    def test_a_restart_ends_only_that_peers_sessions(self):
        for others in [], crowd():
            self.play([echo(SGW, 255), echo(OTHER_SGW, 7)],
                      Leg(ANNS).attach(ANN, ACTIVE),
                      Leg(BOBS, (OTHER_SGW, PGW, 6, 7)).attach(BOB, ACTIVE), others,
                      [echo(SGW, 255), echo(SGW, 254)], off(), [echo(SGW, 0)], gone(), off(BOB))

    def test_virtual_is_no_3gpp_access_on_gx(self):
        plain = carriers.gx(1, ANNS, ANN, True)
        for rat, step in (0, gone()), (1, gone()), (1004, off()):
            message = struct.pack("!I", 1 << 24 | len(plain) + 16) + plain[4:] + carriers.pair(1032, rat, True)
            self.play(carriers.over_sctp("gx", [(carriers.RADIO, carriers.CORE, message)]), step)


class Pfcp(Story):
    def test_one_session_on_two_sources_ends_by_either(self):
        for imsi in ANNS, None:
            session, n4 = pdu(), N4(imsi)
            self.play(session.attach(ANN, ACTIVE), n4.attach(ue_address(ANN), ue_address(ANN6)), off(), off(ANN6),
                      session.report(INACTIVE), on(ANN6), n4.end(), gone(), gone(ANN6))
            request, response = (s5 := Leg(ANNS)).attach(ANN, ACTIVE)
            self.play([request], N4(imsi).attach(ue_address(ANN)), on(), [response], off(), s5.end(), gone())

    def test_it_gives_the_prefix_that_nas_lacks(self):
        for order in 1, -1:
            session = pdu()
            accept = nas.sm(0xC2,
                            b"\x11" + nas.lv(b"", 2) + nas.lv(bytes(6)) + b"\x29" + nas.lv(b"\2" + bytes(7) + b"\1"))
            self.play(
                session.n11.call(CONTEXTS, session.own, nas.establishment_request(ACTIVE), 201, session.context), *[
                    N4(ANNS).attach(ue_address(ANN6)),
                    session.n11.call(f"/namf-comm/v1/ue-contexts/imsi-{ANNS}/n1-n2-messages", {}, accept)][::order],
                off(ANN6), session.report(INACTIVE), on(ANN6))

    def test_both_sources_may_give_a_delegated_prefix(self):
        for own in "2001:db8:cafe:100::1", "2001:db8:cafe:1ff::1":
            self.play(pdu().attach(ANN, ACTIVE, ipv6AddressPrefix="2001:db8:cafe:100::/56"),
                      N4(ANNS).attach(ue_address(own, 8)), off(), off(own))

    def test_a_session_at_rest_keeps_its_status_in_a_merge(self):
        session = pdu()
        self.play(session.attach(ANN, ACTIVE),
                  N4(ANNS).attach(ue_address(ANN6)), crowd(),
                  session.n7.call(f"{session.policy}/update", {"ipv6AddressPrefix": "2001:db8:cafe:2::/64"}), off(),
                  off(ANN6))

    def test_addresses_and_routes(self):
        n4, behind6 = N4(ANNS), "2001:db8:cafe:a5::1"
        self.play(n4.attach(tlv(153, b"172.20.0.9/24 0.0.0.0 1"), chosen=ANN), on(), on(ROUTED), gone(behind6),
                  n4.add(ue_address("2001:db8:cafe:a0::1", 4), tlv(155, b"2001:db8:77::/48 :: 1")), on(behind6),
                  on("2001:db8:77::1"), n4.end(), gone(ROUTED), gone(behind6))
        self.play(N4(ANNS).attach(ue_address(ANN), cause=64), gone())

    def test_a_session_on_two_upfs_ends_with_the_last(self):
        anchor, inserted = N4(), N4(upf=OTHER_UPF)
        self.play(pdu().attach(ANN, ACTIVE), anchor.attach(ue_address(ANN)), 60, inserted.attach(ue_address(ANN)),
                  off(), inserted.end(), off(), anchor.end(), gone())

    def test_the_smfs_restart_ends_sessions_and_the_upfs_does_not(self):
        restored = N4()
        start = [
            heartbeat(SMF, 100),
            heartbeat(UPF, 100, SMF), *pdu().attach(ANN, ACTIVE), *N4().attach(ue_address(ANN))]
        self.play(start, 60, [heartbeat(UPF, 200, SMF)], restored.attach(ue_address(ANN), restores=True), off(),
                  restored.end(), gone())
        self.play(start, [heartbeat(SMF, 99)], off(), [heartbeat(SMF, 200)], gone())
        self.play(start, 60, N4().attach(ue_address(ANN)), on())

    def test_a_message_cut_anywhere_makes_no_session(self):
        request, response = N4(ANNS).attach(ue_address(ANN))
        self.play([
            frame for size in range(len(request) - 28)
            for frame in (carriers.over_udp(SMF, UPF, 8805, request[28:][:size]), response)], gone())


class ServiceBased(Story):
    def test_an_intermediate_smf_comes_and_goes(self):
        for key in "ismfReleaseOnly", "vsmfReleaseOnly":
            session = pdu()
            self.play(session.attach(ANN, ACTIVE), session.end(**{key: True}), off(), session.insert_smf(500), off(),
                      session.insert_smf(), session.report(INACTIVE), on(), session.end(), gone())

    def test_the_old_context_may_go_after_the_new_one_has_come(self):
        session = pdu()
        start, old = session.attach(ANN, ACTIVE), session.context
        self.play(start, session.insert_smf(), session.n11.call(f"{old}/release", {"ismfReleaseOnly": True}),
                  session.report(INACTIVE), on())

    def test_routes_and_delegated_prefixes(self):
        session, delegated = pdu(), "2001:db8:cafe:1ff::1"
        routes = {
            "ipv4FrameRouteList": ["10.0.0.0/8", "172.20.0.0/24", "none"], "ipv6AddressPrefix": "2001:db8:cafe:2::/64"}
        self.play(session.attach(ANN, ACTIVE, **routes), off(), off(ROUTED), gone(BOB),
                  session.n7.call(f"{session.policy}/update", {"ipv6AddressPrefix": "2001:db8:cafe:100::/56"}),
                  off(ANN6), off(delegated),
                  session.n7.call(f"{session.policy}/update", {"relIpv6AddressPrefix": "2001:db8:cafe:100::/56"}),
                  gone(delegated), off(ROUTED), session.end(), gone(ROUTED))

    def test_home_routed_roaming(self):
        def info(kind, status):
            return bytes([kind]) + nas.epco(status)

        policy = POLICY.replace("services: {",
                                f"services: {{web: {{remote: {WEB}}}, ").replace("exempt: {home: [",
                                                                                 "exempt: {visited: [], home: [web, ")
        n16, back, own = Sbi(SMF, HOME_SMF), Sbi(HOME_SMF, SMF), f"{HOME_ROUTED}/7"
        create = {
            "supi": f"imsi-{ANNS}", "pduSessionId": 5, "servingNetwork": {"mcc": "208", "mnc": "93"},
            "vsmfPduSessionUri": "http://core:7777/v/vsmf-pdu-session/3"}
        start = n16.call(HOME_ROUTED, create, info(0xC1, ACTIVE), 201, own, ({"ueIpv4Address": ANN}, b"\xc2"))
        change = n16.call(f"{own}/modify", {"requestIndication": "UE_REQ_PDU_SES_MOD"}, info(0xC9, INACTIVE))
        for end in copy.deepcopy(n16).call(f"{own}/release",
                                           {}), back.call("/v/vsmf-pdu-session/3/modify",
                                                          {"requestIndication": "NW_REQ_PDU_SES_REL"}):
            self.play(start, off(), change, on(), end, gone(), policy=policy)


def syn(source=ANN, flags=2, remote=WEB):
    return Probe(ip(source, remote, TCP, tcp(40000, 443, flags=flags)))


def query(name):
    return Probe(ip(ANN, RESOLVER, UDP, udp(40000, 53, dns.query(name))))


def unsure(address=ANN, imsi=ANNS, **how):
    return Leg(imsi, **how).attach(address, ACTIVE, support=False)


class Unsure(Story):
    def test_what_lifts_it(self):
        for policy in POLICY, POLICY + "gate: both":
            for proof in syn(), Probe(ip(ANN, WEB, UDP, udp(1, 443))), Probe(ip(ANN, WEB, 1,
                                                                                icmp(8))), query("news.example.net"):
                self.play(unsure(), 2, [proof], off(), 0.01, off(), [proof], on(), policy=policy)
        for proof in syn(ANN6, remote=WEB6), Probe(ip(ANN6, WEB6, 58, icmp(128))):
            self.play(unsure(ANN6), 3, off(ANN6), [proof], on(ANN6))

    def test_what_does_not(self):
        others = [
            *(syn(flags=flags) for flags in (4, 0x10, 0x12, 0x11)),
            syn(BOB),
            syn("10.45.9.9"),
            query("dm.example.net"),
            Probe(ip(ANN, WEB, 1, icmp(0))),
            Probe(ip(ANN, WEB, 1, icmp(3))),
            Probe(ip(ANN, "255.255.255.255", UDP, udp(68, 67))),
            Probe(ip(ANN, PCSCF, TCP, tcp(40000, 5060, flags=2)))]
        self.play(unsure(), unsure(BOB, BOBS), 3, others, off(), on(BOB))

    def test_what_is_sure(self):
        leg = Leg(ANNS)
        for frames in (Leg(ANNS).attach(ANN, ACTIVE), leg.attach(ANN, INACTIVE, support=False) + leg.report(ACTIVE),
                       pdu().attach(ANN, ACTIVE),
                       pdu().attach(ANN, ACTIVE) + Leg(ANNS).attach(ANN, ACTIVE, support=False, flags=HANDOVER)):
            self.play(frames, unsure(BOB, BOBS), 3, [syn()], off())
        self.play(unsure(), 3, [syn()], off(), policy=POLICY + "lift_unsure: false")

    def test_one_proof_serves_all_sessions_of_the_device(self):
        self.play(unsure(), unsure(BOB, bearer=6), 3, [syn()], on(), on(BOB))

    def test_later_news_does_not_bring_it_back(self):
        leg = Leg(ANNS)
        self.play(leg.attach(ANN, ACTIVE, support=False), 3, [syn()], leg.move_to(OTHER_SGW),
                  N4(ANNS).attach(ue_address(ANN)), on())


class UnsureOnN3(Story):
    side = "n3"

    def test_the_uplink_is_read_inside_gtpu(self):
        self.play(unsure(), 3, [syn(flags=4)], off(), [syn()], on())


def media(source_port, port, remote=sip.RELAY):
    return Probe(ip(remote, ANN, UDP, udp(source_port, port, b"\x80\x60" + bytes(30))))


class Ims(Story):
    def test_servers_are_learned_from_the_network(self):
        policy = POLICY.replace(f"ims: {{pcscf: [{PCSCF}]}}", "signalling: [{source: gtpv2, interface: lo}]").replace(
            f"dns: {{servers: [{RESOLVER}]}}", "")
        options = nas.pco(None, True, PCSCF, b"\0\x0d\4" + ip_address(RESOLVER).packed)
        invite, answer = Probe(phone(ANN).down("OPTIONS")), Probe(
            ip(RESOLVER, ANN, UDP, udp(53, 40000, dns.answer("dm.example.net"))))
        self.play(
            Leg(ANNS).attach(ANN, ACTIVE), (invite, OFF), (answer, OFF),
            Leg(BOBS).attach(BOB, options=options), (invite, "ims-signalling"), (answer, "dns"), policy=policy)
        self.assertRegex(
            run("check", "-c", self.folder / "upf.yaml").stderr, '"mmtel-voice" is exempt, but no P-CSCF is known')

    def test_media_comes_from_any_port_to_the_devices_own(self):
        for uri, reason in ("sip:far@ims.example", "media"), ("urn:service:sos", "emergency"):
            call = phone(ANN)
            setup = [
                call.up("INVITE", sip.sdp(sip.audio(4000, "a=rtcp:4100"), at=ANN), uri=uri),
                call.answer(200, sip.sdp(sip.audio(20000))),
                call.up("ACK")]
            self.play(
                Leg(ANNS).attach(ANN, ACTIVE), setup, (media(777, 4000), reason), (media(777, 4100), reason),
                (media(20000, 9), reason), (media(777, 4001), OFF), (media(777, 4000, WEB), OFF),
                (Probe(ip(ANN, sip.RELAY, UDP, udp(4000, 777, b"\x80"))), OFF),
                [call.up("BYE"), call.answer(200)], 4, (media(777, 4000), OFF), policy=POLICY + "gate: both")


UnsureInTheKernel = in_the_kernel(Unsure)
UnsureOnN3InTheKernel = in_the_kernel(UnsureOnN3)
ImsInTheKernel = in_the_kernel(Ims)


class Blind(UpfTest):
    def warnings(self, frames):
        return run("decode", self.write("in.pcap", packets.pcap(frames, RAW_IP))).stderr

    def test_tls(self):
        def hello(port, text=b"\2h2"):
            return ip(AMF, SMF, TCP, tcp(40000, port, b"\x16\3\1\0\x40\1" + text))

        for frame in hello(7777, b""), hello(8443), hello(443, b"smf.5gc.mnc001\2h2"):
            self.assertIn("TLS", self.warnings([frame]))
        for frames in [hello(443)], [hello(8443, b"")], [hello(7777), *pdu().attach(ANN, ACTIVE)]:
            self.assertNotIn("TLS", self.warnings(frames))

    def test_sessions_without_any_status(self):
        silent = [frame for at in range(10) for frame in Leg(f"00101{at:010}").attach(f"10.45.1.{at}")]
        on_gx = carriers.over_sctp("gx", [(carriers.RADIO, carriers.CORE, carriers.gx(1, ANNS, ANN))])
        for frames in N4().attach(ue_address(ANN)), on_gx, silent:
            self.assertIn("never a status", self.warnings(frames))
            self.assertEqual(self.warnings(frames + Leg(BOBS).attach(BOB, INACTIVE)), "")
        self.assertEqual(self.warnings(silent[:-2]), "")

    def test_reports_about_unknown_sessions(self):
        self.assertIn("2 reports were about unknown sessions",
                      self.warnings(Leg(ANNS).report(ACTIVE) + pdu().report(ACTIVE)))
