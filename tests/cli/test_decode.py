"""dataoff decode: each carrier, which session a report belongs to, and what cannot be read."""
import random
import subprocess

from support import carriers, nas, samples
from support.carriers import CORE, OTHER_RADIO, RADIO, Connection, Http2, Tunnel, chunk, h2_frame, over_sctp, sctp
from support.lab import DEVICE, DM, PCSCF, WEB, policy
from support.nas import ACTIVE, INACTIVE
from support.packets import RAW_IP, UDP, fragments, ip, pcap, pcapng, udp
from support.product import FolderTest, decoded, json_lines, run
from support.samples import ADDRESS, CONTEXTS, IMSI, on_gtp, on_n11, on_ran

OTHER_IMSI, OTHER_ADDRESS = "001010000000002", "10.45.0.3"


class DecodeTest(FolderTest):
    def decode(self, frames, link_type=RAW_IP, **how):
        return decoded(self.write("in.pcap", pcap(frames, link_type, **how)))

    def pick(self, frames, event, *keys, link_type=RAW_IP):
        return [tuple(map(line.get, keys)) for line in self.decode(frames, link_type) if line["event"] == event]

    def logged(self, messages, event, *keys):
        frames = [carriers.exported("nas-5gs" if m[0] in (0x7E, 0x2E) else "nas-eps", m) for m in messages]
        return self.pick(frames, event, *keys, link_type=carriers.EXPORTED)

    def reports(self, frames):
        return self.pick(frames, "status", "status", "ipv4")


