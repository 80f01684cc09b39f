"""The daemon with a mock of ModemManager."""
import dbus

from support.lab import DM, WEB, LabTest, policy
from support.manager import MOCK, NAME, ModemManager, dictionary
from support.product import eventually

SEARCHING, ROAMING = map(dbus.UInt32, [2, 5])


class Manager(LabTest):
    def setUp(self):
        super().setUp()
        self.manager = ModemManager(self, self.gateway)

    def register(self, state, code):
        self.manager.object("/Modem/1").UpdateProperties(
            f"{NAME}.Modem.Modem3gpp", dictionary(RegistrationState=state, OperatorCode=code), dbus_interface=MOCK)

    def test_a_reload_that_gates_another_modem_follows_that_one(self):
        self.manager.start()
        self.manager.add_modem(0, ["usb0"], "20893")
        self.manager.add_modem(1, ["wwan0"], "310410")
        self.start(policy("{name: usb0}", more="modem: {modemmanager: true}"))
        eventually(lambda: self.daemon.status()["serving"] == "208-93")
        self.daemon.reload(policy("{name: wwan0}", more="modem: {modemmanager: true}"))
        eventually(lambda: self.daemon.status()["serving"] == "310-410", "the other modem's network")

    def test_the_cards_emergency_numbers_replace_those_of_a_phone_without_one(self):
        self.manager.start()
        self.manager.add_modem(0, ["wwan0"], "20893")
        self.start(policy(more="modem: {modemmanager: true}"))
        eventually(lambda: self.daemon.status()["serving"] == "208-93")
        self.assertIn("999", self.daemon.status()["emergency_numbers"])
        self.manager.object("/SIM/0").AddProperty(f"{NAME}.Sim", "EmergencyNumbers", dbus.Array(["15", "112"], "s"), dbus_interface=MOCK)
        eventually(lambda: self.daemon.status()["emergency_numbers"] == ["112", "911", "15"], "the card's numbers")

    def test_network_operator_and_apn_are_followed_and_a_lost_manager_lifts_nothing(self):
        text = policy("{name: 'wwan*'}", flow="{dnn: iot, ports: 7}", more="modem: {modemmanager: true}")
        self.start(text.replace("home: [001-01]", ""))
        eventually(lambda: "ModemManager: cannot get its modems" in self.daemon.warnings())
        self.assert_blocked(DM)

        manager = self.manager.start()
        self.manager.add_modem(1, ["wwan0"], "310410")
        self.manager.add_modem(0, ["usb0"], "20893")
        eventually(lambda: self.daemon.status()["list"] == "home")
        status = self.daemon.status()
        self.assertEqual((status["serving"], status["learned"]["dns"]), ("310-410", ["192.0.2.53"]))
        self.assertEqual(self.daemon.interface("wwan0")["dnn"], "iot")
        self.assertIn("the network was not told", self.daemon.warnings())
        self.assert_passes(WEB, 7)

        self.register(ROAMING, "31041")
        eventually(lambda: self.daemon.status()["list"] == "visited")
        self.register(SEARCHING, "310410")
        manager.kill()
        eventually(lambda: not self.daemon.status()["modem"]["reachable"])
        self.assert_blocked(DM)
