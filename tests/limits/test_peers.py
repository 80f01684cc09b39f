"""The limits of what the daemon asks of others: a modem, resolvers and Open5GS. All are mocks in its namespace."""
import contextlib
import json
import re
import select
import socket

from limits.daemons import GATEWAY, UPF, Clock, running
from limits.rig import DAY, HOUR, KIB, MIB, MINUTE, Cap, Limit, Refusal, Seconds, Table
from support import dns, largest
from support.addresses import DM, PCSCF, RESOLVER
from support.hosts import Host
from support.mock_manager import MockManager
from support.modem import Modem
from support.product import PATIENCE, FolderTest, eventually, needs_root

SERVER_FAILURE = 0x8182


@contextlib.contextmanager
def plugged(test, modem, **how):
    try:
        with running(test, policy=GATEWAY + f"modem: {{at: {modem.path}}}", **how) as daemon:
            yield daemon
    finally:
        modem.unplug()


def context(resolver="", pcscf="", size=0):
    return f'+CGCONTRDP: 1,5,"ims","10.45.0.2.255.255.255.0","","{resolver}",,"{pcscf}",'.ljust(size, ",")


def learned(test, contexts):
    """What the daemon takes from this reply to AT+CGCONTRDP, which must name a resolver."""
    modem = Modem(test, test.folder / "tty")
    modem.contexts = contexts
    with plugged(test, modem) as daemon:
        eventually(lambda: daemon.status()["learned"]["dns"], "the modem's servers")
        return daemon.status()["learned"]


def servers(kind):
    return lambda test, count: len(learned(test, [context(largest.ipv4(at), largest.ipv4(at)) for at in range(count)])[kind]) == count


class SlowModem(Modem):
    """It takes that long to name the network."""

    def __init__(self, test, clock, seconds):
        self.clock, self.seconds = clock, seconds
        super().__init__(test, test.folder / "tty")

    def answer(self, command):
        if command != "AT+COPS?" or self.commands.count(command) > 1:
            return super().answer(command)
        self.say(*[""] * 20000)  # more than a terminal holds, so the daemon has begun to wait
        self.clock.advance(self.seconds - Clock.MARGIN)
        return [*[""] * 200, *super().answer(command)]  # more than one read, so it looks at the clock


def slow_reply(test, seconds):
    """A command that has timed out is followed by AT."""
    modem = SlowModem(test, Clock(test), seconds)
    with plugged(test, modem, clock=modem.clock):
        eventually(lambda: "AT+CGCONTRDP" in modem.commands or modem.commands.count("AT") > 1)
        return modem.commands.count("AT") == 1


def bearers(test, count):
    manager = MockManager(test, Host(test))
    manager.add_modem(0, [f"wwan{at}" for at in range(count)], "00101")
    with running(test, policy=GATEWAY + "modem: {modemmanager: true}", host=manager.host) as daemon:
        return len(eventually(lambda: daemon.status()["learned"]["bearers"], "the bearers")) == count


def modems(test, count):
    ports = ", ".join(f"{{at: tty{at}, interfaces: wwan{at}}}" for at in range(count))
    interfaces = ", ".join(f"{{name: wwan{at}}}" for at in range(count))
    with running(test, policy=f"version: 1\ninterfaces: [{interfaces}]\nmodem: [{ports}]") as daemon:
        return len(daemon.status()["modems"]) == count


@needs_root
class Modems(Table, FolderTest):
    limits = [
        Limit("Modems", 4, modems, "limit of 4 modems"),
        Limit("Lines of an AT reply", 256, lambda test, count: learned(test, [context(RESOLVER)] * (count - 1) + [context(pcscf=PCSCF)])["pcscf"]),
        Limit("A line of an AT reply", 8 * KIB, lambda test, size: learned(test, [context(RESOLVER), context(pcscf=PCSCF, size=size)])["pcscf"]),
        Limit("The wait for an AT reply", Seconds(5), slow_reply),
        Limit("P-CSCFs that the modem names", 32, servers("pcscf")),
        Limit("Resolvers that the modem names", 32, servers("dns")),
        Limit("Connected bearers of ModemManager", 16, bearers),
    ]


@contextlib.contextmanager
def looking_up(test, servers=1, names=1):
    """The daemon, whose clock stands so that no query times out, and its resolvers' sockets."""
    host, addresses = Host(test), [f"127.0.1.{1 + at}" for at in range(servers)]
    sockets = [host.udp(address) for address in addresses]
    for address, server in zip(addresses, sockets):
        server.bind((address, 53))
    policy = (f"dns: {{servers: {addresses}}}\nexempt: {{home: [a]}}\n"
              f"services: {{a: {{host: {[f'h{at}.example' for at in range(names)]}}}}}")
    with running(test, policy=GATEWAY + policy, host=host, clock=Clock(test)) as daemon:
        test.assertTrue(select.select(sockets, [], [], PATIENCE)[0], "nothing is looked up")
        yield daemon, sockets


def take_queries(daemon, sockets, reply=None):
    """Until no more come. `reply` gives what follows the id. Returns each as (its socket, its name)."""
    seen = []
    while True:
        daemon.settle()
        if not (ready := select.select(sockets, [], [], 0.05)[0]):
            return seen
        for server in ready:
            query, sender = server.recvfrom(512)
            name, rest = query[12:].split(b"\0", 1)
            seen.append((server, name))
            if reply:
                server.sendto(query[:2] + reply(name + b"\0" + rest[:4]), sender)