class Carriers(DecodeTest):
    def test_each_gives_the_session_and_its_reports(self):
        for name, (source, link_type, frames) in samples.everything().items():
            with self.subTest(name):
                lines = self.decode(frames, link_type)
                self.assertEqual([line["status"] for line in lines if line["event"] == "status"], ["inactive", "active"])
                self.assertLessEqual({"frame": len(frames), "source": source, "imsi": IMSI, "ipv4": ADDRESS,
                                      "session": 1}.items(), lines[-1].items())

    def test_tshark_reads_the_same_values(self):
        fields = ["gsm_a.gm.sm.pco.3gpp_data_off_ue_status", "diameter.3GPP-PS-Data-Off-Status-Gx", "json.value.true",
                  "nas_5gs.sm.pdu_addr_inf_ipv4", "nas_eps.esm.pdn_ipv4", "gtpv2.pdn_addr_and_prefix.ipv4",
                  "diameter.Framed-IP-Address.IPv4", "json.value.string"]
        users = [f'-ouat:user_dlts:"User {number - 147} (DLT={number})","{name}","0","","0",""'
                 for number, name in [(148, "nas-eps"), (150, "s1ap"), (151, "nas-5gs"), (152, "ngap")]]
        for name, (_, link_type, frames) in samples.everything().items():
            if name == "gsmtap-3":  # Wireshark 4.0 knows only version 2
                continue
            if name == "gsmtap-2":  # its subtype says whether a security header follows
                frames = [frame[:40] + b"\1" + frame[41:] for frame in frames]
            text = subprocess.run(["tshark", "-r", "-", "-onas-5gs.null_decipher:TRUE", "-dtcp.port==7777,http2", *users,
                                   "-Tfields", *(f"-e{field}" for field in fields)],
                                  input=pcap(frames, link_type), capture_output=True, check=True).stdout.decode()
            last = text.splitlines()[-1].split("\t")
            self.assertIn(ADDRESS, text, name)
            self.assertTrue(last[0] in ("2", "0x02") or last[1] == "0" or last[2], f"{name}: {last}")

    def test_a_message_cut_at_any_length_gives_no_wrong_report(self):
        for name, (_, link_type, frames) in samples.everything().items():
            cuts = [frame[:size] for frame in frames for size in range(len(frame))]
            lines = decoded(self.write("in.pcap", pcap(cuts, link_type)))
            self.assertTrue(any(line["event"] == "unreadable" for line in lines), name)
            for line in lines:
                if line["event"] == "status" and line["status"] == "active":
                    self.assertGreater(line["frame"], len(cuts) - len(frames[-1]), name)

    def test_sctp_chunks_may_be_bundled_fragmented_reordered_and_sent_again(self):
        on, off = (Connection("ngap").up(nas.up(nas.modification_request(status)))[2] for status in (INACTIVE, ACTIVE))
        pieces = [chunk(off[:9], 3, 60, 2), chunk(off[9:20], 4, 60, 0), chunk(off[20:], 5, 60, 1)]
        frames = [sctp(RADIO, CORE, *chunks) for chunks in [
            [b"\3\0\0\x10" + bytes(12), chunk(off, 1, 60), chunk(on, 2, 60)], [chunk(off, 1, 60)], [pieces[2]],
            [pieces[0]], [pieces[0], pieces[1]], pieces]]
        self.assertEqual(self.pick(frames, "status", "frame", "status"), [(1, "active"), (1, "inactive"), (5, "active")])

    def test_nas_is_found_in_a_list_of_several_and_behind_a_large_element(self):
        for kind, accepts in [("ngap", [nas.down(nas.establishment_accept(f"10.45.0.{n}", number=n)) for n in (5, 6)]),
                              ("s1ap", [nas.default_bearer(f"10.45.0.{n}", bearer=n) for n in (5, 6)])]:
            message = Connection(kind).set_up(*accepts, more=[carriers.element(999, bytes(20000))])
            self.assertEqual(self.pick(over_sctp(kind, [message]), "session", "ipv4"), [("10.45.0.5",), ("10.45.0.6",)])

    def test_a_fragmented_datagram_counts_at_its_last_piece(self):
        pieces = fragments(RADIO, CORE, UDP, Tunnel(IMSI, 16).create(ACTIVE)[20:], 1, 40)
        self.assertEqual(self.pick(pieces[::-1], "status", "frame"), [(len(pieces),)])

    def test_http2_in_any_pieces_with_padding_and_continuation(self):
        link = Http2(port=29502)
        block = link.headers(0, {":method": "POST", ":path": f"{CONTEXTS}/1/modify"})
        body = carriers.related({}, nas.modification_request(ACTIVE))
        data = (h2_frame(1, 0x28, 1, b"\2" + bytes(5) + block[:5] + bytes(2)) + h2_frame(9, 4, 1, block[5:]) +
                h2_frame(0, 8, 1, b"\3" + body[:30] + bytes(3)) + h2_frame(0, 1, 1, body[30:]))
        start, pieces = link.open(), [link.segment(0, data[at:at + 7]) for at in range(0, len(data), 7)]
        pieces += pieces[3:9]
        random.Random(1).shuffle(pieces)
        self.assertEqual(self.reports([start, *pieces]), [("active", None)])

    def test_a_connection_joined_late_is_reported_and_its_new_sessions_are_followed(self):
        link = Http2()
        link.open(), on_n11(link)
        frames = on_n11(link, OTHER_IMSI, OTHER_ADDRESS, 2)
        self.assertEqual(self.pick(frames, "unreadable", "frame"), [(1,)])
        self.assertEqual(self.reports(frames)[-1], ("active", OTHER_ADDRESS))


