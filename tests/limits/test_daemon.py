"""The limits of a running daemon: its API, its options, its state, its taps and its routes."""
import contextlib
import fcntl
import json
import select
import socket
import struct
import termios
import time
from pathlib import Path

from limits.daemons import GATEWAY, UPF, Clock, running
from limits.rig import HOUR, KIB, MIB, MINUTE, Cap, Limit, Refusal, Seconds, Table
from support import largest, sip
from support.addresses import PCSCF
from support.carriers import CORE, Tunnel
from support.hosts import Host, veth
from support.product import PATIENCE, FolderTest, eventually, needs_root
from support.sip import Call, audio, sdp

STATE = '{"version": 1, "status": "inactive", "serving": ""}'
TOKEN = "0123456789abcdef"


def request(build, code, **how):
    def attempt(test, size):
        with running(test, **how) as daemon:
            got, text = daemon.request(*build(size))
        if got == code:
            raise Refusal(json.loads(text)["error"]["message"])
        return got == 200

    return attempt


def client(stack, daemon, path, version="1.1"):
    channel = stack.enter_context(socket.socket(socket.AF_UNIX))
    channel.settimeout(PATIENCE)
    channel.connect(str(daemon.socket))
    channel.sendall(f"GET {path} HTTP/{version}\r\nHost: a\r\n\r\n".encode())
    return channel


def is_open(channel):
    while select.select([channel], [], [], 0.2)[0]:
        if not channel.recv(MIB):
            return False
    return True


def connections(test, count):
    """Whether the first is still open when all have been served."""
    with running(test) as daemon, contextlib.ExitStack() as stack:
        channels = []
        for _ in range(count):
            channels.append(client(stack, daemon, "/v1/dialogs"))
            test.assertIn(b" 200 ", channels[-1].recv(999))
        return is_open(channels[0])


def idle_connection(test, seconds):
    with running(test, clock=Clock(test)) as daemon, contextlib.ExitStack() as stack:
        channel = client(stack, daemon, "/v1/dialogs")
        test.assertIn(b" 200 ", channel.recv(999))
        daemon.wait_nearly(seconds)
        return is_open(channel)


def streams(test, count):
    with running(test) as daemon, contextlib.ExitStack() as stack:
        for _ in range(count):
            if b" 429 " in (answer := client(stack, daemon, "/v1/events").recv(999)):
                raise Refusal(daemon.request("GET", "/v1/events")[1])
        return b" 200 " in answer


def events_of(channel):
    """The lines of an answer in HTTP/1.0, which has no chunks."""
    with channel.makefile("rb") as lines:
        yield from (line for line in lines if line.startswith(b"{"))


def sessions_told(test, count):
    with running(test, policy=UPF) as daemon, contextlib.ExitStack() as stack:
        events = map(json.loads, events_of(client(stack, daemon, "/v1/monitor", "1.0")))
        next(events)
        daemon.api("POST", "/v1/sessions", "\n".join(
            json.dumps({"id": f"s{at}", "status": "active", "ipv4": f"10.45.0.{at}"}) for at in range(count)))
        return next(event for event in events if "id" in event or "changed" in event)["event"] == "session"


def listens(daemon):
    if "not on TCP" in daemon.warnings():
        raise Refusal(daemon.warnings())
    return True


def token(test, size):
    with running(test, "--listen", "127.0.0.1:8380", "--token-file", test.write("token", "a" * size)) as daemon:
        return listens(daemon)


def large_file(name):
    def attempt(test, size):
        host, files = Host(test), {name: test.folder / name for name in ("token-file", "tls-cert", "tls-key")}
        host.run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=gateway",
                 "-out", files["tls-cert"], "-keyout", files["tls-key"])
        files["token-file"].write_text(TOKEN)
        files[name].write_text(files[name].read_text().ljust(size, "\n"))
        options = [word for option, path in files.items() for word in (f"--{option}", path)]
        with running(test, "--listen", "127.0.0.1:8380", *options, host=host) as daemon:
            return listens(daemon)

    return attempt


def state(test, size):
    with running(test, state=STATE.ljust(size)) as daemon:
        return "damaged" not in daemon.warnings() and daemon.status()["status"] == "inactive"


def fallback(test, size):
    """No policy is that large, so one more file is added to the stored ones."""
    with running(test, clock=Clock(test)) as daemon:
        daemon.reload(GATEWAY + "exempt: {home: [bip]}", "--revert-after", 60)
        with open(daemon.dir / "fallback", "ab") as stored:
            stored.write(struct.pack("!IcI", 1, b"a", size - stored.tell() - 9))
            stored.truncate(size)
        daemon.wait_nearly(61)
        is_back = daemon.status()["exempt"] == []
        test.assertEqual("limit of 256 MiB" in daemon.log(), not is_back)
        return is_back


