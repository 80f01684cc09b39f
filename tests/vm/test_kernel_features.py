"""What needs kernel features that a build machine may lack. It runs in the virtual machine."""
import os

from support.lab import DM, PCSCF, PCSCF6, SILENCE, WEB, WEB6, LabTest, Tap, policy
from support.product import PATIENCE, eventually
from support.sip import Bare, Call, audio, own, sdp
from vm.esp import ENCRYPTED, NULL, Association

FLOWTABLE = """table inet fast {
    flowtable known { hook ingress priority 0; devices = { lan0, wwan0 }; }
    chain forward { type filter hook forward priority 0; meta l4proto tcp flow add @known; }
}"""


class Features(LabTest):
    def test_each(self):
        """They share one gate, since an emulated verifier takes longer than all of them."""
        self.start(policy().replace("home: [device-management]", "home: [device-management, mmtel-voice]"), active=False)
        for check in [self.a_flow_in_a_software_flowtable_stops, self.hardware_offload_is_a_warning,
                      self.esp_passes_to_a_pcscf_only_whole_or_in_fragments, self.a_call_in_null_esp_opens_its_pinhole,
                      self.vlan_devices_are_gated_at_their_parent_with_offload_on_or_off]:
            with self.subTest(check.__name__):
                check()
            self.gateway.nft("add table inet fast; delete table inet fast")

    def a_flow_in_a_software_flowtable_stops(self):
        self.gateway.nft(FLOWTABLE)
        client, server = self.connect(WEB, 443)
        self.download(client, server, 1)
        self.assertIn("[OFFLOAD]", self.gateway.run("cat", "/proc/net/nf_conntrack"))
        self.assert_download_stops(client, server)

    def hardware_offload_is_a_warning(self):
        self.gateway.nft("table inet fast { flowtable hw { hook ingress priority 0; flags offload; }; }")
        eventually(lambda: '"hw" of table "fast" uses hardware offload' in self.daemon.warnings())

    def esp_passes_to_a_pcscf_only_whole_or_in_fragments(self):
        self.daemon("deactivate")
        to_pcscf = [Association(self, server, 6100, ENCRYPTED) for server in [PCSCF, PCSCF6]]
        to_others = [Association(self, server, 6200, ENCRYPTED) for server in [WEB, WEB6]]
        for association in to_others:
            self.assertTrue(association.up(os.urandom(3000), PATIENCE / 4))
        self.daemon("activate")
        for association in to_pcscf:
            for size in [100, 3000]:
                self.assertTrue(association.up(os.urandom(size), PATIENCE / 4), f"{size} bytes were lost")
        self.assertEqual([self.daemon.count("reasons", reason) for reason in ["ims-signalling", "fragment"]], [4, 4])
        self.tap = Tap(self.network, "core0")
        for association in to_others:
            for size in [100, 3000]:
                self.assertFalse(association.up(os.urandom(size), SILENCE), f"{size} bytes leaked")
        self.assertEqual([frame for frame in self.tap.frames(0) if len(frame) > 150], [], "a fragment leaked")

    def a_call_in_null_esp_opens_its_pinhole(self):
        self.daemon("activate")
        association, call = Association(self, PCSCF, 5060, NULL), Call(link=Bare())
        in_fragments = "Subject: " + "x" * 2500
        self.assert_blocked(WEB, 40000)
        self.assertTrue(association.up(call.up("INVITE", own(audio(40000)), in_fragments), PATIENCE / 4))
        self.assertTrue(association.down(call.answer(200, sdp(audio(40000), at=WEB), in_fragments), PATIENCE / 4))
        eventually(lambda: self.daemon.status()["calls"]["pinholes"], "a pinhole")
        self.assert_passes(WEB, 40000)

    def vlan_devices_are_gated_at_their_parent_with_offload_on_or_off(self):
        self.daemon("activate")
        self.tap = Tap(self.network, "core0")  # without the download in its queue
        for depth, parent in [(1, "wwan0"), (2, "vlan1")]:
            self.gateway.ip(f"link add vlan{depth} link {parent} up type vlan id {depth}",
                            f"addr add 10.46.0.{depth} dev vlan{depth}",
                            f"route replace default dev vlan{depth} metric 1",
                            *(f"neigh add {address} lladdr 02:00:00:00:00:01 dev vlan{depth}"
                              for address in [DM, WEB]))
            for offload in ["on", "off"]:
                self.gateway.run("ethtool", "-K", "wwan0", "txvlan", offload)
                self.assert_gated()
