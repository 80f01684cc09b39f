"""A node that gates nothing, and tells its cluster what signalling says."""
import json
import os
import re
import signal

from live.test_cluster import VOICE, ClusterTest, put, sessions
from live.test_taps import BULK, CORE6, OPTIONS, RADIO6, Queues, padded
from support import samples, sip
from support.carriers import CORE, OTHER_RADIO, RADIO, Tunnel
from support.hosts import veth
from support.lab import DEVICE
from support.nas import ACTIVE
from support.packets import TCP, UDP, fragments, ip, tcp, udp
from support.product import UnixHttp, events_of, eventually, run
from support.samples import IMSI

GATED = "interfaces: [{name: n6, side: n6, hook: tc}]"
SESSION = f"imsi-{IMSI}/5"


def with_only(capabilities):
    return ("setpriv", f"--bounding-set=-all{capabilities}", "--inh-caps=-all")


NET_RAW = with_only(",+net_raw")


class TapOnly(Queues, ClusterTest):
    def setUp(self):
        super().setUp()
        self.daemon, self.gate, _ = self.gates
        veth(self.daemon.network, "control0", self.daemon.host, "ctl0")
        self.gating = self.daemon.policy.read_text()

    def tapping(self, *entries):
        return self.gating.replace(GATED, "").replace("{source: hep}", ", ".join(entries))

    def start_both(self, *entries, under=NET_RAW):
        self.start_server(0)
        self.daemon.policy.write_text(self.tapping(*entries))
        self.daemon.start(under=under)
        self.gate.start()

    def signal(self, *packets):
        self.flood(self.daemon.network, packets)

    def test_what_it_hears_is_enforced_at_a_gate_and_it_never_calls_bpf(self):
        trace = self.folder / "trace"
        self.start_both("{source: gtpv2, interface: ctl0}", under=(
            "env", "ASAN_OPTIONS=detect_leaks=0", "strace", "-D", "-f", "-o", trace, "-e", "trace=bpf,mount,bind",
            *NET_RAW))
        create, created, report = samples.on_gtp(Tunnel(IMSI, 16), DEVICE)
        self.signal(create, created)
        self.assert_agree({SESSION: (2, "inactive")}, [self.daemon, self.gate])
        self.assertTrue(self.passes(self.gate, VOICE))
        self.signal(report)
        self.assert_agree({SESSION: (2, "active")}, [self.daemon, self.gate])
        self.assertFalse(self.passes(self.gate, VOICE))

        self.daemon.reload(self.daemon.policy.read_text() + "services: {new: [{proto: tcp}]}")
        self.assertIn(SESSION, self.daemon("session", "list").stdout)
        eventually(lambda: re.search("(?s)Cluster: current.*only taps.*heard 2 status reports",
                                     self.daemon("status").stdout))
        eventually(lambda: "dataoff_cluster_current 1" in self.daemon.request("GET", "/metrics")[1])
        self.assertNotRegex(self.daemon.warnings(), "gated|backstop|not heard")
        self.daemon("detach")
        self.daemon.process.wait()
        self.assertIn("AF_PACKET", trace.read_text())
        self.assertNotRegex(trace.read_text(), r"bpf\(|mount\(")
        self.assertFalse(os.path.exists(self.daemon.dir / "bpf"))

    def test_each_kind_of_source_passes_its_filter(self):
        self.start_both(*(f"{{source: {name}, interface: ctl0}}" for name in ("ngap", "gx", "sbi", "gtpv2")))
        everything = samples.everything()
        for name in ("ngap", "gx-tcp", "n7"):
            self.signal(*everything[name][2])
            eventually(lambda: [status for _, status in sessions(self.gate).values()] == ["active"], name)
            self.gate("session", "del", *sessions(self.gate))
            self.assert_agree({}, [self.daemon, self.gate])
        before = self.daemon.status()["signalling"]["reports"]
        report = Tunnel(IMSI, 16).report(ACTIVE)
        for ends in [(RADIO, CORE), (RADIO6, CORE6)]:
            self.signal(*fragments(*ends, UDP, udp(2123, 2123, padded(report[28:])), 1, 1200))
        self.signal(ip(RADIO6, CORE6, UDP, report[20:], extensions=[OPTIONS]))
        self.wait_for_reports(before + 3)

    def test_other_traffic_takes_no_room_and_neither_subscribers_nor_strangers_are_believed(self):
        self.start_both(f"{{source: gtpv2, interface: ctl0, peers: [{RADIO}, {CORE}, 10.0.0.0/8]}}")
        with self.paused():
            self.signal(ip(RADIO, CORE, UDP, udp(2152, 2152, BULK)), ip(RADIO6, CORE6, TCP, tcp(2123, 2123, BULK)))
            self.assertEqual(self.longest_queue(self.daemon.host), 0)
        for number, ends in enumerate([("10.45.0.77", CORE), (OTHER_RADIO, "172.16.0.9"), (RADIO, CORE)], 1):
            self.signal(*samples.on_gtp(Tunnel(IMSI[:-1] + str(number), 16 * number, ends=ends), f"10.45.0.{number}"))
        self.wait_for_reports(2)
        self.assert_agree({f"imsi-{IMSI[:-1]}3/5": (3, "active")}, [self.daemon, self.gate])

    def test_hep_needs_no_capability_and_its_calls_outlive_a_restart(self):
        self.start_both("{source: hep}", under=with_only(""))
        put(self.daemon, "phone", 2)
        call = sip.Call(link=sip.Bare())
        for up, message in zip([True, False, True], call.dial(sip.audio(VOICE))):
            self.hear(self.daemon, up, message)
        eventually(lambda: self.gate.status()["calls"]["pinholes"] == 2, "the pinholes")
        self.assert_agree({"phone": (2, "active")}, [self.daemon, self.gate])
        self.daemon.stop(signal.SIGKILL)
        self.daemon.start(under=with_only(""))
        eventually(lambda: self.daemon.status()["calls"]["dialogs"] == 1, "the call, from the bucket")
        self.assertTrue(self.passes(self.gate, VOICE))
        self.hear(self.daemon, False, call.down("BYE"))
        eventually(lambda: not self.passes(self.gate, VOICE), "the pinhole to close")

    def test_the_monitor_tells_of_sessions(self):
        self.start_both("{source: hep}")
        connection = UnixHttp(self.daemon.socket)
        self.addCleanup(connection.close)
        connection.request("GET", "/v1/monitor")
        events = events_of(connection.getresponse())
        put(self.gate, "phone", 2)
        self.assertEqual(next(event for event in events if event["event"] == "session")["id"], "phone")

    def test_it_does_not_become_a_gate_or_leave_one_behind(self):
        tapping = self.tapping("{source: hep}")
        self.daemon.start()
        self.assertIn('cannot change whether there are "interfaces"', self.daemon.reload(tapping, expect=2).stderr)
        self.daemon.stop()
        self.assertIn("an earlier gate is still in the kernel",
                      self.daemon("run", "-c", self.daemon.policy, expect=2).stderr)
        self.daemon("detach")
        self.daemon.start()
        self.assertTrue(self.daemon.status()["only_taps"])
        self.assertIn('cannot change whether there are "interfaces"', self.daemon.reload(self.gating, expect=2).stderr)
        for lacking in (self.tapping(), tapping.partition("cluster:")[0]):
            self.assertIn('needs both "signalling" and "cluster"', self.daemon.reload(lacking, expect=2).stderr)

    def doctor(self, *words, under, expect):
        with self.daemon.host.entered():
            done = run(*under[1:], self.daemon.binary, "doctor", "--json", "--dir", self.daemon.dir, *words,
                       binary=under[0], expect=expect)
        return {(each["check"], each["level"]) for each in json.loads(done.stdout)["findings"]}

    def test_check_and_doctor_ask_only_for_what_it_needs(self):
        path = self.daemon.policy
        path.write_text(self.tapping("{source: gx, interface: ctl0}", "{source: gx, interface: absent}"))
        self.assertIn("only taps", run("check", "-c", path).stdout)
        self.assertNotIn("only taps", run("check", "-c", self.gate.policy).stdout)
        self.assertEqual(self.doctor("-c", path, under=NET_RAW, expect=0),
                         {("capabilities", "ok"), ("interfaces", "warning")})
        self.assertIn(("capabilities", "error"), self.doctor("-c", path, under=with_only(""), expect=1))
        self.daemon.start(under=NET_RAW)
        self.assertIn(("daemon", "error"), self.doctor(under=NET_RAW, expect=1))
        self.start_server(0)
        self.assert_agree({}, [self.daemon])
        self.assertIn(("daemon", "ok"), self.doctor(under=NET_RAW, expect=0))
