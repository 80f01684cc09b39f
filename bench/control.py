"""A start, a toggle, a change of network and a reload at each size of policy, beside `nft -f`."""
import contextlib
import os
import tempfile
import time
import unittest
from abc import ABC, abstractmethod
from collections import defaultdict
from pathlib import Path
from typing import Callable, NamedTuple

from measure import QUICK
from prefixes import scattered
from results import Row, Spread, publish
from support.addresses import DEVICE, DEVICE6, DM, DM6, PCSCF, PCSCF6, WEB, WEB6
from support.hosts import Host, Tap, veth
from support.product import OPTIMISED, PATIENCE, Daemon

# Prefixes, and the flows that list them. A flow for each is the most work for dataoff, and the same for nft.
SIZES = [(1, 1), (100, 100)] if QUICK else [(1, 1), (100, 10), (10_000, 10), (100_000, 10), (100_000, 100_000)]
ROUNDS, SWITCHES = (1, 1) if QUICK else (5, 5)
SERVICES, FIRST_PORT, SIP_PORT = 10, 1000, 5060
HOME, VISITED = "001-01", "208-93"
TABLES = {"toggle": "Toggle", "network": "Change of network", "reload": "Reload", "start": "Start"}
BY_API = "Toggle by the API"


class Family(NamedTuple):
    version: int
    servers: tuple[str, str]  # the first is exempt before the reload, the second after it
    pcscf: str
    header: str  # in nftables' words
    udp: str


FAMILIES = [Family(4, (DM, WEB), PCSCF, "ip", "ip protocol udp"),
            Family(6, (DM6, WEB6), PCSCF6, "ip6", "ip6 nexthdr udp")]
Services = list[list[str]]  # each one's prefixes; service i is UDP to port FIRST_PORT + i


class Gateway(ABC):
    """A gate in a namespace of its own. All services are exempt at home, and none when visiting."""

    def __init__(self, lab: unittest.TestCase, family: Family) -> None:
        self.family, self.host, network = family, Host(lab), Host(lab)
        self.folder = Path(lab.enterContext(tempfile.TemporaryDirectory()))
        self.milliseconds: dict[str, list[float]] = defaultdict(list)
        veth(self.host, "wwan0", network, "core0")
        network.ip("addr add 10.45.0.1/24 dev core0", "addr add 2001:db8:cafe::1/64 dev core0",
                   *(f"addr add {server} dev lo" for server in (*family.servers, family.pcscf)))
        self.host.ip(f"addr add {DEVICE}/24 dev wwan0", f"addr add {DEVICE6}/64 dev wwan0",
                     "route add default via 10.45.0.1", "route add default via 2001:db8:cafe::1",
                     *(f"neigh add {hop} lladdr 02:00:00:00:00:01 dev wwan0" for hop in ("10.45.0.1", "2001:db8:cafe::1")))
        self.tap, self.sender = Tap(network, "core0"), self.host.udp(family.pcscf)

    @abstractmethod
    def write(self, services: Services) -> None: ...

    @abstractmethod
    def start(self) -> None:
        """From nothing in the kernel, to mobile data off at home."""

    @abstractmethod
    def toggle(self, active: bool) -> None: ...

    @abstractmethod
    def move(self, network: str) -> None: ...

    @abstractmethod
    def reload(self) -> None: ...

    @abstractmethod
    def remove(self) -> None: ...

    def reachable(self) -> list[bool]:
        """SIP always passes, so what has not arrived before it was dropped."""
        tokens, last = [os.urandom(12) for _ in self.family.servers], os.urandom(12)
        for token, server in zip(tokens, self.family.servers):
            with contextlib.suppress(PermissionError):  # how netfilter reports a drop
                self.sender.sendto(token, (server, FIRST_PORT))
        self.sender.sendto(last, (self.family.pcscf, SIP_PORT))
        arrived = b""
        for frame in self.tap.frames(PATIENCE):
            if last in frame:
                return [token in arrived for token in tokens]
            arrived += frame
        raise AssertionError("SIP did not pass")

    def time(self, name: str, change: Callable[[], object], reachable: list[bool]) -> None:
        assert self.reachable() != reachable, f"{type(self).__name__}: {name} had nothing to change"
        start = time.perf_counter()
        change()
        self.milliseconds[name].append((time.perf_counter() - start) * 1000)
        assert self.reachable() == reachable, f"{type(self).__name__}: {name} did not take effect"

    def switch(self) -> None:
        self.time("Toggle", lambda: self.toggle(False), [True, True])
        self.time("Toggle", lambda: self.toggle(True), [True, False])
        self.time("Change of network", lambda: self.move(VISITED), [False, False])
        self.time("Change of network", lambda: self.move(HOME), [True, False])

    def round(self, before: Services, after: Services) -> None:
        self.write(before)
        self.time("Start", self.start, [True, False])
        for _ in range(SWITCHES):
            self.switch()
        self.write(after)
        self.time("Reload", self.reload, [False, True])
        self.remove()


