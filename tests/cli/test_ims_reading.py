"""SIP as phones send it: its carriers, its spellings, the status in REGISTER, and whose word counts."""
import random
import struct
import subprocess
from ipaddress import ip_address

from support import carriers, sip
from support.ims import OTHER_DEVICE, ImsTest, drops, passes, policy, probe
from support.lab import DEVICE, DEVICE6, PCSCF, PCSCF6, WEB
from support.packets import ESP, TCP, UDP, fragments, ip, pcap, tcp, udp
from support.product import decoded, run
from support.sip import Bare, Call, Hep, Tcp, Udp, audio, in_esp, multipart, rtp, sdp

PROTECTED = (6100, 6101)


def links():
    return [Udp(), Tcp(), Udp(DEVICE6, PCSCF6), Tcp(DEVICE6, PCSCF6), Hep(), Hep(DEVICE6, PCSCF6),
            in_esp(Tcp(ports=PROTECTED)), in_esp(Udp(DEVICE6, PCSCF6, PROTECTED)),
            in_esp(Udp(ports=PROTECTED), check=16, vector=8),
            *(in_esp(Udp(ports=PROTECTED), check=size) for size in (12, 16, 24, 32))]


def incoming(port, *headers):
    """The bytes of an INVITE that opens this port."""
    return Call(f"to-{port}", Bare()).down("INVITE", sdp(audio(port)), *headers)