class Messages(DecodeTest):
    def test_each_form_of_a_report(self):
        strangers = b"\0\x23\0\xff\0\4\0\x17\1\1\0\x41\0\1\0"
        several = b"\1" + nas.lv(b"\x11\x12\1\5" + nas.modification_request(ACTIVE), 2)
        for message in [nas.sm(0xC9, b"\x55\x10\0\x13\xff\xff" + nas.epco(ACTIVE, before=strangers)),
                        nas.esm(0xDA, b"\x27" + nas.lv(nas.pco(ACTIVE))), nas.esm(0xDA, nas.epco(ACTIVE)),
                        b"\x7e\0\x67\x0f" + nas.lv(several, 2)]:
            self.assertEqual(self.logged([message], "status", "status"), [("active",)])

    def pco_carriers(self, options):
        """A link type and a frame for each element that may hold them, with every length around them right."""
        short, extended = b"\x27" + nas.lv(options), b"\x7b" + nas.lv(options, 2)
        logged = [("nas-5gs", nas.sm(0xC9, extended)), ("nas-eps", nas.esm(0xDA, short)), ("nas-eps", nas.esm(0xDA, extended))]
        commands = [carriers.gtp(68, 17, 9, carriers.gtp_element(kind, options)) for kind in (78, 197)]
        return ([(carriers.EXPORTED, carriers.exported(*item)) for item in logged] +
                [(RAW_IP, carriers.over_udp(RADIO, CORE, 2123, command)) for command in commands])

    def frames_with_status(self, records):
        return [(line["frame"], line["status"]) for line in decoded(self.write("in.pcapng", pcapng(records)))
                if line["event"] == "status"]

    def test_unknown_containers_on_both_sides_hide_no_status(self):
        decoy = b"\xff\0\4\0\x17\1\1"
        self.assertEqual(self.frames_with_status(self.pco_carriers(nas.pco(ACTIVE, before=decoy) + decoy)),
                         [(frame, "active") for frame in range(1, 6)])

    def test_a_pco_that_is_short_inside_a_whole_message_gives_no_status(self):
        whole = nas.pco(ACTIVE, before=b"\0\x0c\4" + bytes(4))
        records = [record for size in range(len(whole) + 1) for record in self.pco_carriers(whole[:size])]
        self.assertEqual(self.frames_with_status(records), [(len(records) - back, "active") for back in range(4, -1, -1)])

    def test_a_late_esm_information_response_gives_its_session_the_status(self):
        for element in [b"\x27" + nas.lv(nas.pco(ACTIVE)), nas.epco(ACTIVE)]:
            link = Connection("s1ap")
            frames = over_sctp("s1ap", [
                link.initial(nas.attach_request(IMSI, nas.esm(0xD0, b"\x11\xd1"))), link.down(nas.protected(nas.esm(0xD9))),
                link.up(nas.protected(nas.esm(0xDA, element))),
                link.set_up(nas.attach_accept("208-93", nas.default_bearer(ADDRESS)))])
            self.assertEqual(self.pick(frames, "status", "frame", "status", "imsi"), [(3, "active", IMSI)])
            lines = json_lines("replay", "-c", self.write("upf.yaml", "{version: 1, role: upf, pools: [10.45.0.0/24]}"), "--engine", "native",
                               self.write("in.pcap", pcap([*frames, ip(WEB, ADDRESS, UDP, udp(1, 1))], RAW_IP)))
            self.assertEqual(lines[len(frames)]["reason"], "not-exempt")

    def test_what_is_no_report(self):
        request = nas.modification_request(ACTIVE)
        messages = [nas.modification_request(3), nas.modification_request(None), nas.down(request, b"\x58\x16"),
                    nas.down(request), nas.sm(0xCB, nas.epco(ACTIVE)), nas.sm(0xC9, b"\x7b\0\6\x80\0\x17\2\2\2")]
        self.assertEqual(self.logged(messages, "status"), [])
        self.assertEqual(self.reports(over_sctp("ngap", [Connection("ngap").down(nas.up(request))])), [])

    def test_the_serving_network_is_that_of_3gpp_access(self):
        messages = [nas.registration_accept("310-410"), nas.registration_accept("208-93", access=2),
                    nas.registration_accept("999-99", nid="000007ed9d5"),
                    b"\x07\x49\0\x5a\x21\x54" + nas.lv(b"\0" + carriers.plmn("001-01") + b"\0\1")]
        self.assertEqual(self.logged(messages, "serving", "serving"), [("310-410",), ("999-99-000007ed9d5",), ("001-01",)])

    def test_a_new_guti_does_not_take_a_device_out_of_its_snpn(self):
        def update(network):
            return b"\x7e\0\x54\x77" + nas.lv(nas.guti(network, 2), 2)

        messages = [nas.registration_accept("999-99", nid="000007ed9d5"), update("999-99"),
                    nas.registration_accept("999-99"), update("999-99"), update("001-01")]
        self.assertEqual(self.logged(messages, "serving", "frame", "serving"),
                         [(1, "999-99-000007ed9d5"), (3, "999-99"), (4, "999-99"), (5, "001-01")])

    def test_type_and_emergency(self):
        accept = nas.sm(0xC2, b"\x15\0\0\0")
        messages = [nas.up(nas.establishment_request(session_type=5), b"\x83"), nas.down(accept),
                    nas.pdn_request(kinds=0x14), nas.default_bearer(ADDRESS, bearer=6)]
        self.assertEqual(self.logged(messages, "session", "type", "emergency"), [("ethernet", True), ("ip", True)])

    def test_ciphered_nas_is_never_guessed_at(self):
        link, report = Connection("ngap"), nas.up(nas.modification_request(ACTIVE))
        frames = over_sctp("ngap", [link.down(nas.security_mode_command(2)), link.up(report),
                                    link.down(nas.security_mode_command(0)), link.up(report)])
        self.assertEqual([(line["frame"], line["event"]) for line in self.decode(frames)], [(2, "unreadable"), (4, "status")])
        self.assertRegex(run("decode", self.folder / "in.pcap").stderr, "1 NAS messages are ciphered.*tap N11")
        self.assertEqual(self.pick([nas.security_mode_command(2), report], "status", link_type=carriers.SRS_5GS), [()])

    def test_random_ciphertext_gives_no_event_but_unreadable(self):
        noise = random.Random(1)
        messages = [start + bytes(5) + noise.randbytes(noise.randint(8, 40)) for start in [b"\x7e\2", b"\x27"] * 5000]
        lines = self.decode([carriers.exported("nas-5gs" if m[0] == 0x7E else "nas-eps", m) for m in messages], carriers.EXPORTED)
        self.assertEqual({line["event"] for line in lines}, {"unreadable"})
        self.assertGreater(len(lines), 9900)


