"""The largest policy loads at every hook, and judges rightly."""
import os
import signal

from support import largest
from support.hosts import veth
from support.lab import DM, SILENCE, CELLULAR, FEEDS, LabTest, policy
from support.neighbours import has_gate
from support.product import OPTIMISED, eventually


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

    def test_a_modem_that_resets_during_a_long_reload_is_gated_before_it_ends(self):
        self.start()
        self.daemon.policy.unlink()
        os.mkfifo(self.daemon.policy)
        self.daemon.process.send_signal(signal.SIGHUP)
        with open(self.daemon.policy, "w") as slow:
            self.gateway.ip("link del wwan0")
            self.plug_modem(False)
            eventually(lambda: has_gate(self.gateway, "wwan0") and self.tap.sees(self.send(DM), SILENCE))
            self.assert_gated()
            slow.write(policy())
