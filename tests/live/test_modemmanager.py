"""The daemon beside the real ModemManager."""
import dbus

from support import cards
from support.lab import CELLULAR, DM, WEB, LabTest, policy
from support.manager import NAME, ModemManager
from support.mock_manager import MOCK, MockManager
from support.product import eventually

HOME, ROAMING = 1, 5


class ManagerTest(LabTest):
    def begin(self, *interfaces, **how):
        self.start(policy(*interfaces, more="modem: {modemmanager: true}", **how).replace("home: [001-01]", ""))

    def wait_for(self, **wanted):
        eventually(lambda: wanted.items() <= self.daemon.status().items(), wanted)


class Real(ManagerTest):
    def setUp(self):
        super().setUp()
        self.manager = ModemManager(self, self.gateway)

    def test_its_modem_is_followed_and_never_another(self):
        self.begin()
        eventually(lambda: "ModemManager: cannot get its modems" in self.daemon.warnings())
        self.assert_blocked(DM)
        self.manager.start()
        other, ours = self.manager.make(0, "usb0", home="310-410"), self.manager.make(1, "wwan0")
        self.manager.plug(other, ours)
        self.wait_for(serving="001-01", list="home")
        self.assert_gated()
        eventually(lambda: "the network was not told" in self.daemon.warnings())
        ours.register("20893", ROAMING)
        self.wait_for(serving="208-93", list="visited")

        self.manager.unplug(ours)
        eventually(lambda: not self.daemon.status()["modem"]["reachable"])
        self.assert_blocked(DM)
        ours.network, ours.registration = "00102", HOME  # an equivalent of the home network
        self.manager.plug(ours)
        self.wait_for(serving="001-02", list="home")

        self.daemon.reload(policy("{name: usb0}", more="modem: {modemmanager: true}"))
        self.wait_for(serving="310-410")
        self.manager.process.kill()
        eventually(lambda: not self.daemon.status()["modem"]["reachable"])
        self.wait_for(serving="310-410", serving_known=True)

    def test_where_commands_are_allowed_the_card_is_read_and_the_network_is_told(self):
        self.manager.start("--debug")
        modem = self.manager.make(0, "wwan0")
        modem.card = cards.card(home=cards.SMS, codes=["15"])
        self.manager.plug(modem)
        self.begin()
        self.wait_for(exempt=["sms-over-ip"], emergency_numbers=["112", "911", "15"])
        eventually(lambda: modem.data_off)
        self.manager.unplug(modem)
        modem.card, modem.registration = cards.card("208-93", visited=cards.BIP), ROAMING
        self.manager.plug(modem)
        self.wait_for(list="visited", exempt=["bip"])
        eventually(lambda: modem.data_off and self.daemon.status()["modem"]["told"])
        self.daemon("detach")
        self.assertEqual(modem.data_off, 0)

    def test_two_modems_have_a_list_each_and_one_may_have_ppp(self):
        self.manager.start()
        first, second = self.manager.make(0, "wwan0"), self.manager.make(1, "wwan1", home="208-93")
        self.gateway.ip("tuntap add wwan1 mode tun")
        self.manager.plug(first, second, dialling := self.manager.make(2, home="310-410"))
        self.begin(CELLULAR, "{name: wwan1}")

        def lists():
            return [self.daemon.interface(name).get("list") for name in ("wwan0", "wwan1")]

        second.register("00101", ROAMING)
        eventually(lambda: lists() == ["home", "visited"])
        self.assert_gated()
        first.register("20893", ROAMING)
        second.register("20893", HOME)
        eventually(lambda: lists() == ["visited", "home"])
        self.assert_blocked(DM)

        self.manager.call(dialling.object_path, f"{NAME}.Modem.Simple", "Connect", dbus.Dictionary({"apn": "iot"}, "sv"))
        self.daemon.reload(policy("{name: ppp0}", more="modem: {modemmanager: true}"))
        self.wait_for(serving="310-410", list="home")


class Multiplexed(ManagerTest):
    def test_a_link_has_its_bearers_modem_apn_and_resolvers(self):
        manager = MockManager(self, self.gateway)
        manager.add_modem(0, ["usb0"], "20893")
        manager.add_modem(1, ["wwan0"], "310410")
        self.begin("{name: 'wwan*'}", flow="{dnn: iot, ports: 7}")
        self.wait_for(serving="310-410", list="home")
        eventually(lambda: self.daemon.status()["learned"]["dns"] == ["192.0.2.53"], "the resolvers")
        self.assertEqual(self.daemon.interface("wwan0")["dnn"], "iot")
        self.assert_passes(WEB, 7)
        manager.object("/SIM/1").AddProperty(f"{NAME}.Sim", "EmergencyNumbers", dbus.Array(["15"], "s"),
                                             dbus_interface=MOCK)
        manager.object("/Bearer/wwan0").UpdateProperties(f"{NAME}.Bearer", {"Connected": False}, dbus_interface=MOCK)
        self.wait_for(serving="310-410", emergency_numbers=["112", "911", "15"])