class Correlation(DecodeTest):
    def test_a_device_is_followed_across_handover_and_idle_mode(self):
        for kind, report, service in [("ngap", nas.up(nas.modification_request(INACTIVE)), b"\x7e\0\x57"),
                                      ("s1ap", nas.bearer_modification(INACTIVE), b"\xc7\0\0\0")]:
            first, neighbour = Connection(kind, 1, 1), Connection(kind, 1, 2, OTHER_RADIO)
            switched, target, woken = Connection(kind, 7, 1, OTHER_RADIO), Connection(kind, 8, 3), Connection(kind, 1, 4)
            messages = [*on_ran(first), *on_ran(neighbour, OTHER_IMSI, OTHER_ADDRESS), switched.path_switch(),
                        switched.up(report), *switched.handover(target), target.up(report), target.release(),
                        woken.initial(service, tmsi=1), woken.up(report), neighbour.up(report), target.up(report)]
            self.assertEqual([address for _, address in self.reports(over_sctp(kind, messages))[-5:]],
                             [ADDRESS] * 3 + [OTHER_ADDRESS, None], kind)

    def test_one_procedure_on_several_interfaces_is_one_session(self):
        link, s11 = Connection("s1ap"), Tunnel(IMSI, 32, ends=(OTHER_RADIO, RADIO), interface=10)
        s5, accept = Tunnel(IMSI, 16), nas.attach_accept("001-01", nas.default_bearer(ADDRESS))
        frames = [s11.create(ACTIVE), s5.create(ACTIVE), *over_sctp("gx", [(RADIO, CORE, samples.on_gx()[0])]),
                  s5.created(ADDRESS), s11.created(ADDRESS), *over_sctp("s1ap", [link.set_up(accept)]),
                  s11.delete(), s5.delete()]
        self.assertEqual(self.pick(frames, "session", "session"), [(1,)] * 4)
        self.assertEqual(self.pick(frames, "release", "frame", "session"), [(7, 1)])

    def test_a_devices_sessions_on_one_tunnel_are_told_apart(self):
        first, second = Tunnel(IMSI, 16, 5, interface=10), Tunnel(IMSI, 16, 6, interface=10)
        frames = [*on_gtp(first), *on_gtp(second, OTHER_ADDRESS), first.report(INACTIVE), second.delete(), first.report(ACTIVE)]
        self.assertEqual(self.reports(frames)[-3:], [("active", OTHER_ADDRESS), ("inactive", ADDRESS), ("active", ADDRESS)])

    def test_a_reused_address_is_a_new_session_which_a_late_release_leaves_alone(self):
        old, new = Tunnel(IMSI, 16), Tunnel(OTHER_IMSI, 32)
        frames = [*on_gtp(old), new.create(), new.created(ADDRESS), old.delete(), new.report(INACTIVE)]
        self.assertEqual(self.pick(frames, "release", "frame", "imsi"), [(5, IMSI)])
        self.assertEqual(self.pick(frames, "status", "imsi", "session")[-1], (OTHER_IMSI, 2))

    def test_a_rejected_establishment_leaves_nothing(self):
        tunnel, link = Tunnel(IMSI, 16), Http2()
        request = {"supi": f"imsi-{IMSI}", "pduSessionId": 5, "dnn": "refused"}
        frames = [tunnel.create(ACTIVE), tunnel.created(ADDRESS, cause=73), tunnel.report(ACTIVE),
                  link.open(), link.post(CONTEXTS, request), link.answer(403), *on_n11(link)[:3]]
        self.assertEqual(self.pick(frames, "session", "source", "session"), [("sbi", 1)])
        self.assertEqual(self.reports(frames)[1], ("active", None))
        messages = [nas.up(nas.establishment_request(), b"\x83"), nas.down(nas.sm(0xC3, b"\x1a")),
                    nas.down(nas.establishment_accept(ADDRESS))]
        self.assertEqual(self.logged(messages, "session", "emergency"), [(None,)])

    def test_each_way_to_end_a_session_gives_one_release(self):
        for messages in [[*samples.of_5gs(), nas.down(nas.sm(0xD3, b"\x24")), nas.up(nas.sm(0xD4))],
                         [*samples.of_5gs(), b"\x7e\0\x47\1"], [*samples.of_eps(), b"\x07\x45\2"],
                         [*samples.of_eps(), nas.esm(0xCD, b"\x24", 5), nas.esm(0xCE, b"", 5)]]:
            self.assertEqual(self.logged(messages, "release", "ipv4"), [(ADDRESS,)])
        self.assertEqual(self.logged([*samples.of_eps(), b"\x07\x45\3"], "release"), [])

    def test_the_timeline_is_readable(self):
        text = run("decode", self.write("in", pcap(on_gtp(Tunnel(IMSI, 16)), RAW_IP))).stdout
        self.assertRegex(text, rf"3 +0.000 +gtpv2 +mobile data is off: IMSI {IMSI}, DNN internet, {ADDRESS}")


