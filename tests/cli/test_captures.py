"""Captures as engineers have them. tshark is the judge of each wrapping."""
import json
import struct
import subprocess

from support import cases, nas, packets, sip, wrappers
from support.addresses import DEVICE, PCSCF, WEB
from support.packets import RAW_IP, UDP, ip, pcap, udp
from support.product import BINARY, FolderTest, json_lines, run
from support.sip import Call, Udp, audio

POLICY = f"version: 1\nims: {{pcscf: [{PCSCF}]}}\nexempt: {{home: [mmtel-voice]}}\n"
IMSI = "001010000000001"


def story(link=None):
    """Mobile data goes off, and the third frame is a leak."""
    registration = Call("r", link)
    return [registration.register("active"), registration.answer(200), cases.chatter()]


def rtp(number, ticks, device=DEVICE, relay=sip.RELAY):
    return ip(device, relay, UDP, udp(6000, 4000, struct.pack("!HHII", 0x8060, number, ticks, 7) + bytes(20)))


class CaptureTest(FolderTest):
    def file(self, frames, link_type=RAW_IP, **how):
        return self.write("in", pcap(frames, link_type, **how))

    def verify(self, path, *options, verdict="fail", policy=POLICY):
        result, = json_lines("verify", "--case", "general", "-c", self.write("gw.yaml", policy), path, *options,
                             expect=int(verdict != "pass"))
        self.assertEqual(result["verdict"], verdict, result["steps"])
        return result

    def replay(self, path, *options):
        return json_lines("replay", "--engine", "native", "-c", self.write("gw.yaml", POLICY), "--status", "active",
                          path, *options)[-1]["summary"]

    def assert_read(self, path, *options, tshark=()):
        self.assertEqual(subprocess.run(["tshark", "-r", path, *tshark, "-Ysip", "-Tfields", "-eframe.number"],
                                        capture_output=True).stdout.split(), [b"1", b"2"])
        *events, summary = json_lines("decode", path, *options)
        self.assertEqual((events[0]["status"], summary["frames"]["read"]), ("active", 3))
        self.assertEqual(self.verify(path, *options)["leaks"], [3])
        self.assertEqual(self.replay(path, "--ue", DEVICE, *options)["dropped"], 1)


class Wrappings(CaptureTest):
    def test_each_mirror(self):
        for kind in wrappers.MIRRORS:
            with self.subTest(kind):
                self.assert_read(self.file([wrappers.mirrored(kind, packet) for packet in story()]))

    def test_a_mirror_of_gtpu_in_fragments(self):
        frames = [piece for number, packet in enumerate(story()) for piece in packets.fragments(
            wrappers.SENDER, wrappers.COLLECTOR, *wrappers.MIRRORS["vxlan"](sip.gtpu(packet)), number, 64)]
        self.assertEqual(self.verify(self.file(frames))["leaks"], [len(frames)])

    def test_a_devices_own_tunnel_is_ordinary_traffic(self):
        exempt = Call().register("active")
        path = self.file([*story()[:2], wrappers.mirrored("vxlan", exempt, DEVICE, WEB)])
        self.assertEqual(self.verify(path)["destinations"][0]["port"], 4789)
        self.assertEqual(self.replay(path, "--ue", DEVICE)["dropped"], 1)
        summary = self.replay(self.file([wrappers.mirrored("vxlan", exempt), sip.gtpu(exempt)]))
        self.assertEqual((summary["dropped"], summary["frames"]["unread"][0]["frames"]), (2, 2))

    def test_nflog_in_either_byte_order(self):
        for order in "<>":
            path = self.file([wrappers.nflog(packet, order) for packet in story()], wrappers.NFLOG)
            self.assertEqual(self.verify(path)["leaks"], [3])
        self.assert_read(self.file([wrappers.nflog(packet, "<") for packet in story()], wrappers.NFLOG))


