"""A UPF: the cost of importing and holding sessions, beside an nftables set."""
import re
import tempfile
from ipaddress import IPv4Address
from pathlib import Path

from measure import QUICK, daemon_here, kernel_bytes, output, resident, timed
from results import Row, publish
from support.product import OPTIMISED

POOL_ADDRESSES = 1 << 20
ROLE = "role: upf\nhome: [001-01]\npools: [10.64.0.0/12]\ninterfaces: [{name: n6, side: n6}]\nims:"


def import_into_daemon(policy: Path, lines: Path) -> tuple[float, int, int]:
    with daemon_here(OPTIMISED, policy) as (pid, folder):
        before = resident(pid, "RssAnon")
        seconds = timed(OPTIMISED, "session", "import", lines, "--dir", folder).seconds
        output(OPTIMISED, "status", "--dir", folder)
        return seconds, resident(pid, "RssAnon") - before, kernel_bytes(pid)


def measure_import(folder: Path, policy: Path, count: int) -> Row:
    addresses = [str(IPv4Address("10.64.0.0") + number * 7919 % POOL_ADDRESSES) for number in range(count)]
    (folder / "lines").write_text("".join(f'{{"id":"imsi-00101{number:010}/5","status":"active","ipv4":"{address}"}}\n'
                                          for number, address in enumerate(addresses)))
    (folder / "rules").write_text(f"table ip t {{ set s {{ type ipv4_addr; elements = {{ {','.join(addresses)} }}; }}; }}")
    seconds, process, kernel = import_into_daemon(policy, folder / "lines")
    theirs = timed("nft", "-f", folder / "rules").seconds
    output("nft", "delete", "table", "ip", "t")
    return {"Sessions": count, "Import, s": seconds, "`nft -f`, s": theirs, "Daemon bytes a session": round(process / count),
            "Kernel bytes a pool address": kernel / POOL_ADDRESSES}


def main() -> None:
    output("ip", "link", "add", "n6", "up", "type", "veth", "peer", "name", "internet")
    with tempfile.TemporaryDirectory() as name:
        policy = Path(name, "policy.yaml")
        policy.write_text(re.sub("role: ue.*?ims:", ROLE, Path("policy.yaml").read_text(), flags=re.S))
        publish("sessions", "Importing and holding sessions",
                [measure_import(Path(name), policy, count) for count in ([10_000] if QUICK else [100_000, 1_000_000])])


main()