def servers_asked(test, count):
    with looking_up(test, servers=count) as (daemon, sockets):
        seen = take_queries(daemon, sockets, lambda question: dns.query("a", flags=SERVER_FAILURE)[2:12] + question)
        return {server for server, _ in seen} == set(sockets)


def names_at_once(test, count):
    with looking_up(test, names=count) as (daemon, sockets):
        return len({name for _, name in take_queries(daemon, sockets)}) == count


def pause_after(ttl):
    def attempt(test, seconds):
        with looking_up(test) as (daemon, sockets):
            take_queries(daemon, sockets, lambda question: dns.query("a", flags=0x8180, answers=1)[2:12] + question + dns.record("h0.example", DM, ttl))
            daemon.wait_nearly(seconds)
            return not take_queries(daemon, sockets)

    return attempt


@needs_root
class LookUps(Table, FolderTest):
    limits = [
        Limit("Resolvers that the daemon asks", 8, servers_asked),
        Limit("Names that it looks up at once", 16, names_at_once),
        Limit("Its pause for a name with a shorter TTL", Seconds(2 * MINUTE), pause_after(1)),
        Limit("Its pause for a name with a longer TTL", Seconds(HOUR), pause_after(DAY)),
    ]


def subscriber(number, sessions=1, first=1):
    """As text, since there may be millions of sessions."""
    addresses = enumerate(range(number * sessions, (number + 1) * sessions), first)
    pdus = ",".join(f'{{"psi":{psi},"ipv4":"10.{at >> 16}.{at >> 8 & 255}.{at & 255}"}}' for psi, at in addresses)
    return f'{{"supi":"imsi-00101{number:010}","pdu":[{pdus}]}}'


def page(number, pages, items):
    """Of a list with that many pages. `items` gives the subscribers of one."""
    items = items(number) if number < pages else []
    pager = {"page": number, "page_size": len(items), "count": len(items), **({"next": "more"} if number + 1 < pages else {})}
    return f'HTTP/1.1 200 OK\r\n\r\n{{"items":[{",".join(items)}],"pager":{json.dumps(pager)}}}'


def one_each(number, pages=1):
    return page(number, pages, lambda at: [subscriber(at)])


def resynchronise(test, respond, clock=None):
    """`respond(daemon, page)` gives an answer. Returns the number of sessions after the first attempt, unless that fails."""
    host = Host(test)
    smf = host.socket(socket.AF_INET, socket.SOCK_STREAM)
    smf.bind(("127.0.0.1", 9090))
    smf.listen()
    policy = UPF.replace("10.45.0.0/16", "10.0.0.0/10") + "open5gs: http://127.0.0.1:9090"
    with running(test, policy=policy, host=host, clock=clock) as daemon:
        quiet = 0
        while "resynchronised with Open5GS" not in daemon.log():
            test.assertLess(quiet, PATIENCE * test.cap.seconds, daemon.log())
            if not select.select([smf], [], [], 0.02)[0]:
                quiet += 0.02
                continue
            with smf.accept()[0] as channel, contextlib.suppress(ConnectionError):
                while not select.select([channel], [], [], 1)[0] and clock:
                    clock.advance(0.002)  # a daemon that found no connection yet tries again by its clock
                channel.sendall(respond(daemon, int(re.search(rb"page=(\d+)", channel.recv(999))[1])).encode())
        if "not yet" in daemon.log():
            raise Refusal(daemon.log())
        return daemon.status()["sessions"]["total"]


def slow_page(test, seconds):
    def respond(daemon, number):
        daemon.wait_nearly(seconds)
        return one_each(number)

    return resynchronise(test, respond, Clock(test))


def slow_list(test, seconds):
    """It takes 9 requests to find the end of 256 pages, and 255 for the rest."""
    def respond(daemon, number):
        daemon.clock.advance((seconds - Clock.MARGIN) / (9 + 255))
        return one_each(number, 256)

    return resynchronise(test, respond, Clock(test)) == 256


def many_sessions(test, count):
    """100 subscribers of 200 sessions fill a page. What is left over is one more subscriber's."""
    full, rest = divmod(count, 20000)

    def items(number):
        return [subscriber(100 * number + at, 200) for at in range(100)] if number < full else [subscriber(count // rest, rest)]

    return resynchronise(test, lambda _, number: page(number, full + bool(rest), items)) == count


@needs_root
class Open5gs(Table, FolderTest):
    limits = [
        Limit("A page, with its headers", 2 * MIB, lambda test, size: resynchronise(test, lambda _, number: one_each(number).ljust(size)), "limit of 2 MiB"),
        Limit("The wait for a page", Seconds(5), slow_page, "no whole answer in 5 seconds"),
        Limit("Pages", 32768, lambda test, count: resynchronise(test, lambda _, number: one_each(number, count)) == count,
              "limit of 32768 pages", cap=Cap(256, 30)),
        Limit("Sessions in the list", 4_000_000, many_sessions, "limit of 4000000 sessions", cap=Cap(4096, 180)),
        Limit("The wait for the whole list", Seconds(15 * MINUTE), slow_list, "more than 15 minutes"),
        Limit("A session's `psi` or `ebi`", 255, lambda test, psi: resynchronise(
            test, lambda _, number: page(number, 1, lambda at: [subscriber(at, first=psi)])), "from 0 to 255"),
    ]
