"""Debian's ModemManager on a private bus, with a /dev and a /sys of its own that have simulated modems."""
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import dbus

from support import cards
from support.modem import Modem
from support.product import eventually

NAME, ROOT = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
POLKIT = "org.freedesktop.PolicyKit1"
BUS = """<busconfig><listen>unix:path=%s</listen><policy context="default"><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
LAUNCH = """mkdir dev/pts; mount --bind /dev/pts dev/pts
for name in null urandom; do touch dev/$name; mount --bind /dev/$name dev/$name; done
mount --rbind dev /dev; mount --bind sys /sys
exec /usr/sbin/ModemManager --test-no-udev \
    --no-auto-scan --test-no-qrtr --test-no-suspend-resume --log-file=log "$@"
"""


def is_listening(path):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def private_bus(test, host):
    """Processes that start later take it for the system's."""
    folder = Path(tempfile.mkdtemp(dir=test.folder))
    address = f"unix:path={folder}/bus"
    test.enterContext(mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=address))
    (folder / "bus.conf").write_text(BUS % (folder / "bus"))
    host.start("dbus-daemon", "--nofork", f"--config-file={folder}/bus.conf", stderr=subprocess.DEVNULL)
    eventually(lambda: is_listening(folder / "bus"), "the bus")
    bus = dbus.bus.BusConnection(address)
    test.addCleanup(bus.close)
    bus.set_exit_on_disconnect(False)
    return bus


class ManagedModem(Modem):
    """It also knows what ModemManager asks of every modem."""
    REPLIES = {
        "V1": [], "X4": [], "&C1": [], "Z": [], "+CFUN=1": [], "+CREG=2": [], "+CGREG=2": [], '+CSCS="IRA"': [],
        "+GCAP": ["+GCAP: +CGSM"], "+CGMI": ["Example"], "+CGMM": ["One"], "+CGMR": ["1"], "+CGSN": ["1"],
        "+CFUN?": ["+CFUN: 1"], "+CSQ": ["+CSQ: 20,99"], "+CSCS=?": ['+CSCS: ("IRA")'], "+CSCS?": ['+CSCS: "IRA"'],
        "+CGATT?": ["+CGATT: 1"], "+CGDCONT=?": ['+CGDCONT: (1-4),"IP",,,(0),(0)'], "+COPS=0": [],
        "%IPSYS?": [], "+CRSM=176,12258,0,0,10": ['+CRSM: 144,0,"980010000000000000F1"'],
        "+CGDCONT?": ['+CGDCONT: 1,"IP","iot","",0,0'], "+CGACT?": ["+CGACT: 1,0"]}

    def __init__(self, test, path, interfaces, home):
        super().__init__(test, path)
        self.ports = [("tty", path.name, "option")] + [("net", name, "cdc_ether") for name in interfaces]
        self.card, self.network, self.registration = cards.card(home), home.replace("-", ""), 1

    def place(self):
        return f'{self.registration},"0001","{int(self.network):08X}"'

    def register(self, network, registration):
        """ModemManager reads the network anew only after a search."""
        self.say("+CREG: 2", "+CGREG: 2")
        self.network, self.registration = network, registration
        self.say(f"+CREG: {self.place()}", f"+CGREG: {self.place()}")

    def answer(self, command):
        if command.startswith("ATD"):
            return ["CONNECT"]
        lines = []
        for part in command.strip()[2:].split(";"):
            known = [f"{part[:-1]}: 2,{self.place()}"] if part in ("+CREG?", "+CGREG?") else self.REPLIES.get(part)
            *more, result = super().answer("AT" + part) if known is None else [*known, "OK"]
            lines += more
        return [*lines, result]


class ModemManager:
    def __init__(self, test, host):
        self.test, self.host, self.bus = test, host, private_bus(test, host)
        self.folder = Path(tempfile.mkdtemp(dir=test.folder))
        for name in ("dev", "sys"):
            (self.folder / name).mkdir()
        host.start(sys.executable, "-m", "dbusmock", "--system", "-t", "polkitd", stdout=subprocess.DEVNULL)
        eventually(lambda: self.bus.name_has_owner(POLKIT), "the stand-in for polkit")
        self.bus.get_object(POLKIT, "/org/freedesktop/PolicyKit1/Authority").AllowUnknown(True)

    def start(self, *options):
        self.process = self.host.start("unshare", "-m", "-w", str(self.folder), "sh", "-ec", LAUNCH, "-", *options)
        eventually(lambda: self.bus.name_has_owner(NAME), "ModemManager")

    def call(self, path, interface, method, *arguments):
        return self.bus.get_object(NAME, path, introspect=False).get_dbus_method(method, interface)(*arguments)

    def modems(self):
        return self.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")

    def make(self, number, *interfaces, home="001-01"):
        modem = ManagedModem(self.test, self.folder / f"dev/ttyUSB{number}", interfaces, home)
        device, root = f"devices/usb1/1-{number}", self.folder / "sys"
        files, links = {f"{device}/idVendor": "f00d", f"{device}/idProduct": "0001"}, {f"{device}/subsystem": "bus/usb"}
        for at, (kind, name, driver) in enumerate(modem.ports):
            part = f"{device}/{at}"
            files |= {f"{part}/bInterfaceClass": "ff", f"{part}/bInterfaceNumber": f"0{at}",
                      f"bus/usb/drivers/{driver}/bind": ""}
            links |= {f"{part}/subsystem": "bus/usb", f"{part}/driver": f"bus/usb/drivers/{driver}",
                      f"{part}/{kind}/{name}/subsystem": f"class/{kind}", f"class/{kind}/{name}": f"{part}/{kind}/{name}"}
        for path in files | links:
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_text(files[path]) if path in files else (root / path).symlink_to(f"/sys/{links[path]}")
        return modem

    def report(self, modem, action):
        for kind, name, _ in modem.ports:
            self.call(ROOT, NAME, "ReportKernelEvent", dbus.Dictionary({
                "action": action, "subsystem": kind, "name": name}, "sv"))

    def plug(self, *modems):
        """Ends when they are enabled, and each has its `object_path`."""
        def path_of(modem):
            return next((path for path, parts in self.modems().items()
                         if parts[f"{NAME}.Modem"]["PrimaryPort"] == modem.path.name), None)

        for modem in modems:
            self.report(modem, "add")
        for modem in modems:
            modem.object_path = eventually(lambda: path_of(modem), "the modem in ModemManager")
            self.call(modem.object_path, f"{NAME}.Modem", "Enable", True)

    def unplug(self, modem):
        self.report(modem, "remove")
        eventually(lambda: modem.object_path not in self.modems(), "the modem to go")
        modem.reset()
