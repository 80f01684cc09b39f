"""A mock of ModemManager, for what the real one does only with QMI or MBIM hardware: multiplexed bearers."""
import subprocess
import sys

import dbus

from support.manager import NAME, ROOT, private_bus
from support.product import eventually

MOCK = "org.freedesktop.DBus.Mock"


def dictionary(**members):
    return dbus.Dictionary(members, "sv")


class MockManager:
    def __init__(self, test, host):
        self.host, self.bus = host, private_bus(test, host)
        host.start(sys.executable, "-m", "dbusmock", "--system", "-m", NAME, ROOT, NAME, stdout=subprocess.DEVNULL)
        eventually(lambda: self.bus.name_has_owner(NAME))

    def object(self, path=""):
        return self.bus.get_object(NAME, ROOT + path, introspect=False)

    def add(self, path, interface, **properties):
        self.object().AddObject(ROOT + path, f"{NAME}.{interface}", dictionary(**properties),
                                dbus.Array([], "(ssss)"), dbus_interface=MOCK)

    def add_modem(self, number, links, operator):
        """Each link has a connected bearer, and none is a port."""
        self.add(f"/SIM/{number}", "Sim", OperatorIdentifier=operator)
        for link in links:
            self.add(f"/Bearer/{link}", "Bearer", Connected=True, Interface=link,
                     Properties=dictionary(**{"ip-type": dbus.UInt32(1), "apn": "IoT.mnc001.mcc001.gprs"}),
                     Ip4Config=dictionary(mtu=dbus.UInt32(1500), dns1="192.0.2.53"), Ip6Config=dictionary())
        self.add(f"/Modem/{number}", "Modem", Sim=dbus.ObjectPath(f"{ROOT}/SIM/{number}"), Device=f"/sys/{number}",
                 Bearers=dbus.Array([f"{ROOT}/Bearer/{link}" for link in links], "o"),
                 Ports=dbus.Array([(f"qmi{number}", dbus.UInt32(2))], "(su)"))
        self.object(f"/Modem/{number}").AddProperties(
            f"{NAME}.Modem.Modem3gpp", dictionary(RegistrationState=dbus.UInt32(1), OperatorCode=operator),
            dbus_interface=MOCK)
