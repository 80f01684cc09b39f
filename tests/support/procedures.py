"""Builds a core's procedures on GTPv2-C, PFCP and SBI, with the nodes and legs that real ones have."""
import itertools
import json
import struct
from ipaddress import ip_address

from support import nas
from support.cards import bcd, plmn
from support.carriers import Http2, gtp, h2_frame, over_udp, related

MME, SGW, OTHER_SGW, PGW, EPDG, AMF, SMF, PCF, UPF, OTHER_UPF, HOME_SMF = (f"172.16.0.{at}" for at in range(10, 21))
S5, S11, S2B = (SGW, PGW, 6, 7), (MME, SGW, 10, 11), (EPDG, PGW, 30, 32)
HANDOVER, FOR_PGW, ONLY_SGW = b"\x20\0", b"\x08\0", b"\0\x02"
CONTEXTS, POLICIES = "/nsmf-pdusession/v1/sm-contexts", "/npcf-smpolicycontrol/v1/sm-policies"
HOME_ROUTED = "/nsmf-pdusession/v1/pdu-sessions"
numbers = itertools.count(1000)


def element(kind, value, instance=0):
    return b"" if value is None else struct.pack("!BHB", kind, len(value), instance) + value


def f_teid(interface, teid, node, instance=0):
    return element(87, struct.pack("!BI", 0x80 | interface, teid) + ip_address(node).packed, instance)


def paa(address):
    return element(79, address and (b"\2\x40" if ":" in address else b"\1") + ip_address(address).packed)


def echo(node, restarts, to=PGW):
    return over_udp(node, to, 2123, gtp(1, 0, 1, element(3, bytes([restarts]))))


class Leg:
    """A session's tunnel between two nodes. Methods give lists of packets."""

    def __init__(self, imsi, link=S5, bearer=5):
        self.imsi, self.bearer = imsi, element(73, bytes([bearer]))
        self.near, self.far, *self.interfaces = link
        self.teids = [next(numbers), next(numbers)]

    def up(self, kind, *elements):
        return [over_udp(self.near, self.far, 2123, gtp(kind, self.teids[1], next(numbers), *elements))]

    def attach(self, address, status=None, *, support=True, rat=6, flags=None, keeps=None, options=None,
               apn="internet"):
        sequence = next(numbers)
        request = gtp(32, 0, sequence, element(1, bcd(self.imsi)), element(83,
                                                                           plmn("001-01")), element(82, bytes([rat])),
                      element(77, flags), f_teid(self.interfaces[0], self.teids[0], self.near),
                      element(71, nas.labels(apn)), paa(keeps), element(78, status and nas.pco(status)),
                      element(93, self.bearer))
        own = f_teid(self.interfaces[1], self.teids[1], self.far, instance=self.far == PGW)
        response = gtp(33, self.teids[0], sequence, element(2, b"\x10\0"), own,
                       f_teid(7, 1, PGW, 1) * (self.far != PGW), paa(address),
                       element(78, options or nas.pco(None, support, None, b"")), element(93, self.bearer))
        return [over_udp(self.near, self.far, 2123, request), over_udp(self.far, self.near, 2123, response)]

    def report(self, status):
        return self.up(68, self.bearer, element(197, nas.pco(status)))

    def move_to(self, node):
        self.near, self.teids[0] = node, next(numbers)
        return self.up(34, f_teid(self.interfaces[0], self.teids[0], node), element(93, self.bearer))

    def end(self, flags=None):
        return self.up(36, self.bearer, element(77, flags))

    def end_from_network(self, cause=None):
        return [
            over_udp(self.far, self.near, 2123,
                     gtp(99, self.teids[0], next(numbers), self.bearer, element(2, cause and bytes([cause, 0]))))]


def tlv(kind, *values):
    return struct.pack("!HH", kind, len(value := b"".join(values))) + value


def pfcp(source, destination, kind, seid, sequence, *elements):
    body = (b"" if seid is None else struct.pack("!Q", seid)) + struct.pack("!I", sequence << 8) + b"".join(elements)
    return over_udp(source, destination, 8805, struct.pack("!BBH", 0x20 | (seid is not None), kind, len(body)) + body)


