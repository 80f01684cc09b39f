"""Builds SIP and SDP, and what carries them: UDP, TCP, ESP with null encryption, GTP-U and HEP."""
import struct
from ipaddress import ip_address

from support import packets
from support.addresses import DEVICE, PCSCF
from support.packets import ESP, TCP, UDP, ip

RELAY, RELAY6 = "192.0.2.30", "2001:db8:5::30"
ICSI = "urn:urn-7:3gpp-service.ims.icsi."
SDP = "application/sdp"
COMPACT = {"Call-ID": "i", "From": "f", "To": "t", "Via": "v", "Contact": "m", "Accept-Contact": "a",
           "Content-Type": "c", "Content-Length": "l"}


def stream(kind, port, *lines, transport="RTP/AVP 96"):
    return "\r\n".join([f"m={kind} {port} {transport}", *lines])


def audio(port, *lines):
    return stream("audio", port, *lines)


def video(port, *lines):
    return stream("video", port, *lines)


def msrp(port, *lines, transport="TCP/MSRP *"):
    return stream("message", port, *lines, transport=transport)


def connection(address):
    return f"IN IP{ip_address(address).version} {address}"


def sdp(*streams, at=RELAY):
    """A body is (its type, its text)."""
    return SDP, "\r\n".join(["v=0", f"o=- 1 1 {connection(at)}", "s=-", f"c={connection(at)}", "t=0 0", *streams, ""])


def multipart(*bodies, boundary="part"):
    text = "".join(f"--{boundary}\r\nContent-Type: {kind}\r\n\r\n{content}\r\n" for kind, content in bodies)
    return f"multipart/mixed;boundary={boundary}", f"{text}--{boundary}--\r\n"


def icsi_ref(*names):
    return '+g.3gpp.icsi-ref="' + ",".join((ICSI + name).replace(":", "%3A") for name in names) + '"'


def message(start, headers, body=None):
    kind, text = body or (None, "")
    data = text if isinstance(text, bytes) else text.encode()
    lines = [start, *headers, *([f"Content-Type: {kind}"] if kind else []), f"Content-Length: {len(data)}"]
    return ("\r\n".join(lines) + "\r\n\r\n").encode() + data


def compact(data):
    head, body = data.split(b"\r\n\r\n", 1)
    for name, letter in COMPACT.items():
        head = head.replace(f"\r\n{name}: ".encode(), f"\r\n{letter}:".encode())
    return head + b"\r\n\r\n" + body


def esp(protocol, body, check=12, vector=0):
    padding = bytes(range(1, 1 + -(len(body) + 2) % 4))
    return struct.pack("!II", 4096, 1) + bytes(vector) + body + padding + bytes([len(padding), protocol]) + b"\xa5" * check


def gtpu(packet, with_extension=False):
    is_uplink = packet[12:16] == ip_address(DEVICE).packed
    more = b"\0\0\0\x85\1" + bytes([16 * is_uplink]) + b"\5\0" if with_extension else b""
    header = struct.pack("!BBHI", 0x34 if more else 0x30, 255, len(more + packet), 7)
    return ip("172.16.0.2", "172.16.0.1", UDP, packets.udp(2152, 2152, header + more + packet))


def hep(source, destination, data, kind=1):
    def chunk(number, value):
        return struct.pack("!HHH", 0, number, 6 + len(value)) + value

    source, destination = ip_address(source), ip_address(destination)
    family, first = (2, 3) if source.version == 4 else (10, 5)
    body = b"".join([chunk(1, bytes([family])), chunk(2, bytes([UDP])), chunk(first, source.packed),
                     chunk(first + 1, destination.packed), chunk(7, b"\x17\xd4"), chunk(8, b"\x17\xd5"),
                     chunk(11, bytes([kind])), chunk(15, data)])
    return b"HEP3" + struct.pack("!H", 6 + len(body)) + body


class Udp:
    """Between a device and its P-CSCF. `carry` gives a message's packet."""

    def __init__(self, device=DEVICE, pcscf=PCSCF, ports=(5060, 5060)):
        self.ends, self.ports = (device, pcscf), ports

    def packet(self, up, protocol, body):
        return ip(*self.ends[::1 if up else -1], protocol, body)

    def carry(self, up, data):
        return self.packet(up, UDP, packets.udp(*self.ports[::1 if up else -1], data))


