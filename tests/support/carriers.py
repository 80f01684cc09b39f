"""Builds what carries signalling: NGAP and S1AP over SCTP, GTPv2-C, Gx, HTTP/2, and logs."""
import json
import struct
from ipaddress import ip_address

from support import nas, packets
from support.cards import bcd, plmn
from support.packets import SCTP, TCP, UDP, ip

RADIO, CORE, OTHER_RADIO = "172.16.0.2", "172.16.0.1", "172.16.0.3"
EXPORTED, SRS_EPS, SRS_S1AP, SRS_5GS, SRS_NGAP = 252, 148, 150, 151, 152


def string(value):
    """An octet string of aligned PER."""
    if len(value) >= 16384:
        return b"\xc1" + value[:16384] + string(value[16384:])
    return (bytes([len(value)]) if len(value) < 128 else struct.pack("!H", 0x8000 | len(value))) + value


def element(identity, value):
    return struct.pack("!Hx", identity) + string(value)


def pdu(procedure, *elements, outcome=0):
    return bytes([outcome << 5, procedure, 0]) + string(struct.pack("!xH", len(elements)) + b"".join(elements))


class Connection:
    """One device's connection through a base station. Methods give (sender, receiver, message)."""
    CODES = {"ngap": dict(initial=15, up=46, down=4, context=14, switch=25, release=41, required=12, request=13,
                          core=10, radio=85, nas=38, source=100, container=101, tmsi=26),
             "s1ap": dict(initial=12, up=13, down=11, context=9, switch=3, release=23, required=0, request=1,
                          core=0, radio=8, nas=26, source=88, container=104, tmsi=96)}

    def __init__(self, kind, radio_id=1, core_id=1, radio=RADIO):
        self.kind, self.codes, self.radio = kind, self.CODES[kind], radio
        self.radio_id = element(self.codes["radio"], bytes([0, radio_id]))
        self.core_value = bytes([0, core_id])
        self.core_id = element(self.codes["core"], self.core_value)

    def send(self, procedure, *elements, from_core=False, outcome=0):
        ends = (CORE, self.radio) if from_core else (self.radio, CORE)
        return (*ends, pdu(self.codes[procedure], *elements, outcome=outcome))

    def nas(self, message):
        return element(self.codes["nas"], string(message))

    def initial(self, message, tmsi=None):
        node = b"\0\x10\0" if self.kind == "ngap" else b"\0\x40"
        more = [element(self.codes["tmsi"], node + struct.pack("!I", tmsi))] if tmsi else []
        return self.send("initial", self.radio_id, self.nas(message), *more)

    def up(self, message):
        return self.send("up", self.core_id, self.radio_id, self.nas(message))

    def down(self, message):
        return self.send("down", self.core_id, self.radio_id, self.nas(message), from_core=True)

    def set_up(self, *messages, more=()):
        """The NAS is nested in a list of sessions or bearers."""
        if self.kind == "ngap":
            items = [bytes([0x40, 5 + at]) + string(message) + b"\x40\x20\0\0\1" + string(b"\0\0\0")
                     for at, message in enumerate(messages)]
        else:
            items = [element(52, bytes([0x45 + at, 0, 9, 0x3C, 0x0F, 0x80]) + bytes(8) + string(message))
                     for at, message in enumerate(messages)]
        nested = element(71 if self.kind == "ngap" else 24, bytes([len(items) - 1]) + b"".join(items))
        return self.send("context", self.core_id, self.radio_id, *more, nested, from_core=True)

    def release(self):
        return self.send("release", self.core_id, self.radio_id, outcome=1)

    def path_switch(self):
        return self.send("switch", self.radio_id, element(self.codes["source"], self.core_value))

    def handover(self, target):
        container = element(self.codes["container"], string(b"radio state"))
        return [self.send("required", self.core_id, self.radio_id, container),
                target.send("request", target.core_id, container, from_core=True),
                target.send("request", target.core_id, target.radio_id, outcome=1), self.release()]


def chunk(data, number, payload_id, flags=3):
    return struct.pack("!BBHIHHI", 0, flags, 16 + len(data), number, 0, 0, payload_id) + data + bytes(-len(data) % 4)


def sctp(source, destination, *chunks, port=38412):
    ports = (40000, port) if destination == CORE else (port, 40000)
    return ip(source, destination, SCTP, struct.pack("!HH", *ports) + ip_address(source).packed + bytes(4) + b"".join(chunks))


def over_sctp(kind, messages):
    payload_id, port = {"ngap": (60, 38412), "s1ap": (18, 36412), "gx": (46, 3868)}[kind]
    return [sctp(source, destination, chunk(data, number, payload_id), port=port)
            for number, (source, destination, data) in enumerate(messages)]


def exported(name, message):
    return struct.pack("!HH", 12, 16) + name.encode().ljust(16, b"\0") + bytes(4) + message


def gsmtap(message):
    if message[0] in (0x7E, 0x2E):
        return struct.pack("!BxHHHHH", 3, 6, 0x0504, 0, 1, 9) + bytes(9) + b"\xff\xfe" + message
    return b"\2\4\x12" + bytes(13) + message


