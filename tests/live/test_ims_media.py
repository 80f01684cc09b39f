"""Calls whose SIP nobody reads, and calls that outlive the daemon."""
import random
import signal
import struct

from limits.daemons import Clock
from support import packets, sip
from support.addresses import DEVICE, PCSCF, WEB
from support.call_flows import flows
from support.core import FIRST, SECOND, UpfTest
from support.lab import LabTest
from support.packets import ESP, UDP, ethernet, ip
from support.places import PLACES, noise
from support.product import OPTIMISED, SILENCE, Daemon, eventually

GATEWAY = f"""
version: 1
interfaces: [{{name: wwan0, dnn: %s}}, {{name: lan0, feeds: wwan0}}]
ims: {{pcscf: [{PCSCF}]}}
exempt: {{home: [mmtel-voice]}}
"""
SEALED = struct.pack("!II", 0xc0000001, 1) + noise(1)


class Gateway(LabTest):
    def is_open(self):
        return self.tap.sees(self.send(WEB), SILENCE)

    def test_without_a_reader_udp_passes_until_one_has_caught_up(self):
        self.start(GATEWAY % "ims")
        for halt, resume in [(signal.SIGSTOP, lambda: self.daemon.process.send_signal(signal.SIGCONT)),
                             (signal.SIGKILL, self.restart)]:
            self.assert_blocked(WEB)
            self.daemon.stop(halt) if halt == signal.SIGKILL else self.daemon.process.send_signal(halt)
            eventually(self.is_open, "UDP to pass")
            resume()
            eventually(lambda: not self.is_open(), "the gate to shut")
        self.assertGreater(self.daemon.count("reasons", "ims-media"), 1)

    def test_a_cipher_opens_it_through_a_reload_and_a_restart(self):
        self.start(GATEWAY % "ims")
        self.assert_blocked(WEB)
        self.network.inject("core0", ethernet(ip(PCSCF, DEVICE, UDP, packets.udp(4500, 4500, SEALED))))
        eventually(lambda: self.daemon.status()["ims_media"] == [DEVICE], "the association")
        self.assertIn(DEVICE, self.daemon("status").stdout.partition("SIP is ciphered")[2])
        self.assertNotIn("encrypted", self.daemon.warnings())
        self.assert_passes(WEB)
        self.daemon.reload(GATEWAY % "internet")
        self.assert_blocked(WEB)
        self.daemon.reload(GATEWAY % "ims")
        self.daemon.stop(signal.SIGKILL)
        self.restart()
        self.assertEqual(self.daemon.status()["ims_media"], [DEVICE])
        self.assert_passes(WEB)

    def test_random_calls_outlive_restarts(self):
        self.start(GATEWAY % "internet")
        chance = random.Random(1)
        calls = list(flows(chance, 60, PLACES[0].sdp))
        for turn in range(max(len(call.steps) for call in calls)):
            going = [call for call in calls if turn < len(call.steps)]
            for call in going:
                up, data, _ = call.steps[turn]
                self.daemon.api("POST", f"/v1/sip?device={DEVICE}&direction={'uplink' if up else 'downlink'}", data)
            if turn < 16:
                self.daemon.stop(signal.SIGKILL)
                self.restart()
            ports = {
                hole["port"]
                for dialog in self.daemon.api("GET", "/v1/dialogs")["dialogs"] for hole in dialog["pinholes"]}
            self.assertEqual([call.name for call in going if call.steps[turn].ports - ports], [], f"turn {turn}")
        self.assertEqual(ports, set())


class Muted(LabTest):
    def test_the_downlink_keeps_a_call_alive(self):
        clock = Clock(self)
        self.daemon = Daemon(self.gateway, self.folder, OPTIMISED)
        self.daemon.policy.write_text(GATEWAY % "internet")
        self.daemon.start(under=clock.words())
        self.daemon("activate")
        for port in 4000, 4002:
            self.network.inject("core0", ethernet(sip.Call(str(port)).dial(sip.audio(port), at=WEB)[1]))
        eventually(lambda: self.daemon.status()["calls"]["dialogs"] == 2, "both calls")
        for _ in range(4):
            self.network.inject("core0", ethernet(ip(WEB, DEVICE, UDP, packets.udp(4000, 30000, b"\x80" + bytes(30)))))
            clock.advance(240)
            for _ in range(2):  # the first wakes the loop, and the second comes after all that was due
                self.daemon.status()
        self.assert_passes(WEB, 4000)
        self.assert_blocked(WEB, 4002)


class Upf(UpfTest):
    def begin(self):
        self.start()
        self.put("ims", "active", FIRST, dnn="ims")
        self.put("other", "active", SECOND, dnn="internet")

    def test_without_a_reader_only_the_dnn_ims_opens(self):
        self.begin()
        self.assertFalse(self.receives(FIRST))
        self.daemon.stop()
        eventually(lambda: self.receives(FIRST), "UDP to pass")
        self.assertFalse(self.receives(SECOND))
        self.restart()
        eventually(lambda: not self.receives(FIRST), "the gate to shut")

    def test_the_next_holder_of_an_address_does_not_inherit_a_cipher(self):
        self.begin()
        for device in SECOND, FIRST:
            self.down(ip(PCSCF, device, ESP, SEALED))
        eventually(lambda: self.receives(FIRST), "UDP to pass")
        self.assertFalse(self.receives(SECOND))
        self.assertEqual(self.daemon.status()["ims_media"], [FIRST])
        self.put("next", "active", FIRST, dnn="ims")
        self.assertFalse(self.receives(FIRST))

    def test_more_ciphers_than_room_spare_the_one_with_media(self):
        self.daemon.policy.write_text(self.policy().replace("ims: {", "ims: {max_dialogs: 4, "))
        self.restart()
        self.put("ims", "active", FIRST, dnn="ims")
        self.down(ip(PCSCF, FIRST, ESP, SEALED))
        eventually(lambda: self.receives(FIRST), "UDP to pass")
        for number in range(20):
            self.down(ip(PCSCF, f"10.45.1.{number}", ESP, SEALED))
            self.assertLessEqual(self.daemon.status()["calls"]["ciphered"], 4)
            self.assertTrue(self.receives(FIRST))

    def test_only_the_dialogs_that_must_end(self):
        self.begin()
        for name, headers in ("voice", []), ("chat", [f"P-Asserted-Service: {sip.ICSI}oma.cpm.session"]):
            self.down(sip.Call(name).down("INVITE", sip.sdp(sip.audio(4000)), *headers))
        eventually(lambda: self.daemon.status()["calls"]["dialogs"] == 2, "both dialogs")
        self.assertEqual(self.daemon.api("GET", "/v1/dialogs?only=must_end"), {"must_end": ["chat"]})
        self.assertEqual(self.daemon.request("GET", "/v1/dialogs?only=some")[0], 400)
