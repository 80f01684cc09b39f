"""Holds each engine against a model's verdicts."""
import os

from support import packets
from support.product import EMULATED, json_lines, needs_root


def chosen_seeds(usual):
    """DATAOFF_SEEDS is FIRST-LAST, or the one seed that a failure named."""
    text = os.environ.get("DATAOFF_SEEDS", "1" if EMULATED else f"1-{usual}")
    ends = text.split("-")
    seeds = range(int(ends[0]), int(ends[-1]) + 1)
    assert seeds, f"DATAOFF_SEEDS={text} has no seed"
    return seeds


class OnEachEngine:
    """For a FolderTest with `seeds`, and `prepare(seed)`, which gives policy, options, frames and verdicts."""

    def check(self, engine):
        for seed in self.seeds:
            policy, options, frames, expected = self.prepare(seed)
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
