"""A gateway and a UPF take event after event, and hold no more at the end than near the start.

DATAOFF_SOAK_EVENTS says how many for each. Each step checks what its events did."""
import os
import socket

from soak.rig import Batch, Holdings, Node
from support import dns, samples
from support.addresses import DEVICE, PCSCF, RESOLVER
from support.carriers import CORE, RADIO, Http2, Tunnel
from support.nas import ACTIVE, INACTIVE
from support.packets import TCP, ip, tcp
from support.product import PATIENCE, FolderTest, cpu_seconds, eventually, needs_root
from support.sip import Call, Udp, audio

EVENTS = int(os.environ.get("DATAOFF_SOAK_EVENTS", 0))
LEAST_CYCLES, ROUNDS_IN_CYCLE = 6, 6 if EVENTS else 2
REPORTS, LOOK_UPS, CALLS, SUBSCRIBERS, OVER_SBI = 3000, 1000, 250, 2000, 10
# The heap's slack is a fifth of a byte for each of five million events. SQLite's log grows to 4 MB, and is then reused.
SLACK = Holdings(heap_kb=1024, maps_kb=64, disk_kb=4400, descriptors=0, threads=0)

COMMON = f"""version: 1
home: [001-01]
ims: {{pcscf: {PCSCF}, max_dialogs: 500}}
exempt: {{home: [mmtel-voice, mms]}}
"""
GATEWAY = COMMON + f"""interfaces: [{{name: "users*"}}]
dns: {{servers: {RESOLVER}}}
services: {{mms: {{host: "*.example.net"}}}}
signalling: [{{source: gtpv2, interface: "control*"}}]
"""
UPF = COMMON + """role: upf
pools: [10.45.0.0/16]
interfaces: [{name: "users*", side: tun}]
signalling: [{source: gtpv2, interface: "control*"}, {source: sbi, interface: control0, port: 7777}]
"""


def tunnel(index, stamp, imsi):
    return Tunnel(imsi, stamp % 2048 << 13 | 2 * index + 2)


def address_of(index):
    return f"10.45.{1 + index // 250}.{1 + index % 250}"


def learned(index, stamp):
    return f"100.{64 + stamp % 64}.{index >> 8 | stamp // 64 % 64 << 2}.{index & 255}"


def call_batches(device_of):
    """INVITE, 200, ACK, BYE and 200."""
    def messages(index, stamp):
        call = Call(f"{stamp:08}-{index:04}", Udp(device_of(index)))
        return [*call.dial(audio(20000 + 2 * index)), call.up("BYE"), call.answer(200)]

    return [Batch(CALLS, lambda *which, step=step: messages(*which)[step]) for step in range(5)]