def slow_command(test, seconds):
    with running(test, policy=GATEWAY + "on_change: [/bin/sleep, '60']", clock=Clock(test)) as daemon:
        daemon("activate")
        daemon.wait_nearly(seconds)
        is_left_alone = "stopped after 30 s" not in daemon.warnings()
        daemon.wait_nearly(1)
        eventually(lambda: "stopped after 30 s" in daemon.log(), "the command's end")
        return is_left_alone


def routes(test, count):
    host = Host(test)
    host.sysctl("ipv6/conf/all/disable_ipv6", 1)  # its routes count too, and come by themselves
    veth(host, "lan0", host, "wwan0")
    present = len(host.ip("route show table all").splitlines())
    host.ip(*(f"route add {largest.ipv4(at)} dev wwan0" for at in range(count - present)))
    with running(test, policy=GATEWAY.replace("]", ", {name: lan0, feeds: wwan0}]"), host=host) as daemon:
        test.assertEqual(daemon.interface("lan0")["hook"], "xdp")  # for IPv6, in any case
        return "more than 100,000 routes hides the route, so IPv4 is left to TC" not in daemon("status").stdout


def route_nodes(test, count):
    host = Host(test)
    host.sysctl("ipv6/conf/all/disable_ipv6", 1)
    veth(host, "lan0", host, "wwan0")
    others = 7  # the two roots, 169/8 for link scope, and 11/8 to 14/8
    host.ip("route add default dev wwan0",
            *(f"route add {11 + at // 256}.{at % 256}.1.0/24 dev lan0" for at in range(count - others)))
    with running(test, policy=GATEWAY.replace("]", ", {name: lan0, feeds: wwan0}]"), host=host) as daemon:
        return "too scattered" not in daemon("status").stdout


@contextlib.contextmanager
def tapping(test, name, policy, **how):
    """The daemon, and the far end of that interface."""
    host = Host(test)
    link = host.tun(name)
    host.ip(f"link set {name} up", f"addr add {CORE}/24 dev lo")
    with running(test, policy=GATEWAY + policy, host=host, **how) as daemon:
        yield daemon, link


TUN_UPF = "version: 1\nrole: upf\npools: [10.45.0.0/16]\ninterfaces: [{name: wwan0, side: tun}]\n"


def tapping_gtp(test):
    return tapping(test, "ctl0", "signalling: [{source: gtpv2, interface: ctl0}]")


def tapping_sip(test, pcscfs=PCSCF, dialogs=900, **how):
    return tapping(test, "wwan0", f"ims: {{pcscf: [{pcscfs}], max_dialogs: {dialogs}, max_dialogs_per_device: {dialogs}}}", **how)


def devices(test, count):
    with tapping_gtp(test) as (daemon, link):
        for first in range(0, count, 2048):
            for at in range(first, last := min(count, first + 2048)):
                link.write(Tunnel(f"00101{at:010}", 2 + 2 * at).create(1))
            eventually(lambda: daemon.status()["signalling"]["reports"] == last)
        return "limit of 4096 devices" not in daemon.warnings()


def queue(test, size):
    """The kernel says what the first packet takes."""
    with tapping_gtp(test) as (daemon, link):
        packet, sockets = Tunnel("001010000000001", 2).create(1), Path(f"/proc/{daemon.process.pid}/net/packet")
        with daemon.paused():
            link.write(packet)
            count = size // eventually(lambda: max(int(line.split()[6]) for line in sockets.read_text().splitlines()[1:]))
            for _ in range(count - 1):
                link.write(packet)
        eventually(lambda: (status := daemon.status())["signalling"]["reports"] + status["missed"] == count)
        return "no room" not in daemon.warnings()


