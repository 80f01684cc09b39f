"""Native `dataoff replay` beside `tcpdump -r`: each reads a capture, and writes the frames that pass."""
import filecmp
import random
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import QUICK, timed
from prefixes import Prefix, scattered
from results import Row, Spread, publish
from support.addresses import DEVICE, DEVICE6
from support.packets import TCP, UDP, ethernet, ip, pcap, tcp, udp
from support.product import OPTIMISED

DISTINCT, REPEATS, ROUNDS = (1000, 2, 1) if QUICK else (20_000, 50, 9)
FLOW_COUNTS = [2, 50]
FRAME_SIZES = {"smallest": [64], "IMIX": [64] * 7 + [594] * 4 + [1518]}
PORTS = [443, 5684, 8443, 8883]
STRANGERS = 1000  # remotes of each family that no flow has
PCAP_HEADER_SIZE = 24


class Flow(NamedTuple):
    remote: Prefix
    protocol: str
    port: int


def flows_of(count: int) -> list[Flow]:
    return [Flow(remote, "udp" if number % 3 == 1 else "tcp", PORTS[number % len(PORTS)])
            for number, remote in enumerate(scattered(4, count // 2) + scattered(6, count // 2))]


def policy_for(flows: list[Flow]) -> str:
    return "version: 1\nexempt: {home: bip}\nservices:\n  bip:\n" + "".join(
        f"    - {{remote: '{flow.remote}', proto: {flow.protocol}, ports: {flow.port}}}\n" for flow in flows)


def filter_for(flows: list[Flow]) -> str:
    return " or ".join(f"(dst net {flow.remote} and {flow.protocol} dst port {flow.port})" for flow in flows)


def frame_of(flow: Flow, size: int, chance: random.Random) -> bytes:
    """Its payload is random, as an encrypted one is. Headers alone may exceed the size."""
    number, build = (TCP, tcp) if flow.protocol == "tcp" else (UDP, udp)
    ends = DEVICE if flow.remote.version == 4 else DEVICE6, flow.remote[chance.randrange(256)]
    port, headers = chance.randrange(32768, 61000), len(ethernet(ip(*ends, number, build(0, 0))))
    return ethernet(ip(*ends, number, build(port, flow.port, chance.randbytes(max(0, size - headers)))))


def write_capture(path: Path, flows: list[Flow], sizes: list[int]) -> None:
    """In random order: half exempt, a quarter to another port, and a quarter to another remote."""
    chance = random.Random(0)
    strangers = [Flow(remote, "tcp", PORTS[0]) for version in (4, 6) for remote in scattered(version, STRANGERS)
                 if not any(remote.overlaps(flow.remote) for flow in flows)]
    kinds = [flows, flows, [flow._replace(port=80) for flow in flows], strangers]
    frames = [frame_of(chance.choice(kinds[number % 4]), chance.choice(sizes), chance) for number in range(DISTINCT)]
    chance.shuffle(frames)
    whole = pcap(frames)
    with path.open("wb") as file:
        file.writelines([whole[:PCAP_HEADER_SIZE], *[whole[PCAP_HEADER_SIZE:]] * REPEATS])


def measure(folder: Path, flow_count: int, sizes: str) -> Row:
    capture, policy, ours, theirs = (folder / name for name in ("capture", "policy", "ours", "theirs"))
    flows, frames, seconds = flows_of(flow_count), DISTINCT * REPEATS, []
    write_capture(capture, flows, FRAME_SIZES[sizes])
    policy.write_text(policy_for(flows))
    for _ in range(ROUNDS):
        run = timed(OPTIMISED, "replay", "-c", policy, "--status=active", "--engine=native", "--passed", ours, capture)
        peer = timed("tcpdump", "-Zroot", "--nano", "-r", capture, "-w", theirs, filter_for(flows))
        assert re.match(rb"%d frames: %d passed" % (frames, frames // 2), run.output), "replay passed other frames"
        assert filecmp.cmp(ours, theirs, shallow=False), "tcpdump passed other frames"
        ours.unlink()
        theirs.unlink()
        seconds.append((run.seconds, peer.seconds))
    return {"Flows": flow_count, "Frames": sizes,
            "replay, ns a frame": Spread.of([own * 1e9 / frames for own, _ in seconds]),
            "tcpdump, ns a frame": Spread.of([peer * 1e9 / frames for _, peer in seconds]),
            "Ratio": Spread.of([own / peer for own, peer in seconds])}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        publish("replay", f"Filtering a capture of {DISTINCT * REPEATS:,} frames to a file, median (quartiles)",
                [measure(Path(folder), count, sizes) for count in FLOW_COUNTS for sizes in FRAME_SIZES])


if __name__ == "__main__":
    main()
