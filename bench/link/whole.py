"""All that a whole policy adds to a packet that leaves a gateway, with whatever the daemon does to see SIP and DNS."""
from pathlib import Path
from typing import Callable, Sequence

import noise
import yaml
from filters import PINS, Filter, Nftables
from network import CORES, Network
from rates import LAPS, ROUNDS, TURNS, by_round, nanoseconds
from results import Row, Spread
from support.hosts import Host
from support.kernels import OLDER
from support.product import OPTIMISED, Daemon, mount
from support.release import RELEASE
from traffic import EXEMPT, POLICY, Packet

OUTLET = "out"
TARGETS = {"nftables": 33, "0.1.0": 30}  # percent of what that adds


class NoFilterAgain(Filter):
    name = "no filter, again"


class EmptyAtEgress(Filter):
    name = "empty, TC"

    def install(self, host: Host, folder: Path) -> None:
        self.host = host
        host.tc(f"qdisc add dev {OUTLET} clsact", f"filter add dev {OUTLET} egress bpf da pinned {PINS}/empty_tc")


class WholePolicy(Filter):
    """bench/policy.yaml, with its P-CSCF and its host name."""
    entry: dict[str, str] = {}
    under: list[str] = []

    def __init__(self, product: str, binary: Path, is_off: bool) -> None:
        self.product, self.binary, self.is_off = product, binary, is_off
        self.state = "data off" if is_off else "data on"
        self.name = f"{product}, {self.state}"

    def lacks(self, scratch: Host) -> str | None:
        return None if self.binary.exists() else f"there is no {self.binary}"

    def install(self, host: Host, folder: Path) -> None:
        self.host, self.daemon = host, Daemon(host, folder, self.binary)
        self.daemon.policy.write_text(yaml.safe_dump({**POLICY, "interfaces": [{"name": OUTLET, **self.entry}]}))
        mount(host.test, "bpf", self.daemon.dir / "bpf")  # as systemd does, so that the pins are sure to last
        self.daemon.start(under=self.under)
        self.daemon("activate" if self.is_off else "deactivate")
        assert self.daemon.interface(OUTLET)["hook"] == "tc", f"{self.name} is not at TC"

    def passes(self, packet: Packet) -> bool:
        return not self.is_off or packet.is_exempt()

    def dropped(self) -> int:
        return self.daemon.count("reasons", "not-exempt")


class OtherBackstop(WholePolicy):
    """The DNN ims gets none, and a kernel without netfilter's BPF links gets the table."""

    def __init__(self, form: str) -> None:
        super().__init__("dataoff", OPTIMISED, True)
        self.form, self.name = form, f"dataoff, data off, backstop {form}"
        self.entry = {"dnn": "ims"} if form == "absent" else {}
        self.under = ["env", f"LD_PRELOAD={OLDER}"] if form == "nftables" else []

    def install(self, host: Host, folder: Path) -> None:
        super().install(host, folder)
        assert self.daemon.status()["backstop"] == self.form, f"{self.name} has another"


class NftablesAtEgress(Nftables):
    """At netdev egress, which comes straight before TC's."""
    place = f"egress device {OUTLET}"
    last_rules = "meta l4proto ipv6-icmp accept\n"  # the gateway's own, which must not count as dropped
    needs = {**Nftables.needs, "nftables' netdev egress hook": [
        "nft", "add chain netdev t e { type filter hook egress device lo priority 0; }"]}


FILTERS = [Filter(), NoFilterAgain(), EmptyAtEgress(), NftablesAtEgress(),
           *(WholePolicy(product, binary, is_off) for is_off in (True, False)
             for product, binary in (("dataoff", OPTIMISED), ("0.1.0", RELEASE))),
           OtherBackstop("absent"), OtherBackstop("nftables")]


def row(subject: Filter, costs: dict[str, list[float]]) -> Row:
    def added(name: str) -> Spread:
        return noise.difference(costs[name], costs[Filter.name])

    cells: Row = {"Filter": subject.name, "CPU, ns": Spread.of(costs[subject.name])}
    if subject.name != Filter.name:
        cells["Added, ns"] = added(subject.name)
    if isinstance(subject, WholePolicy) and subject.product == "dataoff":
        for peer, name in ("nftables", "nftables"), ("0.1.0", f"0.1.0, {subject.state}"):
            if name in costs and added(name).median > 0:
                cells[f"% of {peer} (target: {TARGETS[peer]})"] = 100 * added(subject.name).median / added(name).median
    return cells


def measure(network: Network, publish: Callable[[str, str, Sequence[Row]], None]) -> None:
    rounds = [network.send_checked(EXEMPT, LAPS, CORES[:1], TURNS) for _ in range(ROUNDS)]
    costs = {subject.name: by_round([turn for one in rounds for turn in one[subject]], nanoseconds)
             for subject in network.filters}
    publish("link-whole", f"A whole policy at egress, on packets that pass: median (quartiles) of {ROUNDS} rounds",
            [row(subject, costs) for subject in network.filters])
