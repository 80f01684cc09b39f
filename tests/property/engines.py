"""Holds each engine against a model's verdicts."""
from support import packets
from support.product import json_lines, needs_root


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