@needs_root
class Soak:
    """For a FolderTest with a `policy` and a `round`."""

    def setUp(self):
        super().setUp()
        self.node = Node(self, self.policy)

    def make_calls(self, up, down, stamp):
        batches = iter(self.calls)
        for steps, count in ([up, down, up], CALLS), ([up, down], 0):
            for deliver in steps:
                self.node.give(deliver, next(batches).stamped(stamp))
            calls = self.node.status()["calls"]
        self.assertEqual([calls[key] for key in ("dialogs", "pinholes", "refused")], [count, 2 * count, 0])

    def serve_clients(self):
        """Two leave before their exchange is over."""
        for request, reply in [(b"GET /metrics HTTP/1.0\r\n\r\n", b" 200 "), (b"GET /v1/events HTTP/1.0\r\n\r\n", b" 200 "),
                               (b"POST /v1/reload HTTP/1.0\r\nContent-Length: 1\r\n\r\n{", b" 400 "),
                               (b"POST /v1/reload HTTP/1.0\r\nContent-Length: 9\r\n\r\n{", None)]:
            with socket.socket(socket.AF_UNIX) as client:
                client.settimeout(PATIENCE)
                client.connect(str(self.node.daemon.socket))
                client.sendall(request)
                self.node.events += 1
                if reply:
                    self.assertIn(reply, client.recv(16))

    def reload_at_times(self, stamp):
        if stamp % ROUNDS_IN_CYCLE == 0:
            name = f"urn:soak:{stamp}"
            self.node.daemon.policy.write_text(self.policy.replace("mmtel-voice", f"mmtel-voice, '{name}'"))
            self.assertIn(name, self.node.api("POST", "/v1/reload")["exempt"])

    def plug_and_unplug(self, number):
        node, name = self.node, f"users{number}"
        node.host.ip(f"link add {name} up type veth peer name control{number}", f"link set control{number} up")
        eventually(lambda: node.daemon.interface(name)["hook"] == "tc", "a new interface's gate")
        node.host.ip(f"link del {name}")
        eventually(lambda: node.daemon.interface(name)["hook"] == "absent", "an interface to go")
        node.events += 2

    def test_memory_and_descriptors_stay_level(self):
        node, cycles = self.node, []
        descriptors = None
        while len(cycles) < LEAST_CYCLES or node.events < EVENTS:
            for stamp in range(len(cycles) * ROUNDS_IN_CYCLE, (len(cycles) + 1) * ROUNDS_IN_CYCLE):
                self.serve_clients()
                self.round(stamp)
            descriptors = descriptors or node.descriptors()  # the first switch loads the backstop
            self.plug_and_unplug(len(cycles) + 1)
            eventually(lambda: node.descriptors() <= descriptors, f"the daemon to be back at {descriptors} descriptors")
            cycles.append(node.holdings())

        # The tables that have a limit are full after the first few cycles.
        part = max(LEAST_CYCLES // 2, len(cycles) // 10)
        early, late = (Holdings(*map(max, *some)) for some in (cycles[:part], cycles[-part:]))
        if EVENTS:
            print(f"{type(self).__name__}: {node.events} events, {len(cycles)} reloads, {cpu_seconds(node.daemon.process):.0f} s of CPU\n"
                  f"  first tenth: {early}\n  last tenth:  {late}")
        status = node.status()
        self.assertEqual((status["missed"], status["signalling"]["damaged"], status["gaps"]), (0, 0, 0))
        for what, before, after, slack in zip(Holdings._fields, early, late, SLACK):
            self.assertLessEqual(after, before + slack, what)


class Gateway(Soak, FolderTest):
    policy = GATEWAY

    def setUp(self):
        super().setUp()
        self.reports = Batch(REPORTS, lambda index, stamp: tunnel(index, stamp, f"00101{stamp:06}{index:04}").create(
            ACTIVE if stamp % 2 else INACTIVE))
        self.queries = Batch(LOOK_UPS, lambda index, stamp: dns.asks(f"{stamp:08}.example.net", identity=index))
        self.answers = Batch(LOOK_UPS, lambda index, stamp: dns.answers(
            name := f"{stamp:08}.example.net", dns.record(name, learned(index, stamp)), identity=index))
        self.calls = call_batches(lambda index: DEVICE)

    def hear_reports(self, stamp):
        node = self.node
        node.give(node.control.arrive, self.reports.stamped(stamp))
        status = node.status()
        self.assertEqual((status["signalling"]["reports"], status["status"]),
                         (REPORTS * (stamp + 1), "active" if stamp % 2 else "inactive"))

    def learn_names(self, stamp):
        """While mobile data is on, when the oldest addresses are the ones that make room."""
        node = self.node
        node.give(node.users.leave, self.queries.stamped(stamp))
        node.give(node.users.arrive, self.answers.stamped(stamp))
        known = set(node.status()["hosts"]["*.example.net"])
        self.assertEqual(sum(learned(index, stamp) in known for index in range(LOOK_UPS)), LOOK_UPS)

    def round(self, stamp):
        for status, serving in ("active", "208-93"), ("inactive", "001-01"):
            answer = self.node.api("PUT", "/v1/status", {"status": status, "serving": serving})
            self.assertEqual((answer["status"], answer["serving"]), (status, serving))
        self.learn_names(stamp)
        self.hear_reports(stamp)
        self.make_calls(self.node.users.leave, self.node.users.arrive, stamp)
        self.reload_at_times(stamp)


class Upf(Soak, FolderTest):
    policy = UPF

    def setUp(self):
        super().setUp()
        self.calls = call_batches(address_of)

        # A UPF remembers a subscriber for an hour after its last session, so here the same ones come back.
        self.lives = [Batch(SUBSCRIBERS, lambda index, stamp, step=step: step(tunnel(index, stamp, f"00101{index:010}"), index))
                      for step in [lambda own, _: own.create(INACTIVE), lambda own, index: own.created(address_of(index)),
                                   lambda own, _: own.report(ACTIVE), lambda own, _: own.delete()]]

    def assert_sessions(self, total, active):
        counts = self.node.status()["sessions"]
        self.assertEqual([counts[key] for key in ("total", "active", "routes", "misplaced")], [total, active, 0, 0])

    def live_sessions(self, stamp):
        node = self.node
        for batch in self.lives[:3]:
            node.give(node.control.arrive, batch.stamped(stamp))
        self.assert_sessions(SUBSCRIBERS, SUBSCRIBERS)
        self.make_calls(node.users.arrive, node.users.leave, stamp)
        self.reload_at_times(stamp)
        self.assertEqual(len(node.api("GET", "/v1/sessions?limit=10")["sessions"]), 10)
        node.give(node.control.arrive, self.lives[3].stamped(stamp))
        self.assert_sessions(0, 0)

    def live_sessions_over_sbi(self, stamp):
        node, link = self.node, Http2()
        link.ports = (1024 + stamp % 60000, 7777)
        references = range(stamp * OVER_SBI, (stamp + 1) * OVER_SBI)
        node.give(node.control.arrive, [link.open(), *(
            packet for index, reference in enumerate(references)
            for packet in samples.on_n11(link, f"00102{index:010}", address_of(index), reference))])
        self.assert_sessions(OVER_SBI, OVER_SBI)
        node.give(node.control.arrive, [*(link.post(f"{samples.CONTEXTS}/{reference}/release", {}) for reference in references),
                                        ip(RADIO, CORE, TCP, tcp(*link.ports, b"", link.sequences[0], flags=4))])
        self.assert_sessions(0, 0)

    def round(self, stamp):
        path = f"/v1/sessions/client-{stamp}"
        self.node.api("PUT", path, {"status": "active", "ipv4": DEVICE, "routes": [f"172.20.{stamp % 256}.0/24"]})
        self.assertEqual(self.node.api("DELETE", path)["status"], "active")
        self.live_sessions(stamp)
        self.live_sessions_over_sbi(stamp)
