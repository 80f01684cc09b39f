"""The benchmark's policies, each with the tests' reference model and with the baselines' tables."""
import json
import struct
from collections import defaultdict
from ipaddress import ip_network
from pathlib import Path
from typing import Any, Iterator, Optional

import yaml

from prefixes import crowded
from property.model import Flow, Gate, Packet, Policy

PROTOCOLS = {"tcp": 6, "udp": 17}
PORTS = [("tcp", [443]), ("tcp", [80, 443]), ("tcp", [443, "8443-8444"]), ("tcp", [8883]), ("udp", [5684]), ("udp", [123]),
         ("udp", ["4000-4100"]), ("udp", [443]), ("tcp", [5223]), ("udp", [500, 4500])]


def fifty_flows() -> dict[str, Any]:
    return yaml.safe_load((Path(__file__).parents[1] / "policy.yaml").read_text())


def many_prefixes(count: int) -> dict[str, Any]:
    """So many of each family, in ten services."""
    remotes = crowded(count)
    services = {f"service-{at}": [{"remote": remotes[at::len(PORTS)], "proto": protocol, "ports": ports}]
                for at, (protocol, ports) in enumerate(PORTS[:len(remotes)])}
    return {**fifty_flows(), "services": services, "exempt": {"home": [*services, "mmtel-voice"]}}


def addresses_only(policy: dict[str, Any]) -> dict[str, Any]:
    return {**{key: value for key, value in policy.items() if key not in ("ims", "dns")}, "exempt": {"home": list(policy["services"])}}


def on_a_upf(policy: dict[str, Any]) -> dict[str, Any]:
    return {**policy, "role": "upf", "pools": ["10.64.0.0/12"], "interfaces": [{"name": "n6", "side": "n6"}]}


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def flows_of(policy: dict[str, Any]) -> Iterator[tuple[str, Flow]]:
    """One for each remote prefix."""
    for name, flows in policy["services"].items():
        for flow in flows:
            ports = [(int(str(port).split("-")[0]), int(str(port).split("-")[-1])) for port in listed(flow["ports"])]
            for remote in listed(flow.get("remote", [])):
                yield name, Flow(remote=[ip_network(remote)], protocols=[PROTOCOLS[flow["proto"]]], ports=ports)


class Reference(Gate):
    """The tests' model, which is shown only those flows that have a packet's address."""

    def __init__(self, policy: dict[str, Any]) -> None:
        self.policy_file, self.roams = policy, False
        self.text, self.flows = json.dumps(policy), list(flows_of(policy))
        self.by_prefix: dict[tuple[int, int, int], list[tuple[str, Flow]]] = defaultdict(list)
        for name, flow in self.flows:
            prefix = flow.remote[0]
            self.by_prefix[prefix.version, prefix.max_prefixlen - prefix.prefixlen, int(prefix.network_address)].append((name, flow))
        self.spares = {version: {spare for own, spare, _ in self.by_prefix if own == version} for version in (4, 6)}
        servers = [[ip_network(item) for item in listed(policy.get("ims", {}).get(key, [])) if item[0].isdigit()] for key in ("pcscf", "xcap")]
        super().__init__(Policy({}, [], None, [], [], *servers, [], None, "ip"), "home", "internet", policy.get("role") == "upf")

    def around(self, version: int, number: int) -> list[tuple[str, Flow]]:
        return [item for spare in self.spares[version] for item in self.by_prefix.get((version, spare, number >> spare << spare), ())]

    def look_up(self, packet: Packet, reply: bool = False) -> Optional[tuple[str, Optional[str]]]:
        remote = packet.source if reply != self.downlink else packet.destination
        self.policy.services = defaultdict(list)
        for name, flow in self.around(remote.version, int(remote)):
            self.policy.services[name].append(flow)
        self.exempt = sorted(name for name in self.policy.services if not self.roams or name in self.policy_file["exempt"]["visited"])
        return super().look_up(packet, reply)

    def plain_tables(self) -> dict[str, bytes]:
        """A prefix's class stands for the ports of every flow that covers it."""
        classes: dict[frozenset[tuple[int, int, int]], int] = {}
        tables = {"remotes_ipv4": bytearray(), "remotes_ipv6": bytearray(), "ports": bytearray()}
        for _, own in self.flows:
            prefix = own.remote[0]
            ports = frozenset((flow.protocols[0], *span) for _, flow in self.around(prefix.version, int(prefix.network_address))
                              if flow.remote[0].prefixlen <= prefix.prefixlen for span in flow.ports)
            tables[f"remotes_ipv{prefix.version}"] += (struct.pack("=I", prefix.prefixlen) + prefix.network_address.packed +
                                                       struct.pack("=I", classes.setdefault(ports, len(classes))))
        for ports, number in classes.items():
            for protocol, first, last in ports:
                tables["ports"] += b"".join(struct.pack("=I2sHI", number, port.to_bytes(2, "big"), protocol, 1) for port in range(first, last + 1))
        return {name: bytes(table) for name, table in tables.items()}

    def one_address_each(self) -> set[bytes]:
        """All that xdp-filter can hold of the policy, since it has no prefixes."""
        return {flow.remote[0][flow.remote[0].num_addresses > 1].packed for _, flow in self.flows}