def over_udp(source, destination, port, message):
    return ip(source, destination, UDP, packets.udp(port, port, message))


def gtp_element(kind, value):
    return struct.pack("!BHx", kind, len(value)) + value


def gtp(kind, teid, sequence, *elements):
    body = struct.pack("!II", teid, sequence << 8) + b"".join(elements)
    return struct.pack("!BBH", 0x48, kind, len(body)) + body


class Tunnel:
    """One session on S5 or S11. Methods give packets."""

    def __init__(self, imsi, teid, bearer=5, ends=(RADIO, CORE), interface=6):
        self.imsi, self.teid, self.bearer, self.ends, self.interface = imsi, teid, bearer, ends, interface
        self.bearer_id = gtp_element(73, bytes([bearer]))

    def end(self, side):
        return gtp_element(87, struct.pack("!BI", 0x80 | self.interface + side, self.teid + side) +
                           ip_address(self.ends[side]).packed)

    def create(self, status=None, network="001-01", apn="internet", rat=6):
        return over_udp(*self.ends, 2123, gtp(
            32, 0, self.teid + self.bearer, gtp_element(1, bcd(self.imsi)), gtp_element(83, plmn(network)),
            gtp_element(82, bytes([rat])), self.end(0), gtp_element(71, nas.labels(apn)),
            gtp_element(78, nas.pco(status)), gtp_element(93, self.bearer_id)))

    def created(self, address, cause=16):
        return over_udp(*self.ends[::-1], 2123, gtp(
            33, self.teid, self.teid + self.bearer, gtp_element(2, bytes([cause, 0])), self.end(1),
            gtp_element(79, b"\1" + ip_address(address).packed), gtp_element(93, self.bearer_id)))

    def report(self, status):
        return over_udp(*self.ends, 2123, gtp(68, self.teid + 1, 9, self.bearer_id, gtp_element(197, nas.pco(status))))

    def delete(self):
        return over_udp(*self.ends, 2123, gtp(36, self.teid + 1, 10, self.bearer_id))


def pair(code, value, vendor=False):
    value = struct.pack("!I", value) if isinstance(value, int) else value
    body = struct.pack("!I", 10415) * vendor + value
    return struct.pack("!II", code, vendor << 31 | 8 + len(body)) + body + bytes(-len(body) % 4)


def gx(kind, imsi=None, address=None, active=None, result=None, session=b"pgw;1"):
    pairs = pair(263, session) + pair(416, kind) + (pair(268, result) if result else b"")
    if imsi:
        pairs += pair(443, pair(450, 1) + pair(444, imsi.encode())) + pair(30, b"internet")
        pairs += pair(8, ip_address(address).packed)
    if active is not None:
        pairs += pair(2847, int(not active), True)
    return struct.pack("!III8x", 1 << 24 | 20 + len(pairs), (not result) << 31 | 272, 16777238) + pairs


def h2_frame(kind, flags, stream, payload):
    return struct.pack("!I", len(payload))[1:] + struct.pack("!BBI", kind, flags, stream) + payload


def related(document, message):
    return (b"--b\r\nContent-Type: application/json\r\n\r\n" + json.dumps(document).encode() +
            b"\r\n--b\r\nContent-Id: n1\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n" + message + b"\r\n--b--\r\n")


class Http2:
    """A connection whose header compression enters every header in its table. Methods give packets."""
    PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + h2_frame(4, 0, 0, b"")
    STATIC = {":authority": 1, ":method": 2, ":path": 4, ":status": 8, "content-type": 31, "location": 46}

    def __init__(self, ends=(RADIO, CORE), port=7777, first_port=40000):
        self.ends, self.ports = ends, (first_port, port)
        self.tables, self.sequences, self.stream = [[], []], [1, 1], -1

    def segment(self, side, data):
        order = -1 if side else 1
        self.sequences[side] += len(data)
        return ip(*self.ends[::order], TCP, packets.tcp(*self.ports[::order], data, self.sequences[side] - len(data), 8))

    def headers(self, side, headers):
        block, table = b"", self.tables[side]
        for header in headers.items():
            if header in table:
                block += bytes([0x80 | 62 + table.index(header)])
            else:
                block += bytes([0x40 | self.STATIC[header[0]]]) + nas.lv(header[1].encode())
                table.insert(0, header)
        return block

    def open(self):
        return self.segment(0, self.PREFACE)

    def frames(self, path, document, message=None):
        self.stream += 2
        kind = 'multipart/related; boundary="b"' if message else "application/json"
        block = self.headers(0, {":method": "POST", ":authority": "core:7777", ":path": path, "content-type": kind})
        body = related(document, message) if message else json.dumps(document).encode()
        return h2_frame(1, 4, self.stream, block) + h2_frame(0, 1, self.stream, body)

    def post(self, *request):
        return self.segment(0, self.frames(*request))

    def answer(self, status, location=None):
        headers = {":status": str(status), **({"location": f"http://core:7777{location}"} if location else {})}
        return self.segment(1, h2_frame(1, 5, self.stream, self.headers(1, headers)))
