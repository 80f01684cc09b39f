"""The benchmark on a link runs, notices a filter that errs, and names what the kernel lacks."""
import json
import os
import shutil
import subprocess
import sys
import unittest

from support.product import BUILD, ROOT, FolderTest, needs_root

sys.path += [str(ROOT / "bench"), str(ROOT / "bench/link")]
import noise

EXACT = ["dataoff, XDP", "dataoff, TC", "nftables", "iptables, ipset"]


@needs_root
class BenchLive(FolderTest):
    def bench(self, *parts, expect=0):
        done = subprocess.run([ROOT / "bench/link/run", BUILD, *parts], capture_output=True, text=True,
                              env={**os.environ, "BENCH_QUICK": "1", "BENCH_RESULTS": str(self.folder / "results.json"),
                                   "PATH": f"{self.folder}:{os.environ['PATH']}"})
        self.assertEqual(done.returncode, expect, done.stderr)
        return done

    def table(self, name):
        return {row["Filter"]: row for row in json.loads((self.folder / "results.json").read_text())["tables"][name]["rows"]}

    def replace_tool(self, name, script):
        self.write(name, f"#!/bin/sh\n{script}\n").chmod(0o755)

    def test_every_filter_is_measured(self):
        self.bench("rates", "flood")
        counts = self.table("link-counts")
        for name in *EXACT, "xdp-filter":
            with self.subTest(name):
                if "Skipped" in counts[name]:
                    self.skipTest(counts[name]["Skipped"])
                self.assertGreater(min(counts[name]["Passed"], counts[name]["Dropped"]), 0)
                for table in "link-passed-1", "link-dropped-1", "link-flood":
                    self.assertIn(name, self.table(table))
        self.assertEqual(counts["no filter"]["Dropped"], 0)

    def test_a_whole_policy_is_measured_at_egress(self):
        self.bench("whole")
        counts = self.table("link-whole-counts")
        self.assertEqual(counts["dataoff, data on"]["Dropped"], 0)
        for name in "dataoff, data off", "0.1.0, data off", "nftables":
            with self.subTest(name):
                if "Skipped" in counts[name]:
                    self.skipTest(counts[name]["Skipped"])
                self.assertGreater(counts[name]["Dropped"], 0)
                self.assertIn("Added, ns", self.table("link-whole")[name])

    def test_a_filter_that_leaks_fails_the_run(self):
        self.replace_tool("nft", f'[ "$1" = -f ] || exec {shutil.which("nft")} "$@"\n'
                                 f'sed "s/8443-8444/8443-8445/" | {shutil.which("nft")} "$@"')
        self.assertRegex(self.bench("rates", expect=1).stderr, r"^nftables: \d+ forbidden packets arrived, not 0\n$")

    def test_what_the_kernel_lacks_is_named(self):
        self.replace_tool("ipset", "echo 'set type not supported' >&2; exit 1")
        self.assertIn("this kernel lacks ipset's hash:net,port (set type not supported)", self.bench("rates").stdout)
        self.assertNotIn("iptables, ipset", self.table("link-dropped-1"))

    def test_an_unknown_part_is_quoted(self):
        self.assertIn('"flod"', self.bench("flod", expect=2).stderr)


class Noise(unittest.TestCase):
    DRIFTING = [2000 + 100 * number for number in range(12)]

    def verdict(self, gaps, floor=0):
        baseline = self.DRIFTING[:len(gaps)]
        return noise.verdict([base + gap for base, gap in zip(baseline, gaps)], baseline, floor)

    def test_a_steady_difference_shows_through_drift(self):
        self.assertEqual(self.verdict([20] * 12), "slower")
        self.assertEqual(self.verdict([-20] * 12), "faster")

    def test_no_claim_if_the_quartiles_differ_in_sign(self):
        self.assertEqual(self.verdict([50, 50, -5] * 4), noise.INSIDE)

    def test_no_claim_if_two_empty_programs_differ_as_much(self):
        floor = noise.floor([base - 25 for base in self.DRIFTING], self.DRIFTING)
        self.assertEqual(self.verdict([20] * 12, floor), noise.INSIDE)

    def test_no_claim_from_a_few_rounds(self):
        self.assertEqual(self.verdict([500] * 3), noise.INSIDE)
