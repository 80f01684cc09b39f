"""
Random call flows, from a simple model of phones that follow RFC 3261.

A flow is a list of steps. Each is a message, and the relay's ports that some phone uses once the message has passed.
"""
import itertools
from typing import NamedTuple

from support.sip import audio, message, own

URGENT = "urn:service:sos"


class Step(NamedTuple):
    up: bool
    data: bytes
    ports: frozenset


class Transaction(NamedTuple):
    up: bool
    method: str
    sequence: int
    branch: str
    tags: tuple  # of its sender, and of its receiver or None


class Flow:
    def __init__(self, chance, name, ports, far_sdp):
        self.chance, self.name, self.free_ports, self.far_sdp = chance, name, ports, far_sdp
        self.steps, self.using, self.all_ports, self.branches = [], {}, set(), itertools.count()
        self.sequences, self.uri = {}, "sip:far@ims.example"
        self.sees_uplink = chance.random() < 0.7

    def maybe(self, odds=0.5):
        return self.chance.random() < odds

    def port(self):
        port = next(self.free_ports)
        self.all_ports.add(port)
        return port

    def say(self, up, start, transaction, port=None, to_tag=None, may_be_lost=False):
        sender, receiver = transaction.tags
        to_tag = receiver or to_tag
        body = None if port is None else own(audio(30000)) if up else self.far_sdp(port)
        data = message(start, [
            f"Via: SIP/2.0/UDP host.example;branch=z9hG4bK{transaction.branch}",
            f"From: <sip:a@ims.example>;tag={sender}", f"To: <{self.uri}>" + f";tag={to_tag}" * bool(to_tag),
            f"Call-ID: {self.name}", f"CSeq: {transaction.sequence} {transaction.method}"], body)
        if (self.sees_uplink or not up) and not (may_be_lost and self.maybe(0.2)):
            self.steps.append(Step(up, data, frozenset(self.using.values())))
        if self.steps and self.maybe(0.15):  # an earlier message comes again
            self.steps.append(
                self.chance.choice(self.steps)._replace(ports=frozenset(self.using.values()) & self.steps[-1].ports))

    def request(self, up, method, tags, port=None, like=None, same_branch=False, **how):
        """`like` is the transaction whose CSeq it has."""
        if not like:
            self.sequences[up, tags[0]] = self.sequences.get((up, tags[0]), 0) + 1
        transaction = Transaction(up, method, like.sequence if like else self.sequences[up, tags[0]],
                                  like.branch if same_branch else f"{next(self.branches)}", tags)
        self.say(up, f"{method} {self.uri} SIP/2.0", transaction, port, **how)
        return transaction

    def respond(self, transaction, code, port=None, tag=None, **how):
        self.say(not transaction.up, f"SIP/2.0 {code} Reason", transaction, port, tag, **how)

    def refuse(self, invite, code, tag=None):
        self.respond(invite, code, tag=tag)
        self.request(invite.up, "ACK", (invite.tags[0], invite.tags[1] or tag), like=invite, same_branch=True)

    def cancel(self, invite, tag):
        self.respond(self.request(invite.up, "CANCEL", invite.tags, like=invite, same_branch=True), 200,
                     may_be_lost=True)
        self.refuse(invite, 487, tag)

    def hang_up(self, tags):
        """`tags` are the phone's and the far end's."""
        up = self.maybe()
        self.using.pop(tags, None)
        self.respond(self.request(up, "BYE", tags[::1 if up else -1]), 200, may_be_lost=self.sees_uplink)

    def renegotiate(self, tags):
        up, port = self.maybe(), self.port() if self.maybe() else self.using[tags]
        invite = self.request(up, "INVITE", tags[::1 if up else -1], port)
        if self.maybe(0.3):
            self.refuse(invite, self.chance.choice([488, 491]))
            return
        self.using[tags] = port
        self.respond(invite, 200, port)
        self.request(up, "ACK", invite.tags, like=invite, may_be_lost=self.sees_uplink)

    def talk(self, dialogs):
        while dialogs:
            tags = self.chance.choice(dialogs)
            if self.maybe():
                self.renegotiate(tags)
            else:
                self.hang_up(tags)
                dialogs.remove(tags)

    def dial(self, tag="phone"):
        invite = self.request(True, "INVITE", (tag, None), 0, may_be_lost=True)
        while self.maybe(0.3):
            code = self.chance.choice([407, 503, None])  # None: the first P-CSCF is silent
            if code:
                self.refuse(invite, code, "proxy")
            invite = self.request(True, "INVITE", (tag, None), 0, like=invite if code != 407 else None)
        self.respond(invite, 100, may_be_lost=True)
        return invite

    def outgoing(self):
        invite = self.dial()
        forks = {f"far{number}": self.port() for number in range(self.chance.randint(1, 3))}
        for far, port in forks.items():
            if self.maybe():
                self.using["phone", far] = port
                self.respond(invite, 183, port, far)
            else:
                self.respond(invite, 180, tag=far, may_be_lost=True)
        early, answering = dict(self.using), self.chance.sample(list(forks), self.chance.randint(0, min(2, len(forks))))
        self.using.clear()
        if not answering:
            self.cancel(invite, "far0") if self.maybe() else self.refuse(invite, 486, "far0")
        for far in answering:
            self.using["phone", far] = forks[far]
            self.respond(invite, 200, None if ("phone", far) in early and self.maybe() else forks[far], far)
            self.request(True, "ACK", ("phone", far), like=invite, may_be_lost=True)
        self.talk([("phone", far) for far in answering])

    def incoming(self):
        invites, first, port = {}, None, self.port()
        for phone in (f"phone{number}" for number in range(self.chance.randint(1, 3))):
            self.using[phone, "far"] = port = self.port() if self.maybe() else port
            invites[phone] = self.request(False, "INVITE", ("far", None), port, like=first)
            first = invites[phone]
            self.respond(first, 180, tag=phone, may_be_lost=True)
        for phone in self.chance.sample(list(invites), len(invites)):
            if self.maybe():
                self.respond(invites[phone], 200, 0, phone)
                self.request(False, "ACK", ("far", phone), like=first, may_be_lost=self.sees_uplink)
                continue
            del self.using[phone, "far"]
            self.cancel(invites[phone], phone) if self.maybe() else self.refuse(invites[phone], 486, phone)
        self.talk(list(self.using))

    def between_own_phones(self):
        out, port = self.dial("a"), self.port()
        self.using["b", "a"] = port
        into = self.request(False, "INVITE", ("a", None), port, like=out)
        self.sequences[False, "a"] = out.sequence
        self.respond(into, 200, 0, "b")
        self.using["a", "b"] = port = self.port()
        self.respond(out, 200, port, "b")
        self.request(True, "ACK", ("a", "b"), like=out)
        self.request(False, "ACK", ("a", "b"), like=into)
        self.talk(list(self.using))


def flows(chance, count, far_sdp, is_urgent=False):
    ports = itertools.count(4000, 2)
    for number in range(count):
        flow = Flow(chance, f"call-{number}", ports, far_sdp)
        if is_urgent:
            flow.uri = URGENT
        chance.choice([flow.outgoing] if is_urgent else [flow.outgoing, flow.incoming, flow.between_own_phones])()
        yield flow
