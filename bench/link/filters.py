"""The same flows in each filter, on the interface by which a gateway receives them."""
import json
import os
import re
import shutil
from pathlib import Path
from typing import Sequence

import yaml
from support.hosts import Host
from support.product import OPTIMISED, Daemon
from traffic import EXEMPT, FLOWS, POLICY, Packet

PINS = Path("/sys/fs/bpf/link")
# The kernel names its receive threads after it, and those of another run must not match.
INLET = f"in{os.getpid():x}"


class Filter:
    """As it stands, none: the gateway forwards everything."""
    name = "no filter"
    hook = ""  # where its baseline runs
    # What it needs of the kernel, by name, each with a command that fails without it.
    needs: dict[str, Sequence[str]] = {}
    tools: Sequence[str] = ()

    def lacks(self, scratch: Host) -> str | None:
        for tool in self.tools:
            if not shutil.which(tool):
                return f"{tool} is not installed"
        for feature, command in self.needs.items():
            try:
                scratch.run(*command)
            except AssertionError as failure:
                _, complaint, *_ = str(failure).split("\n")
                return f"this kernel lacks {feature} ({complaint.strip()})"
        return None

    def install(self, host: Host, folder: Path) -> None:
        self.host = host

    def passes(self, packet: Packet) -> bool:
        return True

    def dropped(self) -> int | None:
        """By its own counters, if it has any."""
        return None


class Empty(Filter):
    """The limit: it knows the verdict without a look at the packet."""

    def __init__(self, hook: str, again: bool = False) -> None:
        self.hook, self.name = hook, f"empty, {hook}{', again' if again else ''}"

    def install(self, host: Host, folder: Path) -> None:
        self.host = host
        if self.hook == "TC":
            host.tc(f"qdisc add dev {INLET} clsact")
        self.give_verdict(True)

    def give_verdict(self, passing: bool) -> None:
        self.passing = passing
        pin = PINS / f"{'empty' if passing else 'drop'}_{self.hook.lower()}"
        if self.hook == "TC":
            self.host.tc(f"filter replace dev {INLET} ingress prio 1 handle 1 bpf da pinned {pin}")
        else:
            self.host.run("ip", "-force", "link", "set", INLET, "xdpdrv", "pinned", pin)

    def passes(self, packet: Packet) -> bool:
        return self.passing


class Exact(Filter):
    """One that can express the flows."""

    def passes(self, packet: Packet) -> bool:
        return packet.is_exempt()


class Dataoff(Exact):
    def __init__(self, hook: str) -> None:
        self.hook, self.name = hook, f"dataoff, {hook}"

    def install(self, host: Host, folder: Path) -> None:
        self.host, self.daemon = host, Daemon(host, folder, OPTIMISED)
        policy = {key: POLICY[key] for key in ("version", "home", "services", "exempt")}
        policy["interfaces"] = [{"name": INLET, "uplink": "ingress", "hook": self.hook.lower()}]
        self.daemon.policy.write_text(yaml.safe_dump(policy))
        self.daemon.start()
        self.daemon("activate")
        interface = self.daemon.interface(INLET)
        assert interface["hook"] == self.hook.lower(), f"{self.name} has another hook: {interface}"

    def dropped(self) -> int:
        return self.daemon.count("reasons", "not-exempt")


class XdpFilter(Filter):
    """It has no prefixes and cannot join an address to a port, so it gets one address of each flow."""
    name, hook, tools = "xdp-filter", "XDP", ["xdp-filter"]
    addresses = {packet.address for packet in EXEMPT}

    def install(self, host: Host, folder: Path) -> None:
        self.host = host
        # At its fastest: only the features that it needs, and no dispatcher in front.
        host.run("env", "LIBXDP_SKIP_DISPATCHER=1", "xdp-filter", "load", "-p", "deny", "-f", "ipv4,ipv6", INLET)
        for address in self.addresses:
            host.run("xdp-filter", "ip", address)

    def passes(self, packet: Packet) -> bool:
        return packet.address in self.addresses

    def dropped(self) -> int:
        return int(re.findall(r"XDP_DROP\s+(\d+) pkts", self.host.run("xdp-filter", "status"))[0])