def heartbeat(node, started, to=UPF):
    return pfcp(node, to, 1, None, 1, tlv(96, struct.pack("!I", started)))


def ue_address(address, delegated=0):
    return tlv(93, bytes([(1 if ":" in address else 2) | 8 * bool(delegated)]),
               ip_address(address).packed,
               bytes([delegated]) * bool(delegated))


class N4:
    """A session between the SMF and one UPF."""

    def __init__(self, imsi=None, upf=UPF):
        self.imsi, self.upf, self.seids = imsi, upf, [next(numbers), next(numbers)]

    def f_seid(self, side):
        return tlv(57, struct.pack("!BQ", 2, self.seids[side]), ip_address([SMF, self.upf][side]).packed)

    def attach(self, *in_pdi, chosen=None, cause=1, restores=False):
        sequence = next(numbers)
        user = tlv(141, b"\1", nas.lv(bcd(self.imsi))) if self.imsi else b""
        return [
            pfcp(SMF, self.upf, 50, 0, sequence, self.f_seid(0), tlv(1, tlv(56, b"\0\1"), tlv(2, *in_pdi)), user,
                 tlv(159, nas.labels("internet")),
                 tlv(186, b"\1") * restores),
            pfcp(self.upf, SMF, 51, self.seids[0], sequence, tlv(19, bytes([cause])), self.f_seid(1),
                 tlv(8, ue_address(chosen)) if chosen else b"")]

    def add(self, *in_pdi):
        return [pfcp(SMF, self.upf, 52, self.seids[1], next(numbers), tlv(1, tlv(2, *in_pdi)))]

    def end(self):
        return [pfcp(SMF, self.upf, 54, self.seids[1], next(numbers))]


class Sbi(Http2):
    """As nghttp2 does, it enters no path or location in its table. Methods give lists of packets."""

    def __init__(self, client, server):
        super().__init__((client, server))
        self.ports = (40000 + next(numbers) % 20000, 7777)

    def headers(self, side, headers):
        literal = {":path": b"\4", "location": b"\x0f\x1f"}
        return b"".join(literal[name] +
                        nas.lv(value.encode()) if name in literal else Http2.headers(self, side, {name: value})
                        for name, value in headers.items())

    def call(self, path, document, message=None, status=200, location=None, answer=None):
        frames = [self.open()] if self.stream < 0 else []
        frames.append(self.post(path, document, message))
        if not answer:
            return [*frames, self.answer(status, location)]
        block = self.headers(1, {":status": str(status), "location": f"http://core:7777{location}"})
        body = related(*answer) if answer[1] else json.dumps(answer[0]).encode()
        return [*frames, self.segment(1, h2_frame(1, 4, self.stream, block) + h2_frame(0, 1, self.stream, body))]


class Pdu:
    """A PDU session, on N11 and N7."""

    def __init__(self, imsi, n11, n7, number=5):
        self.own, self.number, self.n11, self.n7 = {"supi": f"imsi-{imsi}", "pduSessionId": number}, number, n11, n7
        self.context, self.policy = f"{CONTEXTS}/{next(numbers)}", f"{POLICIES}/{next(numbers)}"

    def attach(self, address, status=None, **policy):
        return [
            *self.n11.call(CONTEXTS, {**self.own, "smContextStatusUri": "x"},
                           nas.establishment_request(status, self.number), 201, self.context),
            *self.n7.call(POLICIES, {**self.own, "ipv4Address": address, "subsSessAmbr": {}, **policy}, None, 201,
                          self.policy)]

    def report(self, status):
        return self.n11.call(f"{self.context}/modify", {}, nas.modification_request(status, self.number))

    def insert_smf(self, status=201):
        self.context, before = f"{CONTEXTS}/{next(numbers)}", self.context
        return self.n11.call(CONTEXTS, {**self.own, "smContextRef": before}, None, status, self.context)

    def end(self, **more):
        return self.n11.call(f"{self.context}/release", more, None, 204)
