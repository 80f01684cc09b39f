"""verify: the general case, leaks, and captures from the network's side."""
import subprocess

from support import cases, carriers, nas, packets, sip
from support.carriers import Connection
from support.cases import Nas, VerifyTest, all_cases, chatter, modification, registered, session, switching_off, up
from support.lab import DEVICE
from support.nas import ACTIVE, INACTIVE
from support.packets import RAW_IP, UDP, pcap
from support.product import run
from support.sip import Call, audio, own, video

SECOND = "10.46.0.2"
WAIT = [Nas(nas.registration_accept("001-01"))] * 11


class General(VerifyTest):
    def setUp(self):
        super().setUp()
        self.ims = Call("registration")
        self.start = [*session(), *registered(self.ims, "inactive")]

    def off(self):
        return [*modification(ACTIVE), *registered(self.ims, "active")]

    def test_an_establishment_request_needs_the_status(self):
        for status in (None, 3):
            self.verify("general", [*session(SECOND, 6, status), *self.start, *self.off(), *modification(ACTIVE, 6)], fails=["establishment"])

    def test_a_transfer_may_leave_out_only_an_unchanged_status(self):
        for request_type in (b"\x82", b"\x86"):
            moved = up(nas.establishment_request(None), request_type)
            self.verify("general", [*self.start, *self.off(), moved])
            self.verify("general", [*self.start, *session(SECOND, 6), *modification(ACTIVE, 6), *registered(self.ims, "active"), moved,
                                    *modification(ACTIVE)], fails=["establishment"])

    def test_a_register_needs_the_status(self):
        self.verify("general", [*self.start, *self.off(), *registered(self.ims, None)], fails=["register"])

    def test_every_session_reports_a_change(self):
        both = [*self.start, *session(SECOND, 6), *self.off()]
        self.assertIn("session 6", self.verify("general", both, fails=["sessions"])["steps"]["sessions"]["seen"])
        self.verify("general", [*both, *modification(ACTIVE, 6)])
        self.verify("general", [*both, cases.down(nas.sm(0xD3, b"\x24", 6))])
        self.verify("general", [*both, *modification(INACTIVE), *registered(self.ims, "inactive")])
        self.verify("general", [*both, *WAIT, *modification(INACTIVE), *registered(self.ims, "inactive")], fails=["sessions"])

    def test_an_emergency_session_owes_no_report_and_leaks_nothing(self):
        self.verify("general", [*self.start, *session(SECOND, 6, more=b"\x83"), *self.off(), chatter(SECOND)])

    def test_the_layers_must_agree(self):
        for rest in ([*modification(ACTIVE)], [*modification(ACTIVE), *registered(self.ims, "inactive"), *registered(self.ims, "active")],
                     [*registered(self.ims, "active")], [*registered(self.ims, "active"), *WAIT, *modification(ACTIVE)],
                     [*modification(ACTIVE), *WAIT, *modification(INACTIVE)]):
            self.verify("general", [*self.start, *rest], fails=["agreement"])

    def test_either_layer_may_be_first_and_an_unregistered_device_owes_no_register(self):
        self.verify("general", [*self.start, *registered(self.ims, "active"), *modification(ACTIVE)])
        self.verify("general", [*self.start, *modification(ACTIVE), *modification(INACTIVE)])
        self.verify("general", [*self.start, *registered(self.ims, "inactive", "Expires: 0"), *modification(ACTIVE)])
        self.verify("general", [*self.start, *registered(self.ims, "inactive", "Contact: <sip:a@b>;+g.3gpp.smsip;expires=0"), *modification(ACTIVE)])

    def test_leaving_with_a_wildcard_contact_needs_no_status_and_ends_the_registration(self):
        leave = [self.ims.up("REGISTER", None, "Contact: *", "Expires: 0", within=False), self.ims.answer(200)]
        self.verify("general", [*self.start, *leave, *modification(ACTIVE)])
        self.verify("general", [*self.start, *modification(ACTIVE), *leave, *WAIT, *modification(INACTIVE)])
        self.verify("general", [*self.start, *modification(ACTIVE), *leave, *registered(self.ims, "inactive")], fails=["agreement"])

    def test_a_device_that_loses_its_ims_session_owes_no_register(self):
        ims, release = session(SECOND, 6, dnn="ims"), cases.down(nas.sm(0xD3, b"\x24", 6))
        self.verify("general", [*ims, *self.start, *modification(ACTIVE), release, *WAIT, *modification(INACTIVE)])

    def test_a_late_release_does_not_excuse_what_was_never_reported(self):
        ims, release = session(SECOND, 6, dnn="ims"), cases.down(nas.sm(0xD3, b"\x24", 6))
        self.verify("general", [*ims, *self.start, *modification(ACTIVE), *WAIT, release], fails=["sessions", "agreement"])

    def test_a_device_that_is_forbidden_to_register_owes_no_register(self):
        for code, fails in (403, []), (401, ["agreement"]), (500, ["agreement"]):
            self.verify("general", [*self.start, self.ims.register("inactive"), self.ims.answer(code), *modification(ACTIVE)], fails=fails)

    def test_only_exempt_services_are_asked_for_while_off(self):
        def video_call(uri="sip:far@ims.example"):
            return Call("video").up("INVITE", own(audio(4000), video(4002)), uri=uri)

        off = self.off()
        self.verify("general", [*self.start, *off, video_call()], fails=["requests"])
        self.verify("general", [*self.start, video_call(), *off])
        self.verify("general", [*self.start, *off, video_call("urn:service:sos")])

    def test_an_active_register_offers_only_exempt_services(self):
        chat = f"Contact: <sip:a@b>;{sip.icsi_ref('oma.cpm.session')}"
        lines = [*self.start, *registered(self.ims, "inactive", chat), *self.off()]
        self.verify("general", lines)
        lines += registered(self.ims, "active", chat)
        self.assertIn("oma.cpm.session", self.verify("general", lines, fails=["icsi"])["steps"]["icsi"]["seen"])
        self.verify("general", lines, exempt=["mmtel-voice", "rcs-messaging"])

    def test_the_last_of_many_icsis_counts_too(self):
        contact = f"Contact: <sip:a@b>;{sip.icsi_ref(*['mmtel'] * 40, 'oma.cpm.session')}"
        self.verify("general", [*self.start, *self.off(), *registered(self.ims, "active", contact)], fails=["icsi"])

    def test_without_a_switch_nothing_is_proved(self):
        self.verify("general", self.start, unsure=["requests", "leaks"])
        self.verify("general", [chatter(), *self.start, chatter()], options=["--status", "active"], fails=["leaks"])

    def test_4g(self):
        def attach(status, *more):
            request = nas.attach_request("001010000000001", nas.pdn_request(status))
            return [*map(Nas, (request, *more, nas.attach_accept("001-01", nas.default_bearer(DEVICE)))), *self.start[2:]]

        off = [Nas(nas.bearer_modification(ACTIVE)), *registered(self.ims, "active")]
        self.verify("general", [*attach(INACTIVE), *off])
        self.verify("general", [*attach(None, nas.esm(0xDA, b"\x27" + nas.lv(nas.pco(INACTIVE)))), *off])
        self.verify("general", [*attach(None), *off], fails=["establishment"])
        self.verify("general", [*attach(INACTIVE), off[0], chatter(), *off[1:]], fails=["leaks"])


