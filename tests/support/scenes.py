"""A gateway and a UPF at work, with mobile data off: a call, exempt flows, and traffic that must not pass.

Each gates a second interface, the spare, which a test may delete and rename: only barred traffic goes by it.
"""
import contextlib
import json

from support import dns, sip
from support.core import BEHIND, FIRST, UpfTest
from support.lab import CELLULAR, DEVICE, DM, FEEDS, PCSCF, RESOLVER, WEB, LabTest
from support.packets import ethernet
from support.product import eventually
from support.stream import Stream

HOMES = [f"001-0{number}" for number in range(1, 10)]
VOICE, PAUSE = 40000, 0.002
FAR, SPARE_MAC = "203.0.113.81", "02:00:00:00:00:17"
IMPORTED = 1200


class Scene:
    def open_scene(self):
        self.daemon.policy.write_text(self.policy_with("bip"))
        self.restart()
        self.switch("active")
        self.change(HOMES[0])
        self.plug_spare()
        self.learn()
        self.allowed = set()

    def stream(self, *ends, **how):
        return Stream(self, *ends, pause=PAUSE, **how)

    def lists(self, extra):
        """The extra service moves the others in the tables, and shows in the status."""
        return f"""
home: [{", ".join(HOMES)}]
ims: {{pcscf: [{PCSCF}]}}
dns: {{servers: [{RESOLVER}]}}
services:
  {extra}: {{remote: 192.0.2.99}}
  device-management: [{{remote: {DM}, ports: 443}}, {{host: "*.example.net", ports: 80}}]
exempt: {{home: [{extra}, device-management, mmtel-voice], visited: []}}
"""

    def plug_spare(self, waits=True):
        """Unless told otherwise, it comes up only once it is gated, since a UPF has no backstop.

        It has no ARP, whose queue would hold barred packets back until mobile data is on again.
        """
        self.near.ip(f"link add spare0 address {SPARE_MAC} arp off type veth peer name other0 address {SPARE_MAC} netns {self.far.name}")
        eventually(lambda: not waits or self.daemon.interface("spare0")["hook"] != "absent", "the spare's gate")
        self.near.ip("addr add 172.17.0.1/24 dev spare0")
        self.far.ip("addr add 172.17.0.2/24 dev other0", "link set other0 arp off up")
        self.raise_spare("spare0")

    @contextlib.contextmanager
    def mobile_data_on(self):
        firsts = [stream.sent for stream in self.barred]
        self.switch("inactive")
        yield
        self.switch("active")
        for stream, first in zip(self.barred, firsts):
            self.allowed.update((stream, number) for number in range(first, stream.next_number()))

    def assert_nothing_lost_or_leaked(self):
        with self.mobile_data_on():  # or a stream that has no way through would prove nothing
            eventually(lambda: all(stream.arrived for stream in self.barred), "the barred traffic")
        for stream in self.kept + self.barred:
            stream.worker.stop()
        self.assertEqual([stream.lost() for stream in self.kept], [[]] * len(self.kept))
        for stream in self.barred:
            stream.collect(0)
            self.assertEqual({number for number in stream.arrived if (stream, number) not in self.allowed}, set())


class GatewayScene(Scene, LabTest):
    def open_scene(self):
        self.near, self.far = self.gateway, self.network
        self.tap.socket.close()
        self.network.ip(f"addr add {FAR} dev lo")
        super().open_scene()
        self.kept = [self.stream(self.lan, self.network, *end) for end in [(DM, 443), (WEB, VOICE), (WEB, 80)]]
        self.barred = [self.stream(self.lan, self.network, WEB, 1), self.stream(self.gateway, self.network, FAR, 1)]

    def policy_with(self, extra):
        return f"version: 1\ninterfaces: [{CELLULAR}, {FEEDS}, {{name: spare0}}]{self.lists(extra)}"

    def raise_spare(self, name):
        self.gateway.ip(f"link set {name} up", f"route add {FAR} via 172.17.0.2")

    def learn(self):
        name, call = "a.example.net", sip.Call(link=sip.Udp(DEVICE))
        self.inject_ip(dns.asks(name))
        self.inject(ethernet(dns.answers(name, dns.record(name, WEB))), self.network, "core0")
        self.inject(ethernet(call.down("INVITE", sip.sdp(sip.audio(VOICE), at=WEB))), self.network, "core0")
        self.inject_ip(call.answer(200, sip.own(sip.audio(VOICE))))
        eventually(lambda: self.daemon.status()["hosts"]["*.example.net"], "the name")
        eventually(lambda: any(dialog["confirmed"] for dialog in self.daemon.status()["dialogs"]), "the call")

    def switch(self, status):
        self.daemon.api("PUT", "/v1/status", {"status": status})

    def status(self):
        return self.daemon.status()["status"]

    def change(self, home):
        return self.daemon.request("PUT", "/v1/status", {"serving": home})[0]

    def changed_to(self):
        return self.daemon.status()["serving"]


class UpfScene(Scene, UpfTest):
    def open_scene(self):
        self.near, self.far = self.upf, self.internet
        self.below.socket.close()
        self.above.socket.close()
        self.internet.ip(f"addr add {DM} dev lo", f"addr add {WEB} dev lo", "route add default via 192.0.2.1")
        self.radio.ip(f"addr add {BEHIND} dev lo")
        super().open_scene()
        self.kept = [self.stream(self.internet, self.radio, FIRST, end[1], source=end) for end in [(DM, 443), (WEB, VOICE)]]
        self.barred = [self.stream(self.internet, self.radio, device, 1, source=(WEB, 0)) for device in (FIRST, BEHIND)]

    def policy_with(self, extra):
        return ("version: 1\nrole: upf\npools: [10.45.0.0/16]\n"
                f"interfaces: [{{name: n6, side: n6}}, {{name: spare0, side: n6}}]{self.lists(extra)}")

    def raise_spare(self, name):
        self.upf.ip(f"link set {name} up")
        self.internet.ip(f"route replace {BEHIND} via 172.17.0.1")

    def learn(self):
        call = sip.Call(link=sip.Udp(FIRST))
        self.down(call.down("INVITE", sip.sdp(sip.audio(VOICE), at=WEB)))
        eventually(lambda: self.daemon.status()["dialogs"], "the INVITE")
        self.up(call.answer(200, sip.own(sip.audio(VOICE))))
        eventually(lambda: self.daemon.status()["dialogs"][0]["confirmed"], "the call")

    def switch(self, status):
        self.put("caller", status, FIRST, routes=["172.20.0.0/24"])

    def status(self):
        return self.daemon.api("GET", "/v1/sessions/caller")["status"]

    def change(self, home):
        lines = (json.dumps({"id": f"s{n}", "status": "active", "serving": home, "ipv4": f"10.45.{1 + n // 256}.{n % 256}"})
                 for n in range(IMPORTED))
        return self.daemon.request("POST", "/v1/sessions", "\n".join(lines))[0]

    def changed_to(self):
        """An import is all or nothing."""
        homes = [one["serving"] for one in self.daemon.api("GET", "/v1/sessions?after=s&limit=10000")["sessions"]]
        self.assertEqual(homes, homes[:1] * IMPORTED)
        return homes[0]
