"""The largest policy loads at every hook, and judges rightly."""
from support import largest
from support.lab import CELLULAR, FEEDS, LabTest
from support.hosts import veth
from support.product import OPTIMISED


class Largest(LabTest):
    binary = OPTIMISED

    def test_it_loads_at_every_hook(self):
        veth(self.gateway, "eth2", self.network, "rig0")
        self.start(largest.policy(f"{CELLULAR}, {FEEDS}, {{name: eth2, uplink: ingress}}"))
        self.assertEqual([item["hook"] for item in self.daemon.status()["interfaces"]], ["tc", "xdp", "xdp"])
        for index in [0, 77_777, largest.PREFIXES - 1]:
            for address in [largest.ipv4(index), largest.ipv6(index) + "1"]:
                self.network.ip(f"addr add {address} dev lo")
                self.assert_passes(address, 1000 + index % largest.SERVICES)
                self.assert_blocked(address, 1001 + index % largest.SERVICES)
