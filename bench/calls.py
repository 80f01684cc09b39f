"""SIP messages a second, with their dialogs and pinholes, beside tshark."""
import tempfile
from pathlib import Path
from typing import Iterator

from measure import QUICK, side_by_side
from results import publish
from support import sip
from support.addresses import DEVICE, PCSCF
from support.packets import RAW_IP, pcap
from support.product import OPTIMISED

CALLS = 400 if QUICK else 10_000
POLICY = f"version: 1\nims: {{pcscf: {PCSCF}, max_dialogs: {CALLS}, max_dialogs_per_device: {CALLS}}}\nexempt: {{home: mmtel-voice}}\n"


def messages() -> Iterator[bytes]:
    """Five for each call, and one packet of its media."""
    for number in range(CALLS):
        call = sip.Call(str(number))
        yield from call.dial(sip.audio(20000 + 2 * number), sip.video(44000 + 2 * number))
        yield from [sip.rtp(20000 + 2 * number), call.down("BYE"), call.answer(200)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        capture, policy = Path(folder, "capture"), Path(folder, "policy")
        capture.write_bytes(pcap(list(messages()), RAW_IP))
        policy.write_text(POLICY)
        ours, theirs = side_by_side([
            [OPTIMISED, "replay", "--json", "-c", policy, "--status=active", "--engine=native", "--ue", DEVICE, capture],
            ["tshark", "-n", "-r", capture, "-Tfields", "-esip.Call-ID", "-esdp.media.port"]])
    assert ours.output.count(b'"reason":"media"') == CALLS, "a pinhole did not open"
    publish("calls", "Following SIP dialogs", [
        {"SIP": name, "Messages a second": 5 * CALLS / run.seconds, "Time, as a multiple": run.seconds / ours.seconds}
        for name, run in [(f"`dataoff replay`, {CALLS:,} calls", ours), ("tshark, the same", theirs)]])


main()