class Carriers(ImsTest):
    def test_a_call_is_followed_on_each(self):
        self.play([[drops(4000 + 2 * n), Call(f"call-{n}", link).dial(audio(4000 + 2 * n)), passes(4000 + 2 * n)]
                   for n, link in enumerate(links())])

    def test_decode_needs_no_policy_for_any(self):
        for link in links():
            call = Call(link=link)
            self.assertEqual(self.events([call.register("active"), call.answer(200)], "status", "frame", "source", "device"),
                             [(1, "sip", link.ends[0])])

    def test_tshark_reads_the_same_calls(self):
        frames = [Call("a").dial(audio(4000)), Call("b", Tcp()).dial(audio(4002)),
                  Call("c", in_esp(Udp(ports=PROTECTED))).dial(audio(4004)), list(map(sip.gtpu, Call("d").dial(audio(4006))))]
        text = subprocess.run(["tshark", "-r", self.capture(frames), "-oesp.enable_null_encryption_decode_heuristic:TRUE",
                               "-Ysip.Status-Code", "-Tfields", "-esdp.media.port"], capture_output=True, check=True).stdout
        self.assertEqual(text.split(), [b"4000", b"4002", b"4004", b"4006"])

    def test_decode_looks_inside_gtpu_once(self):
        for with_extension in False, True:
            frames = [sip.gtpu(packet, with_extension) for packet in Call().dial(audio(4000))]
            self.assertEqual(self.events(frames, "media", "frame", "device", "port"), [(2, DEVICE, 4000), (2, DEVICE, 4001)])
        self.assertEqual(self.events(list(map(sip.gtpu, frames)), "media"), [])

    def test_the_devices_own_gtpu_is_ordinary_traffic(self):
        own = [ip(DEVICE, PCSCF, UDP, sip.gtpu(packet)[20:]) for packet in Call().dial(audio(4000))]
        self.play(own, drops(4000))

    def test_fragments_count_at_the_last_to_come(self):
        for port, ends, protocol in [(4000, (PCSCF, DEVICE), UDP), (4002, (PCSCF6, DEVICE6), UDP), (4004, (PCSCF, DEVICE), ESP)]:
            body = udp(5060, 5060, incoming(port, "Subject: " + "x" * 2500))
            *most, last = fragments(*ends, protocol, sip.esp(UDP, body) if protocol == ESP else body, 7)[::-1]
            self.play(most, drops(port), last, passes(port))

    def test_segments_may_be_split_reordered_and_sent_again(self):
        steps = []
        for size in 1, 7, 100:
            link = Tcp(ports=(5060, 40000 + size))
            start, (*most, last) = link.open(up=False), link.pieces(False, incoming(4000 + 2 * size), size)
            most = most if size == 1 else random.Random(size).sample(most + most[:2], len(most) + 2)
            steps += [start, most, drops(4000 + 2 * size), last, passes(4000 + 2 * size)]
        self.play(steps)

    def test_decode_joins_segments_on_any_port(self):
        link = Tcp(ports=(40000, 6060))
        pieces = link.pieces(True, Call(link=Bare()).register("active"), 100)
        self.assertEqual(self.events(pieces, "status", "frame"), [(len(pieces),)])

    def test_keep_alives_lie_between_messages(self):
        link = Tcp()
        frames = [link.carry(False, b"\r\n\r\n" + incoming(4000) + b"\r\n" + incoming(4002) + b"\r"),
                  link.carry(False, b"\n" + incoming(4004)), Udp().carry(False, b"\r\n" + incoming(4006)),
                  *(Udp().carry(True, data) for data in [b"\r\n\r\n", b"", bytes(4), b"\0\1\0\0\x21\x12\xa4\x42" + bytes(12)])]
        self.play(frames, passes(4000, 4002, 4004, 4006))
        self.assertEqual(self.events(frames, "unreadable"), [])

    def test_a_stream_is_picked_up_in_mid_message_and_after_a_loss(self):
        link = Tcp()
        tail = link.carry(False, incoming(4000)[90:])
        start, _, end = link.pieces(False, incoming(4002), len(incoming(4002)) // 3 + 1)
        self.play(tail, start, end, 11, link.carry(False, incoming(4004)), drops(4000, 4002), passes(4004))

    def test_what_follows_a_missed_segment_is_read_once_that_is_acknowledged(self):
        link = Tcp()
        call = Call(link=link)

        def acknowledge():
            header = tcp(*link.ports, sequence=link.sequences[True])
            return link.packet(True, TCP, header[:8] + link.sequences[False].to_bytes(4, "big") + header[12:])

        invite, trying, _, answer = call.up("INVITE"), call.answer(100), call.answer(180), call.answer(200, sdp(audio(4000)))
        self.play(invite, trying, answer, drops(4000), acknowledge(), passes(4000))

    def test_a_late_segment_is_read_before_the_next_gap_is_passed_over(self):
        link = Tcp()
        first, late, _, last = (link.carry(False, incoming(port)) for port in (4000, 4002, 4004, 4006))
        self.play(first, last, 11, late, passes(4000, 4002, 4006), drops(4004))

    def test_encrypted_esp_is_counted_and_never_guessed_at(self):
        noise = random.Random(1)
        frames = [Call().register(None), [ip(PCSCF, DEVICE, ESP, noise.randbytes(8 + 4 * noise.randint(8, 99))) for _ in range(500)]]
        self.assertEqual(self.events(frames, "unreadable", "source"), [("sip",)] * 500)
        done = run("replay", "-c", self.write("gw.yaml", policy([])), self.capture([frames, ip(WEB, DEVICE, ESP, bytes(60))]))
        self.assertRegex(done.stderr, "500 packets with the P-CSCF are encrypted.*dnn: ims.*HEP")

    def test_a_message_cut_at_any_length_opens_nothing(self):
        data = incoming(4000)
        self.play([Udp().carry(False, data[:size]) for size in range(len(data))], drops(4, 40, 400, 4000))

    def test_the_snap_length_cannot_shorten_a_port(self):
        data = incoming(4000).replace(b"Content-Length", b"Ignored")
        frames, options = [Udp().carry(False, data)], ("--ue", DEVICE)
        self.assertEqual(self.events(frames, "media", "port", options=options), [(4000,), (4001,)])
        self.assertEqual(self.events(frames, "media", "port", options=options, snap=28 + data.index(b"0 RTP")), [])

    def test_nor_can_it_in_an_exported_pdu(self):
        ends = b"".join(struct.pack("!HH", tag, 4) + ip_address(address).packed for tag, address in [(20, PCSCF), (21, DEVICE)])
        frame = ends + carriers.exported("sip", incoming(4000).replace(b"Content-Length", b"Ignored"))
        for snap, events in (len(frame), [("media", 4000), ("media", 4001)]), (frame.index(b"0 RTP"), [("unreadable", None)]):
            lines = decoded("--ue", DEVICE, self.write("in.pcap", pcap([frame], carriers.EXPORTED, snap)))
            self.assertEqual([(line["event"], line.get("port")) for line in lines if line["event"] != "request"], events)

    def test_hep_that_is_damaged_or_no_sip_is_ignored(self):
        whole = sip.hep(PCSCF, DEVICE, incoming(4000))
        copies = [sip.hep(PCSCF, DEVICE, incoming(4000), kind=5), b"HEP2" + whole[4:], whole[:10] + bytes(2) + whole[12:],
                  *(whole[:size] for size in range(0, len(whole), 7))]
        self.play([ip(PCSCF, WEB, UDP, udp(1, 9060, copy)) for copy in copies], drops(4000))


class Spelling(ImsTest):
    def test_each_way_to_write_a_message(self):
        def body(port, wrap):
            return Call(f"to-{port}", Bare()).down("INVITE", wrap(sdp(audio(port))))

        other = ("application/pidf+xml", "<a>\r\nm=audio 5000 RTP/AVP 0\r\n</a>")
        messages = [sip.compact(incoming(4000)),
                    incoming(4002).replace(b"Call-ID: ", b"cALL-id \t:\r\n  ").replace(b"application/sdp", b"Application/SDP"),
                    incoming(4004, "Date: never", "No colon", "Contact: <<<", 'P-Asserted-Identity: "'),
                    incoming(4006) + b"m=audio 5000 RTP/AVP 0\r\n",
                    body(4008, lambda part: multipart(other, part)),
                    body(4010, lambda part: multipart(multipart(other, part, boundary="inner"), other)),
                    body(4012, lambda part: (part[0], part[1].replace("\r", "")))]
        self.play([Udp().carry(False, data) for data in messages], passes(*range(4000, 4014, 2)), drops(5000))

    def test_compact_headers_frame_a_stream(self):
        self.play(Tcp().carry(False, sip.compact(incoming(4000)) + sip.compact(incoming(4002))), passes(4000, 4002))


class Status(ImsTest):
    def reports(self, frames):
        return [status for status, in self.events(frames, "status", "status", options=("--ue", DEVICE))]

    def test_replay_follows_register(self):
        call, web = Call(), rtp(443, WEB)
        self.play(probe(web, "inactive"), call.register("active"), drops(web), call.register(None), drops(web),
                  call.register("inactive"), probe(web, "inactive"), status=())

    def test_each_form_of_the_contact(self):
        tag = '+g.3gpp.ps-data-off="active"'
        contacts = [f"Contact: <sip:a@b;transport=tcp>;expires=600;{tag};+g.3gpp.smsip", f"m: sip:a@b;{tag}",
                    f'Contact: sip:a@b;+sip.instance="<urn:a>";{tag}', f"Contact: <sip:a@b>, <sip:c@d>;{tag}",
                    f'Contact: "Doe; J. <\\"a, b>" <sip:a@[2001:db8::1]:5060>;{tag}', f"Contact: <sip:a@b>\r\n ;{tag.upper()}",
                    f'Contact: <sip:a@b> ; {tag.replace("=", " = ")}', "Contact: <sip:a@b>;+g.3gpp.ps-data-off=active",
                    f'Contact: <sip:a@b>;{sip.icsi_ref("mmtel", "mcptt")};{tag}']
        frames = [Call().up("REGISTER", None, contact) for contact in contacts]
        self.assertEqual(self.events(frames, "status", "frame", "status"), [(n + 1, "active") for n in range(len(frames))])

    def test_only_the_first_128_parameters_of_an_address_are_read(self):
        for count, reports in (127, ["active"]), (128, []), (30000, []):
            contact = f"Contact: <sip:a@b>{';a' * count};+g.3gpp.ps-data-off=active"
            self.assertEqual(self.reports([Call().up("REGISTER", None, contact)]), reports)

    def test_what_is_no_report(self):
        call, contact = Call(), 'Contact: <sip:a@b>;+g.3gpp.ps-data-off="active"'
        self.assertEqual(self.reports([
            call.register(None), call.answer(200, None, contact), call.register("activ"), call.register("active-ish"),
            call.up("INVITE", None, contact), call.down("REGISTER", None, contact), call.up("REGISTER", None, "Accept-" + contact),
            call.up("REGISTER", None, "Contact: <sip:a@b;+g.3gpp.ps-data-off=active>"),
            call.down("NOTIFY", ("application/reginfo+xml", f"\r\n{contact}\r\n"), "Event: reg")]), [])

    def test_only_a_register_to_the_pcscf_counts(self):
        self.play(Call(link=Udp(pcscf=WEB)).register("active"), Call(link=Udp("10.9.9.9")).register("active"),
                  probe(4000, "inactive"), status=())


class Trust(ImsTest):
    def test_the_devices_own_sdp_opens_nothing(self):
        call, called = Call(), Call("in")
        self.play(call.up("INVITE", sdp(audio(4000))), call.answer(100), call.answer(200, sdp(audio(4002)), forged=True),
                  called.down("INVITE"), called.answer(200, sdp(audio(4004))), drops(4000, 4002, 4004))

    def test_nor_does_that_of_another_host_or_for_another_device(self):
        links = [Udp(pcscf=WEB), Tcp(pcscf=WEB), Hep(pcscf=WEB), in_esp(Udp(pcscf=WEB)), Udp("10.9.9.9"), Udp(pcscf=OTHER_DEVICE)]
        self.play([Call(link=link).dial(audio(4000)) for link in links], drops(4000))

    def test_nor_does_hep_from_the_device(self):
        self.play(ip(DEVICE, WEB, UDP, udp(1, 9060, sip.hep(PCSCF, DEVICE, incoming(4000)))), drops(4000))

    def test_nor_does_media_that_the_pcscfs_host_relays(self):
        self.play(Call().dial(audio(4000), at=PCSCF), passes(rtp(4000, PCSCF)),
                  Udp(ports=(30000, 4000)).carry(False, incoming(5000)), Udp(ports=(5060, 4000)).carry(False, incoming(5002)),
                  drops(5000, 5002, rtp(4002, PCSCF)), Udp(ports=(5060, 33000)).carry(False, incoming(5004)),
                  Tcp(ports=(5060, 4000)).carry(False, incoming(5006)), passes(5004, 5006))

    def test_nor_does_a_message_in_anothers_body(self):
        link = Tcp()

        def carrying(method, port, padding):
            inner = "\r\n" * padding + incoming(port).decode()
            return link.pieces(False, Call(link=Bare()).down(method, ("text/plain", inner)), 1400)

        self.play(carrying("MESSAGE", 4000, 1), carrying("MESSAGE", 4002, 40000), carrying("NOVEL", 4004, 1),
                  link.carry(False, incoming(4006)), drops(4000, 4002, 4004), passes(4006))

    def test_the_ports_of_security_server_are_signalling(self):
        call = Call("registration")
        agreed = [rtp(6100, PCSCF), rtp(6101, PCSCF), ip(DEVICE, PCSCF, TCP, tcp(1, 6101))]
        self.play(call.register(None, sip.security_server(6100, 6101)),
                  call.answer(401, None, sip.security_server(6100, 6101), forged=True), drops(*agreed),
                  call.answer(401, None, sip.security_server(6100, 6101)), 3600,
                  [probe(packet, "ims-signalling") for packet in agreed], drops(rtp(6102, PCSCF), 6101),
                  Call(link=Udp(ports=(7000, 6101))).dial(audio(4000)), passes(4000))

    def test_only_the_latest_agreements_are_kept(self):
        call = Call("registration")
        self.play([[1, call.register(None), call.answer(401, None, sip.security_server(port, port + 1))]
                   for port in range(6100, 6120, 2)], drops(rtp(6101, PCSCF)), probe(rtp(6119, PCSCF), "ims-signalling"))

    def test_the_policy_names_the_ports(self):
        self.play(Call("a").dial(audio(4000)), Call("b", Udp(ports=(7000, 5070))).dial(audio(4002)), drops(4000), passes(4002),
                  ims="ports: 5070")
