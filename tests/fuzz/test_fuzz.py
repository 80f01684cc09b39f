"""Fuzzes each reader briefly, from our own messages. DATAOFF_FUZZ_SECONDS=300 runs each that long."""
import os
import subprocess

from cli import test_names
from support import cards, nas, packets, samples
from support.packets import RAW_IP
from support.product import BUILD, ROOT, FolderTest

SECONDS = os.environ.get("DATAOFF_FUZZ_SECONDS")


def records(link_type, frames):
    return str(link_type), b"".join(nas.lv(frame, 2) for frame in frames)


def targets():
    """By name: the value of FUZZ_TARGET, and a seed."""
    found = {name: records(link_type, frames) for name, (_, link_type, frames) in samples.everything().items()}
    return {
        **found,
        "dns": records(RAW_IP, [*test_names.resolves("a.example.net", "198.51.100.7"), test_names.connects("198.51.100.7")]),
        "policy": ("policy", (ROOT / "policy/examples/home-router.yaml").read_bytes()),
        "usim": ("usim", cards.script(cards.card(icsis=["urn:a"], equivalents=["208-93"])).encode()),
        "mo": ("mo", cards.tnds({"SNPN_identifier": "99999000007ed9d5", "a": {"USSI_exempt": 1}}).encode()),
        "at": ("at", b'1,2,"20893","10.0.0.2.255.0.0.0",,"10.0.0.53","2001:db8::1"'),
        "pcapng": ("pcapng", packets.pcapng([(1, b"frame")])),
    }


class Fuzz(FolderTest):
    def test_each_target(self):
        for name, (target, seed) in targets().items():
            with self.subTest(name):
                (corpus := self.folder / name).mkdir()
                (corpus / "seed").write_bytes(seed)
                length = f"-max_total_time={SECONDS}" if SECONDS else "-runs=3000"
                done = subprocess.run([BUILD / "fuzz/tests/fuzz/targets", length, "-seed=1", "-timeout=20",
                                       f"-artifact_prefix={BUILD}/fuzz/{name}-", corpus],
                                      env={**os.environ, "FUZZ_TARGET": target}, capture_output=True, text=True, errors="replace")
                self.assertEqual(done.returncode, 0, done.stderr[-4000:])
                self.assertGreater(len(list(corpus.iterdir())), 3, "the seed reached no code")
