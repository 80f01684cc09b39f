"""Replays SIP scenarios in which each probe says what must become of it."""
from typing import NamedTuple

from support.addresses import DEVICE, DEVICE6, PCSCF, PCSCF6
from support.packets import RAW_IP, pcap
from support.product import FolderTest, json_lines
from support.sip import rtp

OTHER_DEVICE = "10.45.0.3"
VOICE, VIDEO = "mmtel-voice", "mmtel-video"
CLOSING_SECONDS = 5


class Probe(NamedTuple):
    packet: bytes
    reason: str
    service: str = None


def probe(what, reason, service=None):
    """`what` is a packet, or a UDP port of the relay."""
    return Probe(rtp(what) if isinstance(what, int) else what, reason, service)


def passes(*whats, service=None):
    return [probe(what, "media", service) for what in whats]


def drops(*whats):
    return [probe(what, "not-exempt") for what in whats]


def urgent(*whats):
    return [probe(what, "emergency") for what in whats]


def policy(exempt, ims=""):
    return f"""version: 1
ims: {{pcscf: [{PCSCF}, "{PCSCF6}"], {ims}}}
exempt: {{home: [{", ".join(f'"{name}"' for name in exempt)}]}}
"""


def flatten(steps):
    for step in steps:
        if isinstance(step, list):
            yield from flatten(step)
        else:
            yield step


def timeline(steps):
    """A step is a packet, a probe, seconds to wait, or a list of steps. Gives (seconds, packet or probe)."""
    now = 0
    for step in flatten(steps):
        if isinstance(step, int):
            now += step
        else:
            yield now, step


class ImsTest(FolderTest):
    engine = "native"

    def capture(self, steps, **how):
        frames = [(time, getattr(step, "packet", step)) for time, step in timeline(steps)]
        return self.write("in.pcap", pcap(frames, RAW_IP, **how))

    def play(self, *steps, exempt=(VOICE,), ims="", more="", status=("--status", "active"), devices=(DEVICE, DEVICE6, OTHER_DEVICE)):
        lines = json_lines("replay", "-c", self.write("gw.yaml", policy(exempt, ims) + more), *status, "--engine", self.engine,
                           *(word for device in devices for word in ("--ue", device)), self.capture(steps))
        probes = [(step, line) for (_, step), line in zip(timeline(steps), lines) if isinstance(step, Probe)]
        self.assertTrue(probes)
        self.assertEqual([(line["frame"], line["reason"], step.service and line.get("service")) for step, line in probes],
                         [(line["frame"], step.reason, step.service) for step, line in probes])

    def events(self, steps, event, *keys, options=(), **how):
        return [tuple(map(line.get, keys)) for line in json_lines("decode", *options, self.capture(steps, **how))
                if line["event"] == event]
