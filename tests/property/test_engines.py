"""Each engine gives the model's verdict. DATAOFF_SEEDS=FIRST-LAST tries other seeds."""
import collections
import functools
import os

from property.generate import PLACES, Generator, policy_to_yaml
from property.model import Gate
from support import packets
from support.product import EMULATED, FolderTest, json_lines, needs_root

FIRST, LAST = map(int, os.environ.get("DATAOFF_SEEDS", "1-1" if EMULATED else "1-40").split("-"))
REASONS = {"emergency", "session-type", "link", "non-ip", "malformed", "fragment", "ims-signalling",
           "xcap", "service", "icmp-error", "not-exempt"}


@functools.cache
def scenario(seed):
    random = Generator(seed)
    policy = random.policy()
    place, dnn = random.choice(["home", *PLACES]), random.choice(["internet", "iot"])
    frames = random.frames(policy, 600)
    options = ["--status", "active", "--serving", PLACES[place], "--dnn", dnn]
    return policy_to_yaml(policy), frames, options, list(map(Gate(policy, place, dnn).judge, frames))


class Engines(FolderTest):
    def check(self, engine):
        for seed in range(FIRST, LAST + 1):
            policy, frames, options, expected = scenario(seed)
            *lines, last = json_lines("replay", "-c", self.write("policy.yaml", policy), "--engine", engine,
                                      *options, self.write("frames.pcap", packets.pcap(frames)))
            for frame, line, wanted in zip(frames, lines, expected, strict=True):
                self.assertEqual((line["verdict"], line["reason"], line.get("service")), wanted,
                                 f"seed {seed}, frame {line['frame']}: {frame.hex()}")
            if engine != "native":
                self.assertLess(last["summary"]["native"], len(frames) / 10)

    def test_native(self):
        self.check("native")

    @needs_root
    def test_xdp(self):
        self.check("xdp")

    @needs_root
    def test_tc(self):
        self.check("tc")


class Coverage(FolderTest):
    def test_the_seeds_reach_every_reason(self):
        seen = collections.Counter(reason for seed in range(1, 41) for _, reason, _ in scenario(seed)[3])
        self.assertEqual({reason for reason, count in seen.items() if count >= 20}, REASONS)