class Leaks(VerifyTest):
    def test_they_are_summed_by_destination(self):
        lines = all_cases()["11.6.1"]
        result = self.verify("11.6.1", [*lines, chatter(), chatter(remote="198.51.100.1", size=972, port=53), chatter()], fails=["leaks"])
        first, after = len(lines) + 1, len(lines) - result["switch"]["frame"] + 1
        self.assertEqual((result["leaks"], result["leaked"]), ([first, first + 1, first + 2], {"packets": 3, "bytes": 1120}))
        self.assertEqual(result["destinations"], [
            dict(address="198.51.100.1", protocol="udp", port=53, packets=1, bytes=1000, frame=first + 1, first=after + 1, last=after + 1),
            dict(address="203.0.113.9", protocol="udp", port=443, packets=2, bytes=120, frame=first, first=after, last=after + 2)])
        self.assertEqual(sum(result["traffic"]["leaked"]), 1120)

    def test_only_a_change_ends_the_time_in_which_they_count(self):
        stale = registered(Call("stale"), "inactive")
        self.assertEqual(self.verify("general", [*switching_off()[:-2], *stale, chatter()], fails=["agreement", "leaks"])["leaks"], [11])
        self.verify("general", [*switching_off(), *modification(INACTIVE), chatter(), *stale])

    def test_each_session_is_watched_and_judged_by_its_dnn(self):
        lines = [*session(SECOND, 6, dnn="iot"), *switching_off(), *modification(ACTIVE, 6), chatter(SECOND)]
        self.verify("general", lines, fails=["leaks"])
        how = dict(exempt=["mmtel-voice", "meter"], more="services: {meter: [{dnn: iot}]}")
        self.verify("general", lines, **how)
        self.assertEqual(self.verify("general", [*lines, chatter()], fails=["leaks"], **how)["leaks"], [len(lines) + 1])
        self.verify("general", [*lines[:-1], cases.down(nas.sm(0xD3, b"\x24", 6)), chatter(SECOND)])

    def test_ipv6_that_may_be_the_devices_is_not_passed_unseen(self):
        request, accept = session(SECOND, 6)[0], nas.establishment_accept(SECOND, number=6, interface_id=bytes(range(8)))
        lines = [request, cases.down(accept), *switching_off(), *modification(ACTIVE, 6)]
        leak = chatter("2001:db8:cafe:2::9", "2001:db8:bad::1")
        self.assertIn("--ue", self.verify("general", [*lines, leak], unsure=["leaks"])["steps"]["leaks"]["seen"])
        self.verify("general", [*lines, leak], devices=[DEVICE, "2001:db8:cafe:2::/64"], fails=["leaks"])
        self.verify("general", [*lines, leak], devices=[DEVICE, "2001:db8:cafe:3::/64"])
        self.verify("general", [leak, *lines, chatter("fe80::1", "ff02::2")])
        self.verify("general", [*switching_off(), leak])

    def test_the_list_follows_the_network(self):
        lines, how = all_cases()["11.6.3"], dict(exempt=None)
        policy = self.write("roaming.yaml", "version: 1\nhome: [001-01]\nims: {pcscf: 192.0.2.10}\nexempt: {home: [mmtel-voice, sms-over-ip], visited: [mmtel-voice]}")
        self.verify("11.6.3", lines, options=["-c", policy], **how)
        self.verify("11.6.3", [Nas(nas.registration_accept("208-93")), *lines], options=["-c", policy], fails=["4a"], **how)
        self.verify("11.6.3", lines, options=["-c", policy, "--serving", "208-93"], fails=["4a"], **how)

    def test_what_the_device_sends_to_port_2152_is_its_own(self):
        tunnel = sip.gtpu(sip.rtp(5060, "192.0.2.10"))
        self.verify("general", [*switching_off(), packets.ip(DEVICE, "203.0.113.9", UDP, tunnel[20:])], fails=["leaks"])


