"""Replays one scenario on a gateway and on a UPF, in both families."""
import hashlib
import struct
from typing import NamedTuple

from support import packets, sip
from support.addresses import DEVICE, DEVICE6, PCSCF, PCSCF6
from support.ims import OTHER_DEVICE, VOICE, ImsTest, Probe, timeline
from support.packets import ESP, UDP, ip
from support.product import json_lines

OTHER_DEVICE6 = "2001:db8:cafe:3::2"
POOLS = ["10.45.0.0/16", "2001:db8:cafe::/48"]


def noise(number, size=400):
    return hashlib.shake_128(bytes([number])).digest(size)


class Place(NamedTuple):
    is_upf: bool
    device: str
    other_device: str
    pcscf: str
    relay: str
    stranger: str

    def link(self, kind=sip.Udp, **how):
        return kind(self.device, self.pcscf, **how)

    def call(self, name="call", link=None, **how):
        return sip.Call(name, link or self.link(), **how)

    def sdp(self, *streams):
        """A stream may be just the port of its audio."""
        return sip.sdp(*(sip.audio(one) if isinstance(one, int) else one for one in streams), at=self.relay)

    def dial(self, call, port, *headers, **how):
        return call.dial(sip.audio(port), at=self.relay, headers=headers, **how)

    def packet(self, port, remote=None, device=None, gated=True, payload=b"\x80\x60" + bytes(30), protocol=UDP):
        """It goes the way that has the gate, or the other way."""
        step = 1 if gated != self.is_upf else -1
        build = packets.udp if protocol == UDP else packets.tcp
        return ip(*(device or self.device, remote or self.relay)[::step], protocol,
                  build(*(31000, port)[::step], payload))

    def probes(self, reason, *ports, **how):
        return [Probe(self.packet(port, **how), reason) for port in ports]

    def passes(self, *ports, **how):
        return self.probes("media", *ports, **how)

    def drops(self, *ports, **how):
        return self.probes("not-exempt", *ports, **how)

    def ciphered(self, up=False, sender=None):
        ends = (sender or self.pcscf, self.device)[::-1 if up else 1]
        return ip(*ends, ESP, struct.pack("!II", 4096, 1) + noise(1))


PLACES = [
    Place(is_upf, *addresses) for is_upf in (False, True)
    for addresses in [(DEVICE, OTHER_DEVICE, PCSCF, sip.RELAY,
                       "192.0.2.31"), (DEVICE6, OTHER_DEVICE6, PCSCF6, sip.RELAY6, "2001:db8:5::31")]]


class PlacesTest(ImsTest):
    def everywhere(self, scenario, **how):
        """The scenario takes a place, and gives steps."""
        for place in PLACES:
            with self.subTest(place=place[:2]):
                self.play_at(place, scenario(place), **how)

    def arguments(self, place, steps, dnn="internet", exempt=(VOICE,), more="", status=("--status", "active")):
        role = ("role: upf\npools: [" + ", ".join(f'{{prefix: "{pool}", dnn: {dnn}}}' for pool in POOLS) +
                "]" if place.is_upf else f"interfaces: [{{name: wwan0, dnn: {dnn}}}]")
        text = f'version: 1\n{role}\nims: {{pcscf: ["{place.pcscf}"]}}\nexempt: {{home: [{", ".join(exempt)}]}}\n{more}'
        devices = [] if place.is_upf else ["--ue", place.device, "--ue", place.other_device]
        return [
            "replay", "-c",
            self.write("policy.yaml", text), *status, "--engine", self.engine, *devices,
            self.capture(steps)]

    def play_at(self, place, steps, **how):
        lines = json_lines(*self.arguments(place, steps, **how))
        probes = [(step, line) for (_, step), line in zip(timeline(steps), lines) if isinstance(step, Probe)]
        self.assertTrue(probes)
        self.assertEqual([
            (line["frame"], line["reason"], step.reason) for step, line in probes if line["reason"] != step.reason], [])
