"""Role upf, read as literally: a search of all sessions for each address, and a gate for each session."""
from dataclasses import dataclass
from ipaddress import ip_address

from property.model import VERSIONS, Gate, Malformed, Packet, need, number, open_frame

NOT_GATED, INACTIVE, EMERGENCY = (("pass", reason, None) for reason in ["not-gated", "inactive", "emergency"])
MOST_EXTENSIONS = 8


@dataclass(eq=False)
class Session:
    addresses: list
    routes: list
    active: bool
    place: str
    dnn: str  # or None
    access: str
    emergency: bool


def address_in(data, version, downlink):
    """The subscriber's, or None if the packet ends too soon. Of IPv6, the /64 is enough."""
    at, size = (12 + 4 * downlink, 4) if version == 4 else (8 + 16 * downlink, 8)
    return ip_address(data[at:at + size] + bytes(8 * (version == 6))) if len(data) >= at + size else None


def open_gtpu(outer):
    """The user's packet (TS 29.281 5)."""
    data = outer.body[8:]
    need(outer.protocol == 17 and number(outer.body, 2) == 2152 and len(data) >= 12)
    need(data[0] >> 4 == 3 and data[1] == 255)
    following, data = data[0] & 4 and data[11], data[12 if data[0] & 7 else 8:]
    for _ in range(MOST_EXTENSIONS):
        if following:
            need(data and 0 < 4 * data[0] <= len(data))
            following, data = data[4 * data[0] - 1], data[4 * data[0]:]
    need(not following and data and data[0] >> 4 in (4, 6))
    return data


class Outer(Packet):
    def check_transport(self, partial):
        """That is for the tunnel's end to do."""


class Upf:
    def __init__(self, policy, pools, sessions, side, both):
        """`pools` gives each prefix's DNN."""
        self.policy, self.pools, self.sessions, self.side, self.both = policy, pools, sessions, side, both
        self.gates, self.firsts = {}, {}

    def session_at(self, address):
        owners = [(prefix.prefixlen, session) for session in self.sessions
                  for prefix in session.addresses + session.routes if address and address in prefix]
        return max(owners, key=lambda owner: owner[0])[1] if owners else None

    def dnn_of(self, session):
        of_pools = [dnn for prefix in session.addresses + session.routes
                    for pool, dnn in self.pools.items() if prefix[0] in pool]
        return session.dnn or (of_pools[0] if of_pools else None)

    def judge_direction(self, data, version, partial, downlink):
        session = self.session_at(address_in(data, version, downlink))
        if not session or session.access == "non-3gpp" or (session.access == "multi" and self.side != "n3"):
            return NOT_GATED
        if not session.active:
            return INACTIVE
        if session.emergency:
            return EMERGENCY
        if (session, downlink) not in self.gates:
            self.gates[session, downlink] = Gate(self.policy, session.place, self.dnn_of(session), downlink)
        return self.gates[session, downlink].judge_ip(data, version, partial)

    def judge_ip(self, *packet):
        """Between two subscribers either may drop. Otherwise the receiver's reason stands, if it has one."""
        down = self.judge_direction(*packet, True)
        if down[0] == "drop" or not self.both:
            return down
        up = self.judge_direction(*packet, False)
        return up if up[0] == "drop" or down == NOT_GATED or (down == INACTIVE and up != NOT_GATED) else down

    def judge_tunnel(self, outer):
        if outer.is_later:
            first = self.firsts.get(outer.datagram, NOT_GATED)
            return first if first in (NOT_GATED, INACTIVE, EMERGENCY) else (first[0], "fragment", first[2])
        try:
            inner = open_gtpu(outer)
            result = self.judge_ip(inner, inner[0] >> 4, outer.is_first)
        except Malformed:
            result = NOT_GATED
        if outer.is_first:
            self.firsts[outer.datagram] = result
        return result

    def judge(self, frame):
        """Returns verdict, reason and service."""
        kind, data = open_frame(frame)
        if kind not in VERSIONS:
            return NOT_GATED
        if self.side != "n3":
            return self.judge_ip(data, VERSIONS[kind], False)
        try:
            return self.judge_tunnel(Outer().read(data, VERSIONS[kind]))
        except Malformed:
            return NOT_GATED