class Nftables(Exact):
    """At netdev ingress, its earliest hook, which comes straight after TC's."""
    name, hook, tools = "nftables", "TC", ["nft"]
    place, last_rules = f"ingress device {INLET}", ""
    needs = {
        "nftables' netdev ingress hook": ["nft", "add table netdev t { chain c { type filter hook ingress device lo priority 0; }; }"],
        "nftables' meta l4proto": ["nft", "add rule netdev t c meta l4proto tcp counter"],
        "nftables' sets of concatenated ranges": [
            "nft", "add set netdev t s { type ipv4_addr . inet_service; flags interval; elements = { 192.0.2.0/24 . 1-2 }; }"],
    }

    def install(self, host: Host, folder: Path) -> None:
        self.host = host
        sets = rules = ""
        # A set for each protocol: some kernels refuse nft 1.0's "meta l4proto" as a field among ranges.
        for version, proto in sorted({(flow.remote.version, flow.proto) for flow in FLOWS}):
            elements = ", ".join(f"{flow.remote} . {flow.ports[0]}-{flow.ports[-1]}"
                                 for flow in FLOWS if (flow.remote.version, flow.proto) == (version, proto))
            sets += (f"set {proto}{version} {{ type ipv{version}_addr . inet_service; "
                     f"flags interval; elements = {{ {elements} }}; }}\n")
            rules += f"{'ip' if version == 4 else 'ip6'} daddr . {proto} dport @{proto}{version} counter accept\n"
        host.nft(f"table netdev gate {{\ncounter dropped {{}}\n{sets}chain in {{\n"
                 f"type filter hook {self.place} priority 0\n{rules}{self.last_rules}counter name dropped drop\n}}\n}}\n")

    def dropped(self) -> int:
        listing = json.loads(self.host.run("nft", "-j", "list counter netdev gate dropped"))
        return listing["nftables"][-1]["counter"]["packets"]


class Iptables(Exact):
    """In the raw table's PREROUTING, its earliest hook, which comes after the checks of the IP header."""
    name, hook, tools = "iptables, ipset", "TC", ["iptables", "ip6tables", "ipset"]
    needs = {
        "ipset's hash:net,port": ["ipset", "create", "s", "hash:net,port"],
        "iptables' raw table": ["iptables", "-t", "raw", "-A", "PREROUTING"],
        "ip6tables' raw table": ["ip6tables", "-t", "raw", "-A", "PREROUTING"],
        "iptables' set match": ["iptables", "-t", "raw", "-A", "PREROUTING", "-m", "set", "--match-set", "s", "dst,dst"],
    }

    def install(self, host: Host, folder: Path) -> None:
        self.host = host
        host.run("ipset", "restore", stdin="create exempt4 hash:net,port\ncreate exempt6 hash:net,port family inet6\n" + "".join(
            f"add exempt{flow.remote.version} {flow.remote},{flow.proto}:{flow.ports[0]}-{flow.ports[-1]}\n" for flow in FLOWS))
        for version, tool in (4, "iptables"), (6, "ip6tables"):
            host.run(tool, "-t", "raw", "-A", "PREROUTING", "-i", INLET, "-m", "set", "!", "--match-set", f"exempt{version}",
                     "dst,dst", "-j", "DROP")

    def dropped(self) -> int:
        return sum(int(self.host.run(tool, "-t", "raw", "-nvxL", "PREROUTING", "1").split()[0]) for tool in ("iptables", "ip6tables"))


def every_filter() -> list[Filter]:
    return [Filter(), Empty("XDP"), Empty("XDP", again=True), Dataoff("XDP"), XdpFilter(),
            Empty("TC"), Empty("TC", again=True), Dataoff("TC"), Nftables(), Iptables()]