def in_the_network(*devices):
    """Each device's lines, taken in turn. Gives the frames of N2 and of N3, with their times."""
    n2, n3, links = [], [], [Connection("ngap", at + 1, at + 1) for at in range(len(devices))]
    turns = sorted((at, number, frame) for number, lines in enumerate(devices) for at, frame in enumerate(cases.frames_of(lines)))
    for time, (_, number, frame) in enumerate(turns):
        if isinstance(frame, Nas):
            n2.append((time, (links[number].up if frame[9] == 0x67 else links[number].down)(frame)))
        else:
            n3.append((time, sip.gtpu(frame, with_extension=True)))
    return list(zip((time for time, _ in n2), carriers.over_sctp("ngap", [message for _, message in n2]))), n3


class NetworkSide(VerifyTest):
    def test_each_case_in_one_file_and_in_two(self):
        for case, lines in all_cases().items():
            n2, n3 = in_the_network([*lines, chatter()])
            whole = self.verify(case, pcap(sorted(n2 + n3), RAW_IP), fails=["leaks"])
            merged = self.verify(case, pcap(n3, RAW_IP), pcap([(time, packets.ethernet(frame)) for time, frame in n2]), fails=["leaks"])
            self.assertEqual([step["frames"] for step in whole["steps"].values()], [step["frames"] for step in merged["steps"].values()])
            self.assertEqual((merged["leaked"]["bytes"], merged["steps"]["leaks"]["places"][0]["file_frame"]), (60, len(n3)))

    def test_a_user_plane_that_ends_before_the_switch_proves_nothing(self):
        sides = in_the_network([*session(), chatter(), *modification(ACTIVE)])
        self.verify("general", *(pcap(side, RAW_IP) for side in sides), unsure=["register", "agreement", "requests", "icsi", "leaks"])

    def test_other_devices_do_not_confuse_it(self):
        other = [*session("10.45.0.3", status=ACTIVE), *modification(INACTIVE) * 5, chatter("10.45.0.3")]
        stranger = modification(ACTIVE) * 5
        lines = all_cases()["11.6.1"]
        self.verify("11.6.1", *(pcap(side, RAW_IP) for side in in_the_network(other, stranger, lines)))
        lines = [line for line in lines if line.step != "1"]
        self.verify("11.6.1", *(pcap(side, RAW_IP) for side in in_the_network(other, stranger, lines)), fails=["1"])

    def test_nas_that_cannot_be_tied_to_the_device_is_inconclusive(self):
        sides = in_the_network(modification(ACTIVE), all_cases()["11.6.1"][2:])
        result = self.verify("11.6.1", *(pcap(side, RAW_IP) for side in sides), unsure=["1", "2a", "2b"])
        self.assertIn("several devices", result["steps"]["1"]["seen"])

    def test_a_leak_in_fragments_of_the_tunnel(self):
        n2, n3 = in_the_network(all_cases()["11.6.1"])
        pieces = packets.fragments("172.16.0.2", "172.16.0.1", UDP, sip.gtpu(chatter(size=1472))[20:], 7)
        result = self.verify("11.6.1", pcap(n2, RAW_IP), pcap(n3 + [(99, piece) for piece in pieces], RAW_IP), fails=["leaks"])
        self.assertEqual(result["leaked"], {"packets": 1, "bytes": 1500})
        result = self.verify("11.6.1", pcap(n2, RAW_IP), pcap(n3, RAW_IP), pcap([(99, piece) for piece in pieces], RAW_IP, snap=96), fails=["leaks"])
        self.assertEqual(result["leaked"]["packets"], 1)


