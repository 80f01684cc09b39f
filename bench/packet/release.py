"""The programs of release 598e17f, for the runner to time beside today's.

Its own daemon loads them, in a namespace, and gets the same policy, sessions and calls. The daemon is then frozen and
its links are taken down, so that the programs count nothing but the runner's packets.
"""
import contextlib
import json
import os
import signal
import sys
from typing import Any, Iterator, NamedTuple, Sequence

from packet.population import Population, as_lines, relay_of
from support.hosts import Host, veth
from support.packets import UDP, ethernet, ip, udp
from support.product import Daemon, FolderTest, eventually
from support.release import RELEASE

NAME = "0.1.0"
XDP_DROP = 1
FIRST_PASS = 8  # of its outcomes
DEVICE, PCSCF = "10.45.0.2", "192.0.2.10"

# Each subject's interface, and the hook there. No daemon gates a downlink in GTP-U at XDP, since that leaves by N3.
GATEWAY = {"XDP": ("eth2", "xdp"), "TC": ("wwan0", "egress"), "Early drop": ("lan0", "xdp")}
UPF = {"XDP": ("n6", "xdp"), "TC": ("n6tc", "ingress"), "TC, GTP-U": ("n3", "egress")}
UPLINK = {"XDP, uplink in GTP-U": ("n3", "xdp"), "TC, uplink": ("n6", "egress")}
UPF_INTERFACES = [{"name": "n6", "side": "n6"}, {"name": "n6tc", "side": "n6", "hook": "tc"},
                  {"name": "n3", "side": "n3"}]


class Loaded(NamedTuple):
    name: str
    program: int  # the kernel's ids
    counters: int
    is_tc: bool
    first_pass: int = FIRST_PASS


def twin(subject: str, inactive: bool) -> str:
    return f"{NAME}, {subject}{', data on' * inactive}"


def find(host: Host, name: str, interface: str, hook: str) -> Loaded:
    def show(*words: object) -> Any:
        return json.loads(host.run("bpftool", "-j", *words))

    [hooks] = show("net", "show", "dev", interface)
    [program] = hooks["xdp"] if hook == "xdp" else [item for item in hooks["tc"] if item["kind"].endswith(hook)]
    [counters] = [number for number in show("prog", "show", "id", program["id"])["map_ids"]
                  if show("map", "show", "id", number)["type"] == "percpu_array"]
    return Loaded(name, program["id"], counters, hook != "xdp")


def set_up_calls(daemon: Daemon, network: Host, calls: int) -> None:
    daemon.host.udp(DEVICE).bind((DEVICE, 5060))
    pcscf = network.udp(PCSCF)
    pcscf.bind((PCSCF, 5060))
    for call in range(calls):
        relay, port = relay_of(call)
        body = f"v=0\r\nc=IN IP{relay.version} {relay}\r\nm=audio {port} RTP/AVP 96\r\n"
        pcscf.sendto(("INVITE sip:ue@example.net SIP/2.0\r\nFrom: <sip:far@example.net>;tag=far\r\n"
                      f"To: <sip:ue@example.net>\r\nCall-ID: {call}\r\nCSeq: 1 INVITE\r\n"
                      f"Content-Type: application/sdp\r\n\r\n{body}").encode(), (DEVICE, 5060))
        if call % 100 == 99 or call == calls - 1:
            eventually(lambda: daemon.status()["calls"]["dialogs"] > call, "the release to take the calls")


def freeze(owner: FolderTest, daemon: Daemon, early: list[Loaded]) -> bool:
    """The release pauses its early drop after news of a link or a route, and must not be frozen during that."""
    assert daemon.process
    daemon.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED)
    frame = owner.write("probe", ethernet(ip("192.168.1.2", "203.0.113.99", UDP, udp(9, 9, bytes(32)))))
    runs = [daemon.host.run("bpftool", "-j", "prog", "run", "id", found.program, "data_in", frame) for found in early]
    if all(json.loads(run)["retval"] == XDP_DROP for run in runs):
        return True
    daemon.process.send_signal(signal.SIGCONT)
    return False


def start(owner: FolderTest, policy: dict[str, Any], inactive: bool, calls: int,
          sessions: Sequence[Population]) -> list[Loaded]:
    is_upf = policy["role"] == "upf"
    subjects = {**UPF, **(UPLINK if policy.get("gate") == "both" else {})} if is_upf else GATEWAY
    links = {interface for interface, _ in subjects.values()}
    host, network, folder = Host(owner), Host(owner), owner.folder / f"inactive-{inactive}"
    folder.mkdir()
    for link in links:
        veth(network, link, host, link)
    if is_upf:
        policy = {**policy, "interfaces": UPF_INTERFACES}
    else:
        host.sysctl("ipv4/ip_forward", 1)
        host.sysctl("ipv6/conf/all/forwarding", 1)
        host.ip(f"addr add {DEVICE}/32 dev wwan0", "addr add 192.168.1.1/24 dev lan0", "addr add fd00::1/64 dev lan0",
                "route add default dev wwan0", "route add ::/0 dev wwan0")
        network.ip(f"addr add {PCSCF}/32 dev wwan0", f"route add {DEVICE} dev wwan0")
    if calls:
        policy = {**policy, "ims": {**policy["ims"], "max_dialogs": calls, "max_dialogs_per_device": calls}}

    daemon = Daemon(host, folder, RELEASE)
    daemon.policy.write_text(json.dumps(policy))
    daemon.start(under=("setpriv", "--pdeathsig", "KILL"))  # or a run that is killed would leave it frozen
    if is_upf:
        daemon("session", "import", owner.write("sessions", as_lines(sessions)))
    elif not inactive:
        set_up_calls(daemon, network, calls)
        daemon("activate")
    found = [find(host, twin(subject, inactive), *place) for subject, place in subjects.items()]
    early = [program for program in found if program.name == twin("Early drop", False)]
    owner.addCleanup(daemon.stop, signal.SIGKILL)
    eventually(lambda: freeze(owner, daemon, early), "the release to drop early")
    host.ip(*(f"link set {link} down" for link in links))
    return found


@contextlib.contextmanager
def programs(policy: dict[str, Any], states: set[bool], calls: int,
             sessions: Sequence[Population]) -> Iterator[list[Loaded]]:
    """With a daemon for each state: whether mobile data is on."""
    if states and not RELEASE.exists():
        print(f"There is no {RELEASE}, so nothing is compared with it.", file=sys.stderr)
        states = set()
    owner = FolderTest()
    owner.setUp()
    try:
        yield [program for inactive in states for program in start(owner, policy, inactive, calls, sessions)]
    finally:
        owner.doCleanups()