def unread_sip(policy):
    def fits(test, size):
        host = Host(test)
        host.tun("wwan0")
        host.ip("link set wwan0 up")
        with running(test, policy=f"{policy}ims: {{pcscf: [{PCSCF}]}}", host=host) as daemon:
            packet = sip.Udp().carry(policy == GATEWAY, bytes(900))
            with daemon.paused():
                for _ in range(size // (1024 + 40)):  # its record, with the headers
                    host.inject("wwan0", packet)
            for _ in range(40):  # it reads the ring in slices, so the count of losses may come late
                if "no room" in daemon.warnings():
                    return False
                time.sleep(0.05)
            return True
    return fits


def ring(link, number, pinholes=2, carrier=None):
    """All its events are of one length."""
    link.write(Call(f"{number:0128}", carrier).down("INVITE", sdp(*map(audio, range(10000 + 2 * number, 10000 + 2 * number + pinholes, 2)))))


def ring_all(daemon, link, count):
    for first in range(0, count, 512):
        for number in range(first, last := min(count, first + 512)):
            ring(link, number)
        eventually(lambda: daemon.status()["calls"]["dialogs"] == last)


def dialogs_shown(test, count):
    with tapping_sip(test) as (daemon, link):
        ring_all(daemon, link, count)
        test.assertEqual(len(daemon.api("GET", "/v1/dialogs")["dialogs"]), count)
        return len(daemon.status()["dialogs"]) == count


def counted_warning(test, seconds):
    """Whether it still stands. In any case, a new event brings it back."""
    def is_shown():
        return "cut short or damaged" in daemon.warnings()

    def send_damaged():
        link.write(sip.Udp().carry(False, b"INVITE sip:a@b SIP/2.0\r\n\r\n"))
        eventually(is_shown, "the warning")

    with tapping_sip(test, clock=Clock(test)) as (daemon, link):
        send_damaged()
        daemon.wait_nearly(seconds)
        stands = is_shown()
        send_damaged()
        return stands


def dialogs_kept(test, count):
    with tapping_sip(test, dialogs=20000) as (daemon, link):
        ring_all(daemon, link, count)
        daemon.stop()
        daemon.start()
        return daemon.status()["calls"]["pinholes"] == 2 * count


def backlog(test, size):
    """The daemon takes all the calls in one turn, so none of their events has left when the last comes."""
    with tapping_sip(test) as (daemon, link), contextlib.ExitStack() as stack:
        events = events_of(client(stack, daemon, "/v1/events", "1.0"))
        media = (line for line in events if b'"media"' in line)
        next(events)
        ring(link, 0)
        count = size // (len(next(media)) + len(next(media))) * 2
        with daemon.paused():
            for at in range(0, count, 16):
                ring(link, 1 + at, min(16, count - at))
        return len(list(zip(range(count), media))) == count


def unread(channel):
    return struct.unpack("i", fcntl.ioctl(channel, termios.FIONREAD, bytes(4)))[0]


def stalled_watcher(test, seconds):
    """Its time starts when its socket is full."""
    with tapping_sip(test, clock=Clock(test)) as (daemon, link), contextlib.ExitStack() as stack:
        channel = client(stack, daemon, "/v1/monitor")
        test.assertIn(b" 200 ", channel.recv(999))
        for number in range(900):
            before = unread(channel)
            ring(link, 8 * number, 16)
            daemon.settle()
            if unread(channel) == before:
                break
        daemon.wait_nearly(seconds)
        return is_open(channel)


@needs_root
class Running(Table, FolderTest):
    limits = [
        Limit("A request's body", 64 * KIB, request(lambda size: ("PUT", "/v1/status", '{"status": "active"}'.ljust(size)), 413), "limit of 65536"),
        Limit("Connections", 256, connections),
        Limit("An idle connection", Seconds(10), idle_connection),
        Limit("Streams of events", 32, streams, "limit of 32"),
        Limit("What a stream is behind", 256 * KIB, backlog, step=2 * KIB),
        Limit("A `monitor` that reads nothing", Seconds(5 * MINUTE), stalled_watcher),
        Limit("Sessions of one change in `monitor`", 100, sessions_told),
        Limit("Sessions in a page", 10_000, request(lambda count: ("GET", f"/v1/sessions?limit={count}"), 400, policy=UPF), "1 to 10000"),
        Limit("Dialogs in `status`", 100, dialogs_shown),
        Limit("A warning whose count does not grow", Seconds(24 * HOUR), counted_warning),
        Limit("Seconds of `revert_after`", 30 * 86400, request(lambda seconds: ("PUT", "/v1/status", {"status": "active", "revert_after": seconds}), 400),
              "1 to 2592000"),
        Limit("Characters of a token", 512, token, "16 to 512"),
        *(Limit("A certificate, key or token file", 256 * KIB, large_file(name), f"{name}: larger than the limit of 256 KiB")
          for name in ("tls-cert", "tls-key", "token-file")),
        Limit("`state.json`", MIB, state),
        Limit("The files that a trial brings back", 256 * MIB, fallback, cap=Cap(1536, 10)),
        Limit("The `on_change` command", Seconds(30), slow_command),
        Limit("Routes that early drop follows", 100_000, routes, cap=Cap(256, 10)),
        Limit("Nodes for those routes", 1024, route_nodes),
        Limit("A tap's queue", 8 * MIB, queue, step=4 * KIB),
        Limit("One flow's unread SIP or DNS, on a gateway", 1088 * KIB, unread_sip(GATEWAY), step=4 * KIB),
        Limit("One flow's unread SIP, on a UPF", 4352 * KIB, unread_sip(TUN_UPF), step=8 * KIB),
        Limit("Devices, on a gateway", 4096, devices),
        Limit("Dialogs that outlive the daemon, on a gateway", 16384, dialogs_kept, cap=Cap(512, 20)),
    ]

    def test_the_shortest_token(self):
        self.try_limit(Limit("Characters of a token", 16, token, "16 to 512", step=-1))
