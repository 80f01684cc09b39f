"""ModemManager, mocked by python3-dbusmock on a private bus. Processes that start later use that bus."""
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import dbus

from support.product import eventually

NAME, ROOT = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
MOCK = "org.freedesktop.DBus.Mock"
HOME = dbus.UInt32(1)
BUS = """<busconfig><listen>unix:path=%s</listen><policy context="default"><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def dictionary(**members):
    return dbus.Dictionary(members, "sv")


def is_listening(path):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


class ModemManager:
    def __init__(self, test, host):
        self.host, folder = host, Path(tempfile.mkdtemp(dir=test.folder))
        address = f"unix:path={folder}/bus"
        test.enterContext(mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=address))
        (folder / "bus.conf").write_text(BUS % (folder / "bus"))
        host.start("dbus-daemon", "--nofork", f"--config-file={folder}/bus.conf", stderr=subprocess.DEVNULL)
        eventually(lambda: is_listening(folder / "bus"), "the bus")
        self.bus = dbus.bus.BusConnection(address)
        test.addCleanup(self.bus.close)
        self.bus.set_exit_on_disconnect(False)

    def start(self):
        process = self.host.start(sys.executable, "-m", "dbusmock", "--system", "-m", NAME, ROOT, NAME, stdout=subprocess.DEVNULL)
        eventually(lambda: self.bus.name_has_owner(NAME))
        return process

    def object(self, path=""):
        return self.bus.get_object(NAME, ROOT + path, introspect=False)

    def add(self, path, interface, **properties):
        self.object().AddObject(ROOT + path, f"{NAME}.{interface}", dictionary(**properties),
                                dbus.Array([], "(ssss)"), dbus_interface=MOCK)

    def add_modem(self, number, ports, operator):
        """Each port has a connected bearer."""
        self.add(f"/SIM/{number}", "Sim", OperatorIdentifier=operator)
        for port in ports:
            self.add(f"/Bearer/{port}", "Bearer", Connected=True, Interface=port,
                     Properties=dictionary(**{"ip-type": dbus.UInt32(1), "apn": "IoT.mnc001.mcc001.gprs"}),
                     Ip4Config=dictionary(mtu=dbus.UInt32(1500), dns1="192.0.2.53"), Ip6Config=dictionary())
        self.add(f"/Modem/{number}", "Modem", Sim=dbus.ObjectPath(f"{ROOT}/SIM/{number}"),
                 Bearers=dbus.Array([f"{ROOT}/Bearer/{port}" for port in ports], "o"),
                 Ports=dbus.Array([(port, dbus.UInt32(2)) for port in ports], "(su)"))
        self.object(f"/Modem/{number}").AddProperties(
            f"{NAME}.Modem.Modem3gpp", dictionary(RegistrationState=HOME, OperatorCode=operator), dbus_interface=MOCK)
