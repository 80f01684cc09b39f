"""The lab's modem, or its core's signalling: simulate.py modem|core PREFIX

It takes one order at a time from the pipe PREFIX.orders, and answers in PREFIX.answers.
"""
import re
import socket
import sys
import time
import unittest
from pathlib import Path

from support import cards, nas, packets, samples
from support.addresses import DEVICE, PCSCF, RESOLVER
from support.carriers import Connection, Http2, chunk, sctp
from support.modem import Modem

HOME = "001-01"
NGAP_PAYLOAD, MODIFICATION_COMPLETE = 60, 0xCC


class Radio:
    """A modem whose card has no exempt lists, so that the policy's lists decide."""

    def __init__(self) -> None:
        self.modem = Modem(unittest.TestCase(), Path("/dev/ttyUSB2"))
        self.modem.card = cards.card(HOME, services=())
        self.modem.contexts = [f'+CGCONTRDP: 1,5,"internet","{DEVICE}.255.255.255.0","","{RESOLVER}"']

    def obey(self, order: str) -> str:
        if not re.fullmatch(r"\d{3}-\d{2,3}", order):
            return f'A network is written MCC-MNC, such as 208-93, and not "{order}".'
        self.modem.network = order.replace("-", "")
        # The daemon believes a network that it has read twice.
        self.modem.commands.clear()
        deadline = time.monotonic() + 4
        while self.modem.commands.count("AT+COPS?") < 3 and time.monotonic() < deadline:
            time.sleep(0.05)
        return "ok"


class Core:
    """Puts a phone's messages on loopback twice, as a 5G core carries them: in NGAP on N2, and in HTTP/2 on N11."""

    def __init__(self) -> None:
        self.loopback = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.loopback.bind(("lo", 0))
        self.n2, self.n11 = Connection("ngap"), Http2()
        self.chunks = self.attaches = 0

    def send(self, n2: list[tuple[str, str, bytes]], n11: list[bytes]) -> None:
        for source, destination, message in n2:
            self.chunks += 1
            self.loopback.send(packets.ethernet(sctp(source, destination, chunk(message, self.chunks, NGAP_PAYLOAD))))
        for packet in n11:
            self.loopback.send(packets.ethernet(packet))

    def attach(self) -> None:
        self.attaches += 1
        self.n11 = Http2(first_port=40000 + self.attaches)
        request = nas.establishment_request(nas.INACTIVE)
        accept = nas.establishment_accept(DEVICE, pcscf=PCSCF)
        context = {"supi": f"imsi-{samples.IMSI}", "pduSessionId": 5, "servingNetwork": {"mcc": "001", "mnc": "01"},
                   "smContextStatusUri": "http://amf", "n1SmMsg": {"contentId": "n1"}}
        transfer = {"n1MessageContainer": {"n1MessageClass": "SM", "n1MessageContent": {"contentId": "n1"}}}
        self.send([self.n2.initial(nas.registration_request(samples.IMSI)),
                   self.n2.down(nas.registration_accept(HOME)),
                   self.n2.up(nas.up(request)), self.n2.set_up(nas.down(accept))],
                  [self.n11.open(), self.n11.post(samples.CONTEXTS, context, request),
                   self.n11.answer(201, f"{samples.CONTEXTS}/{self.attaches}"),
                   self.n11.post(f"/namf-comm/v1/ue-contexts/imsi-{samples.IMSI}/n1-n2-messages", transfer, accept),
                   self.n11.answer(200)])

    def report(self, status: int) -> None:
        request = nas.modification_request(status)
        self.send([self.n2.up(nas.up(request)), self.n2.down(nas.down(nas.modification_command())),
                   self.n2.up(nas.up(nas.sm(MODIFICATION_COMPLETE)))],
                  [self.n11.post(f"{samples.CONTEXTS}/{self.attaches}/modify", {"n1SmMsg": {"contentId": "n1"}},
                                 request), self.n11.answer(204)])

    def obey(self, order: str) -> str:
        if order == "attach":
            self.attach()
        elif order not in ("off", "on"):
            return f'The phone can "attach", and switch mobile data "off" or "on", but not "{order}".'
        elif not self.attaches:
            return 'The phone must "attach" first.'
        else:
            self.report(nas.ACTIVE if order == "off" else nas.INACTIVE)
        return "ok"


def main(kind: str, prefix: str) -> None:
    simulator: Radio | Core = Radio() if kind == "modem" else Core()
    answer = "ok"
    while True:
        Path(f"{prefix}.answers").write_text(answer + "\n")
        answer = simulator.obey(Path(f"{prefix}.orders").read_text().strip())


if __name__ == "__main__":
    main(*sys.argv[1:])
