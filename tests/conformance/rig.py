"""The device under test: the lab's gateway with its proxy and a modem, and the network's captures of it."""
import os
import threading
import time

from conformance.tcpdump import Capture
from support import cards, carriers, nas
from support.calls import FRIEND, SIP, CallTest, Peer, Sipp, policy
from support.lab import DEVICE, PCSCF, WEB
from support.modem import Modem
from support.product import OPTIMISED, PATIENCE, eventually
from support.worker import Worker

GSMTAP = ("127.0.0.1", 4729)
REGISTERS_FROM, DISCARD = 5062, 9
MODIFICATION_COMPLETE = 0xCC


class Rig(CallTest):
    binary = OPTIMISED
    # With one worker for each socket, the proxy keeps messages in the order that the scenarios expect.
    proxy_options = ["-n", "1"]

    def power_on(self, results, exempt, options):
        """Ends with a device that has a session, is registered, and has mobile data on."""
        self.link = Capture(self.network, "core0", results / "link.pcap")
        self.log = Capture(self.network, "lo", results / "nas.pcap", "udp", "port", GSMTAP[1])
        self.radio = self.network.udp(GSMTAP[0])
        self.radio.bind(GSMTAP)
        self.reported = threading.Event()
        self.modem = modem = Modem(self, self.folder / "tty")
        modem.card, modem.on_status = cards.card(services=()), self.report
        self.daemon.policy.write_text(policy(", ".join(exempt)) + "modem: {at: tty}\n")
        self.restart(*options)
        eventually(lambda: self.daemon.status()["serving_known"], "the modem to name the network")

        self.exchange(nas.up(nas.establishment_request(nas.INACTIVE)),
                      nas.down(nas.establishment_accept(DEVICE, pcscf=PCSCF)))
        self.registrar = self.serve("registrar")
        # The proxy takes the status out of a phone's REGISTER, so the gateway sends its own.
        self.registrant = Sipp(self, self.gateway, "register", DEVICE, "-p", str(REGISTERS_FROM), PCSCF)
        eventually(lambda: "SIP/2.0 200" in self.registrant.received(), "the registration")
        self.start_chatter()

    def exchange(self, *messages):
        """NAS goes over the radio and not through the gate, so it is logged on the network's side."""
        for message in messages:
            self.radio.sendto(carriers.gsmtap(message), GSMTAP)
        self.last_nas = messages[-1]

    def report(self, is_off):
        """The probe leaves while the modem still owes its OK, so only a gate that closed first stops it."""
        if is_off and not self.reported.is_set():
            self.probe = self.send(WEB, sender=self.gateway)
            self.exchange(nas.up(nas.modification_request(nas.ACTIVE)), nas.down(nas.modification_command()),
                          nas.up(nas.sm(MODIFICATION_COMPLETE)))
            self.reported.set()

    def start_chatter(self):
        """One application on the LAN meets the early drop, and one on the gateway meets TC."""
        server = self.network.udp(WEB)
        server.bind((WEB, 443))
        server.settimeout(PATIENCE)
        outlets, deadline = [host.udp(WEB) for host in (self.lan, self.gateway)], time.monotonic() + 60
        self.chatted = 0

        def chat():
            for outlet in outlets if time.monotonic() < deadline else []:
                outlet.sendto(bytes(200), (WEB, 443))
            self.chatted += 1
            time.sleep(0.02)

        self.chatter = Worker(self, chat)
        for _ in range(20):
            server.recv(200)

    def switch_off(self):
        self.daemon("activate")
        if self.daemon.status()["audit"]:  # which tells the modem nothing
            self.modem.answer("AT+CPSDO=1")
        assert self.reported.wait(PATIENCE), "the modem was not told"
        self.nudge(self.gateway, DEVICE, self.registrant.call_id, REGISTERS_FROM)
        self.registrant.finish()
        self.registrar.finish()

    def nudge(self, host, address, call_id, port=SIP):
        """Lets a scenario go on. The INFO stays within its host, so no capture has it."""
        Peer(host, address, address, port=0, proxy_port=port).request("INFO", FRIEND, call_id=call_id)

    def power_off(self):
        goal = self.chatted + 10
        eventually(lambda: self.chatted >= goal, "the applications to send")
        self.chatter.stop()
        self.gateway.udp(DEVICE).bind((DEVICE, DISCARD))
        end = os.urandom(12)
        self.network.udp(DEVICE).sendto(end, (DEVICE, DISCARD))
        self.link.stop_after(end)
        self.log.stop_after(self.last_nas)

    def chatter_heard(self):
        """How many of the applications' packets reached the network after the device's report."""
        switch = self.log.times()[-3]
        return sum(moment > switch for moment in self.link.times("dst", "host", WEB))