class Usage(VerifyTest):
    def test_a_pipe(self):
        *words, path = self.arguments("11.6.1", all_cases()["11.6.1"])
        with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
            self.assertIn("Verdict: pass", run(*words, "-", stdin=cat.stdout).stdout)

    def test_bad_input_is_named(self):
        *_, policy, path = self.arguments("11.6.1", [*switching_off(), Call("b", sip.Udp("10.45.0.3")).register("active")])
        before, case = path.read_bytes(), ["--case", "11.6.1"]
        for words, text in [([path], "needs --case"), (case, "needs CAPTURE"), (["--case", "11.6.2", path], "11.6.1"),
                            ([*case, "-c", policy, path], "several devices"), ([*case, path], "10.45.0.2, 10.45.0.3"),
                            ([*case, path, path], "given twice"), ([*case, path, policy], "not a pcap"),
                            ([*case, self.folder / "none"], "No such file"), ([*case, self.folder], "Is a directory"),
                            ([*case, path, "--html", path], "destroy an input"), ([*case, path, "--junit", "-"], "need a file"),
                            ([*case, "--ue", DEVICE, "-c", self.write("upf.yaml", "{version: 1, role: upf, pools: 10.45.0.0/24}"), path],
                             'give a policy with "role: ue"'),
                            ([*case, path, "--dnn", "ims"], "go with a policy"),
                            ([*case, "--ue", DEVICE, path, "--html", self.folder / "a", "--junit", self.folder / "a"], "a file each"),
                            ([*case, "--ue", DEVICE, path, "--html", self.folder / "no/page"], "cannot write"),
                            ([*case, *(self.write(f"many{at}", before) for at in range(65))], "limit of 64")]:
            self.assertIn(text, run("verify", *words, expect=2).stderr)
        self.assertEqual(path.read_bytes(), before)