class Replay(FolderTest):
    def reasons(self, frames, *options):
        lines = json_lines("replay", "-c", self.write("gw.yaml", policy()), "--ue", DEVICE, *options,
                           self.write("in", pcap(frames, RAW_IP)))
        return [line["reason"] for line in lines[:-1] if line["reason"] != "not-gated"]

    def test_it_follows_the_devices_own_status_network_and_servers(self):
        def logged(message):
            return carriers.over_udp(RADIO, CORE, 4729, carriers.gsmtap(message))

        dm, sip = ip(DEVICE, DM, UDP, udp(1, 443)), ip(DEVICE, WEB, UDP, udp(1, 5060))
        frames = [*on_gtp(Tunnel(OTHER_IMSI, 16), OTHER_ADDRESS)[1:], *on_gtp(Tunnel(OTHER_IMSI, 16), OTHER_ADDRESS)[2:], dm,
                  logged(nas.modification_request(ACTIVE)), dm, sip,
                  logged(nas.establishment_accept(DEVICE, pcscf=WEB)), sip, ip(DEVICE, PCSCF, UDP, udp(1, 5060)),
                  logged(nas.registration_accept("208-93")), dm]
        expected = ["inactive", "service", "not-exempt", "ims-signalling", "ims-signalling", "not-exempt"]
        self.assertEqual(self.reasons(frames), expected)
        self.assertEqual(self.reasons(frames, "--serving", "home")[-1], "service")
        self.assertEqual(set(self.reasons(frames, "--status", "inactive")), {"inactive"})