class Dataoff(Gateway):
    def __init__(self, lab: unittest.TestCase, family: Family, flows_per_service: int) -> None:
        super().__init__(lab, family)
        self.flows_per_service = flows_per_service
        self.daemon = Daemon(self.host, self.folder, OPTIMISED)

        # A start restores the last status, which is to be off.
        self.write([[family.servers[0]] * flows_per_service])
        self.start()
        self.toggle(True)
        self.remove()

    def write(self, services: Services) -> None:
        lines = ["version: 1", f"home: [{HOME}]", "interfaces: [{name: wwan0}]",
                 f"ims: {{pcscf: '{self.family.pcscf}'}}",
                 f"exempt: {{home: [{', '.join(f's{i}' for i in range(len(services)))}], visited: []}}", "services:"]
        for i, prefixes in enumerate(services):
            lines += [f"  s{i}:", *(f"  - {{proto: udp, ports: {FIRST_PORT + i}, remote: {prefixes[flow::self.flows_per_service]}}}"
                                    for flow in range(self.flows_per_service))]
        self.daemon.policy.write_text("\n".join(lines) + "\n")

    def start(self) -> None:
        self.daemon.start()

    def toggle(self, active: bool) -> None:
        self.daemon("activate" if active else "deactivate")

    def switch(self) -> None:
        """Starting a process is most of a command's time, and would hide a cost that grows with the policy."""
        super().switch()
        for status, reachable in [("inactive", [True, True]), ("active", [True, False])]:
            self.time(BY_API, lambda: self.daemon.api("PUT", "/v1/status", {"status": status}), reachable)

    def move(self, network: str) -> None:
        self.daemon("serving", network)

    def reload(self) -> None:
        self.daemon("reload")

    def remove(self) -> None:
        self.daemon("detach")
        self.daemon.process.wait(PATIENCE)
        self.daemon.close()


class Nftables(Gateway):
    """An interval set for each service. A switch rewrites a chain of one rule, and leaves the sets alone."""

    def write(self, services: Services) -> None:
        header, udp = self.family.header, self.family.udp
        lines = [f"table {header} gate", f"delete table {header} gate", f"table {header} gate {{"]
        lines += [f"set s{i} {{ type ipv{self.family.version}_addr; flags interval; elements = {{ {', '.join(prefixes)} }}; }}"
                  for i, prefixes in enumerate(services)]
        lines += ["chain home {", *(f"{udp} udp dport {FIRST_PORT + i} {header} daddr @s{i} accept"
                                    for i in range(len(services))), "drop", "}",
                  "chain visited { drop; }", "chain network { goto home; }", "chain status { goto network; }",
                  "chain out { type filter hook postrouting priority 0;",
                  f"{header} daddr {self.family.pcscf} {udp} udp dport {SIP_PORT} accept", "goto status", "}", "}"]
        (self.folder / "rules").write_text("\n".join(lines) + "\n")

    def rewrite(self, chain: str, rule: str) -> None:
        self.host.nft(f"flush chain {self.family.header} gate {chain}\nadd rule {self.family.header} gate {chain} {rule}\n")

    def start(self) -> None:
        self.host.run("nft", "-f", self.folder / "rules")

    def toggle(self, active: bool) -> None:
        self.rewrite("status", "goto network" if active else "accept")

    def move(self, network: str) -> None:
        self.rewrite("network", "goto home" if network == HOME else "goto visited")

    def reload(self) -> None:
        self.start()

    def remove(self) -> None:
        self.host.nft("flush ruleset")


def measure(family: Family, size: int, flows: int) -> dict[str, Row]:
    """A row for each table."""
    others, services = [str(prefix) for prefix in scattered(family.version, size - 1)], min(size, SERVICES)
    before, after = ([[server, *others][first::services] for first in range(services)] for server in family.servers)
    lab = unittest.TestCase()  # the hosts end with its clean-ups
    try:
        ours, theirs = Dataoff(lab, family, flows // services), Nftables(lab, family)
        for _ in range(ROUNDS):
            ours.round(before, after)
            theirs.round(before, after)
    finally:
        lab.doCleanups()
    rows: dict[str, Row] = {}
    for table, change in TABLES.items():
        own, peer = ours.milliseconds[change], theirs.milliseconds[change]
        rows[table] = {"Family": f"IPv{family.version}", "Prefixes": size, "Flows": flows, "dataoff, ms": Spread.of(own),
                       "`nft -f`, ms": Spread.of(peer), "Ratio": Spread.of([a / b for a, b in zip(own, peer)])}
    rows["toggle"]["By the API, ms"] = Spread.of(ours.milliseconds[BY_API])
    return rows


def report(measured: list[dict[str, Row]]) -> None:
    for table, change in TABLES.items():
        publish(f"control-{table}", f"{change}: from starting the command until it is done, median (quartiles)",
                [rows[table] for rows in measured])


if __name__ == "__main__":
    report([measure(family, size, flows) for family in FAMILIES for size, flows in SIZES])