class Tcp(Udp):
    def __init__(self, device=DEVICE, pcscf=PCSCF, ports=(40000, 5060)):
        super().__init__(device, pcscf, ports)
        self.sequences = [1, 1]

    def segment(self, up, data, flags):
        start = self.sequences[up]
        self.sequences[up] += len(data) + (flags == 2)
        return self.packet(up, TCP, packets.tcp(*self.ports[::1 if up else -1], data, start, flags))

    def open(self, up=True):
        return self.segment(up, b"", 2)

    def carry(self, up, data):
        return self.segment(up, data, 8)

    def pieces(self, up, data, size):
        return [self.carry(up, data[at:at + size]) for at in range(0, len(data), size)]


def in_esp(link, **shape):
    plain = link.packet
    link.packet = lambda up, protocol, body: plain(up, ESP, esp(protocol, body, **shape))
    return link


class Hep(Udp):
    """The copies that a P-CSCF sends to a collector."""

    def carry(self, up, data):
        copy = hep(*self.ends[::1 if up else -1], data)
        return ip(PCSCF, "192.0.2.99", UDP, packets.udp(9061, 9060, copy))


class Bare:
    """Gives the messages themselves."""

    def carry(self, up, data):
        return data


class Call:
    """One Call-ID. `up` and `down` are requests of the device and of the network. Methods give packets.

    `fork` is the far end's tag. A request is within the dialog once an answer with a tag has been given."""

    def __init__(self, name="call", link=None, tag="own", branch="", far="sip:far@ims.example"):
        self.name, self.link, self.tag, self.far = name, link or Udp(), tag, far
        self.sequences, self.last, self.has_tag = [100, 0], {}, False
        self.branch, self.has_failed = branch, False  # the first tells apart the INVITEs of one CSeq

    def headers(self, up, method, sequence, fork, has_tag):
        own, far = ("<sip:device@ims.example>", self.tag), (f"<{self.far}>", fork)
        (sender, sender_tag), (receiver, receiver_tag) = (own, far) if up else (far, own)
        branch = f"z9hG4bK{self.branch}{sequence}" + "-ack" * (method == "ACK" and not self.has_failed)
        return [f"Via: SIP/2.0/UDP host.example;branch={branch}", f"From: {sender};tag={sender_tag}",
                f"To: {receiver}" + f";tag={receiver_tag}" * has_tag, f"Call-ID: {self.name}", f"CSeq: {sequence} {method}"]

    def request(self, up, method, body=None, *headers, uri="sip:far@ims.example", fork="far", within=None):
        if method in ("ACK", "CANCEL"):
            sequence = self.last["INVITE"][1]
        else:
            sequence = self.sequences[up] = self.sequences[up] + 1
        self.last[method] = self.last[None] = (up, sequence, method)
        within = self.has_tag and method != "CANCEL" if within is None else within
        return self.link.carry(up, message(f"{method} {uri} SIP/2.0",
                                           [*self.headers(up, method, sequence, fork, within), *headers], body))

    def up(self, *request, **how):
        return self.request(True, *request, **how)

    def down(self, *request, **how):
        return self.request(False, *request, **how)

    def answer(self, code, body=None, *headers, to=None, fork="far", forged=False):
        """To the last request, or the last with the method `to`. A forged one comes from the request's own sender."""
        up, sequence, method = self.last[to]
        self.has_tag |= code > 100
        self.has_failed = code >= 300 if method == "INVITE" else self.has_failed
        return self.link.carry(up == forged, message(
            f"SIP/2.0 {code} Reason", [*self.headers(up, method, sequence, fork, code > 100), *headers], body))

    def dial(self, *streams, headers=(), answered=(), at=RELAY, **how):
        """A whole outgoing call, whose far end has these streams."""
        return [self.up("INVITE", own(*streams), *headers, **how), self.answer(200, sdp(*streams, at=at), *answered),
                self.up("ACK")]

    def register(self, status, *headers):
        contact = f'Contact: <sip:device@host.example>;+sip.instance="<urn:gsma:imei:1>";{icsi_ref("mmtel")}'
        return self.up("REGISTER", None, contact + (f';+g.3gpp.ps-data-off="{status}"' if status else ""), *headers,
                       uri="sip:ims.example", within=False)


def own(*streams):
    return sdp(*streams, at=DEVICE)


def security_server(client_port, server_port):
    return (f"Security-Server: ipsec-3gpp;q=0.1;alg=hmac-sha-1-96;ealg=null;spi-c=1;spi-s=2;"
            f"port-c={client_port};port-s={server_port}")


def rtp(port, remote=RELAY, device=DEVICE):
    return ip(device, remote, UDP, packets.udp(30000, port, b"\x80\x60" + bytes(30)))


def chat(port, remote=RELAY, local_port=30000):
    return ip(DEVICE, remote, TCP, packets.tcp(local_port, port, b"MSRP a SEND\r\n"))