class Compression(CaptureTest):
    def packed(self, tool, content):
        return subprocess.run([tool, "-c"], input=content, capture_output=True, check=True).stdout

    def test_each_is_known_by_its_content_in_a_file_and_a_pipe(self):
        for tool in "gzip", "zstd", "lz4":
            content = pcap(story(), RAW_IP)
            self.assert_read(self.write("in", self.packed(tool, content)))
            both = self.packed(tool, content[:99]) + self.packed(tool, content[99:])
            done = subprocess.run([BINARY, "decode", "-"], input=both, capture_output=True)
            self.assertIn(b"3 of 3 were read", done.stdout)

    def test_one_that_is_cut_gives_what_it_has_and_one_that_is_damaged_says_so(self):
        content = pcap([rtp(number % 9999, number ** 3 % 2 ** 32) for number in range(90000)], RAW_IP)
        for tool in "gzip", "zstd", "lz4":
            whole = self.packed(tool, content)
            done = run("decode", "--json", self.write("in", whole[:len(whole) * 9 // 10]))
            self.assertIn("cut short", done.stderr)
            self.assertGreater(json.loads(done.stdout)["frames"]["read"], 40000)
            self.assertIn(f"no sound {tool} file",
                          run("decode", self.write("in", whole + b"junk" * 9), expect=2).stderr)

    def test_a_bomb_is_refused(self):
        for tool in "gzip", "zstd":
            bomb = self.packed(tool, pcap([], RAW_IP)) + self.packed(tool, pcap([bytes(60000)] * 99)[24:]) * 2000
            self.assertIn("limit of 500 times", run("decode", self.write("in", bomb), expect=2).stderr)


class Encryption(CaptureTest):
    def test_each_cipher_by_either_form_of_key(self):
        for cipher in wrappers.CIPHERS:
            path = self.file(story(wrappers.in_cipher(Udp(), cipher)))
            for text in wrappers.esp_sa(cipher), "\ufeff" + wrappers.xfrm_state(cipher).replace("\n", "\r\n"):
                self.assert_read(path, "--esp-keys", self.write("keys", text), tshark=[
                    "-oesp.enable_encryption_decode:TRUE", "-ouat:esp_sa:" + wrappers.esp_sa(cipher).splitlines()[1]])

    def test_no_message_has_a_key(self):
        cipher, *_ = wrappers.CIPHERS
        path, key = self.file(story(wrappers.in_cipher(Udp(), cipher))), wrappers.CIPHERS[cipher][1].hex()
        for old, new, code, words in [
                ("0e0f", "0e0e", 0, "keys do not open 2 packets"), ("0e0f", "0e", 2, "keys:2: a key of 15 bytes"),
                ("0e0f", "0e0g", 2, "hexadecimal"), ("AES-CBC", key, 2, "none that IMS uses"),
                ("0x00001000", key, 2, "no number"), ('"', "", 2, "has no keys")]:
            keys = self.write("keys", wrappers.esp_sa(cipher).replace(old, new))
            done = run("decode", "--esp-keys", keys, path, expect=code)
            self.assertIn(words, done.stderr)
            self.assertNotIn(key[:12], done.stdout + done.stderr)

    def test_what_may_be_an_encrypted_calls_media_is_listed_apart_and_the_rest_still_leaks(self):
        frames = [rtp(1, 0), *Call("c", wrappers.in_cipher(Udp(), [*wrappers.CIPHERS][0])).dial(audio(4000)), rtp(2, 9)]
        options = "--ue", DEVICE, "--status", "active"
        result = self.verify(self.file(frames), *options, verdict="inconclusive")
        self.assertEqual((result["leaks"], result["doubtful"]["frames"]), ([], [1, 5]))
        self.assertEqual(self.verify(self.file([*frames, cases.chatter()]), *options)["leaks"], [6])


class Accounts(CaptureTest):
    def test_each_frame_that_was_not_read_has_its_cause_and_a_warning(self):
        register = Call().register("active")
        records = [(RAW_IP, register), (105, b"radio"), (149, b"MAC"), (1, packets.ethernet(register, kind=0x8847)),
                   (RAW_IP, ip(wrappers.SENDER, WEB, 4, register)), (RAW_IP, ip(DEVICE, PCSCF, 50, bytes(range(99))))]
        path = self.write("in", packets.pcapng(records))
        wanted = {"link-type": 2, "tunnel": 2, "cipher": 1}
        for account in json_lines("decode", path)[-1], self.replay(path, "--ue", DEVICE), \
                self.verify(path, verdict="inconclusive"):
            self.assertEqual({row["cause"]: row["frames"] for row in account["frames"]["unread"]}, wanted)
            self.assertEqual(account["frames"]["read"], 1)
        self.assertIn("2 frames in a tunnel were not read", run("decode", "--json", path).stderr)
        self.assertIn("2 frames cut by the snap length", run("decode", self.file(story(), snap=50)).stderr)

    def test_a_packet_counts_once_and_a_retransmission_again(self):
        leak = cases.chatter()
        places = [wrappers.sll2(sip.gtpu(leak), 1), wrappers.sll2(leak, 2), wrappers.sll2(leak, 3)]
        path = self.file([(time, frame) for time in (0, 0.2) for frame in places], wrappers.SLL2)
        result = self.verify(path, "--ue", DEVICE, "--status", "active")
        self.assertEqual((result["leaks"], result["frames"]["copies"]), ([1, 4], 4))
        self.assertEqual(self.replay(path, "--ue", DEVICE)["dropped"], 2)

    def test_a_step_of_the_clock_is_named_and_makes_no_leak_but_a_real_pause_ends_a_call(self):
        def call(jump, ticks, *between):
            start = [*story()[:2], *Call().dial(audio(4000)), rtp(1, 0)]
            return self.file([*((9000, frame) for frame in start),
                              *((9000 + jump, frame) for frame in [*between, rtp(2, ticks), rtp(3, ticks + 160)])])

        other = ip(WEB, DEVICE, UDP, udp(1, 1))
        for jump, between in (7200, []), (7200, [other]), (-3600, []), (10 ** 8, [other]):
            result = self.verify(call(jump, 160, *between), verdict="inconclusive")
            self.assertEqual((result["leaks"], result["clock_steps"]), ([], [{"frame": 7, "seconds": jump}]))
            self.assertIn("clock steps", "".join(result["warnings"]))
        self.assertEqual(self.verify(call(7200, 7200 * 8000))["leaks"], [7, 8])


class Parties(CaptureTest):
    def found(self, frames):
        summary = json_lines("decode", self.file(frames))[-1]
        return {party["address"]: (party["role"], party["by"], party["frame"]) for party in summary["found"]}

    def test_each_sign_beats_who_spoke_first(self):
        def incoming(*headers):
            return Call().down("INVITE", None, *headers)

        accept = cases.as_packet(cases.down(nas.establishment_accept(DEVICE)))
        for frames, by in [([sip.gtpu(incoming(), True)], "the PDU session container"),
                           ([incoming("Via: SIP/2.0/UDP far.example")], "the Via of a message"),
                           ([incoming(), Call().register("")], "a REGISTER"),
                           ([accept, incoming()], "the session's accept")]:
            found = self.found(frames)
            self.assertEqual((found[DEVICE][:2], found[PCSCF][0]), (("device", by), "pcscf"))
        self.assertIn(f"a guess that {PCSCF} is a device", run("decode", self.file([incoming()])).stderr)

    def test_the_cores_own_sip_shows_no_device(self):
        frames = [Call().register("active"), Call("r", Udp(PCSCF, "192.0.2.11")).register("active"),
                  Call("r", Udp(PCSCF, PCSCF)).register("active"), Call("c", Udp(PCSCF, "192.0.2.11")).up("INVITE")]
        self.assertEqual(set(self.found(frames)), {DEVICE, PCSCF})

    def test_several_devices_are_listed_and_one_is_taken_by_its_imsi(self):
        identity = f"P-Preferred-Identity: <sip:{IMSI}@ims.mnc001.mcc001.3gppnetwork.org>"
        path = self.file([Call("a").register("active", identity), Call("b", Udp("10.45.0.3")).register("active"),
                          cases.chatter("10.45.0.3"), cases.chatter()])
        words = "verify", "--case", "general", path
        self.assertIn(f"{DEVICE} with the IMSI {IMSI}, 10.45.0.3", run(*words, expect=2).stderr)
        self.assertEqual(self.verify(path, "--imsi", IMSI)["leaks"], [4])
        self.assertIn("no address", run(*words, "--imsi", "001019", expect=2).stderr)

    def test_servers_within_the_devices_prefix_are_not_the_device(self):
        device, pcscf, relay = (f"2001:db8:1:1::{host}" for host in (2, 1, 3))
        link = Udp(device, pcscf)
        frames = [*story(link)[:2], *Call("c", link).dial(audio(4000), at=relay), rtp(1, 0, device, relay),
                  rtp(1, 0, relay, device), cases.chatter("2001:db8:1:1::99", "2001:db8:9::1")]
        for options in [], ["--ue", "2001:db8:1:1::/64"]:
            result = self.verify(self.file(frames), *options, policy=POLICY.replace(PCSCF, f"'{pcscf}'"))
            self.assertEqual(result["leaks"], [8])
