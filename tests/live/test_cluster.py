"""Gates that share sessions and pinholes through NATS."""
import contextlib
import json
import os
import random
import shutil
import signal
import sqlite3
import time

from support import clients, sip
from support.bucket import Bucket
from support.hosts import Host, veth
from support.lab import DEVICE, PCSCF
from support.packets import UDP, ethernet, ip, udp
from support.product import PATIENCE, ROOT, Daemon, FolderTest, eventually, needs_root, run
from support.sip import RELAY, Call, audio

PASSWORD = "not-for-print"
VOICE = 40000


def policy(cluster):
    return f"""
version: 1
role: upf
home: [001-01]
pools: [10.45.0.0/16]
interfaces: [{{name: n6, side: n6, hook: tc}}]
ims: {{pcscf: [{PCSCF}]}}
exempt: {{home: [mmtel-voice], visited: []}}
signalling: [{{source: hep}}]
{cluster}
"""


def put(gate, name, host, status="active"):
    gate.api("PUT", f"/v1/sessions/{name}", {"status": status, "ipv4": f"10.45.0.{host}"})


def delete(gate, name):
    assert gate.request("DELETE", f"/v1/sessions/{name}")[0] < 300


def sessions(gate):
    """Each id's last byte of the address, and its status."""
    return {each["id"]: (int(each["ipv4"].split(".")[-1]), each["status"])
            for each in gate.api("GET", "/v1/sessions")["sessions"]}


@needs_root
class ClusterTest(FolderTest):
    """The servers share a host, whose bridge has a link to each gate."""
    server_count = 1

    def setUp(self):
        super().setUp()
        self.hub = Host(self)
        self.addresses = [f"172.20.0.{1 + number}" for number in range(self.server_count)]
        self.hub.ip("link add hub up type bridge", *(f"addr add {each}/24 dev hub" for each in self.addresses))
        self.gates = [self.make_gate(number) for number in range(3)]

    def make_gate(self, number):
        folder = self.folder / f"gate{number}"
        folder.mkdir()
        gate = Daemon(Host(self), folder)
        gate.link = f"gate{number}"
        veth(gate.host, "bus", self.hub, gate.link)
        self.hub.ip(f"link set {gate.link} address 02:00:00:00:01:0{number} master hub")
        gate.host.ip(f"addr add 172.20.0.{10 + number}/24 dev bus")
        gate.network = Host(self)
        veth(gate.network, "out", gate.host, "n6")
        gate.host.ip(f"addr add {DEVICE}/32 dev lo")
        urls = [f"nats://dataoff:{PASSWORD}@{each}" for each in self.addresses]
        gate.policy.write_text(policy(f"cluster: {{nats: {json.dumps(urls)}}}"))
        return gate

    def start(self, *gates):
        for gate in gates:
            gate.start()

    def start_server(self, number, config=None):
        """One with a configuration of its own does not take the usual password."""
        own = self.addresses[number]
        if config:
            (self.folder / f"nats{number}").mkdir(exist_ok=True)
            self.write(f"nats{number}/server.conf", config)
        return self.hub.start(ROOT / "scripts/lab-nats", self.hub.name, self.folder / f"nats{number}", own,
                              *(each for each in self.addresses if each != own),
                              env=os.environ | {"NATS_PASSWORD": "" if config else PASSWORD})

    def cut(self, gate):
        self.hub.ip(f"link set {gate.link} nomaster")

    def heal(self, gate):
        self.hub.ip(f"link set {gate.link} master hub")
        gate.host.ip("neigh flush dev bus")

    def assert_agree(self, expected, gates=None):
        """On any sessions, if `expected` is None. An election among the servers can take several rounds."""
        deadline = time.monotonic() + 4 * PATIENCE
        while True:
            states = [gate.status()["cluster"] for gate in gates or self.gates]
            held = [sessions(gate) for gate in gates or self.gates]
            if all(each == (held[0] if expected is None else expected) for each in held) and \
                    all((each["state"], each["pending"], each["revision"]) == ("current", 0, states[0]["revision"])
                        for each in states):
                return
            self.assertLess(time.monotonic(), deadline, f"{states}\n{held}\nand not {expected}")
            time.sleep(0.05)

    def passes(self, gate, port):
        """A datagram from the P-CSCF, which always passes, follows the one in question."""
        with gate.host.udp(DEVICE) as phone:
            phone.bind((DEVICE, 30000))
            phone.settimeout(PATIENCE)
            self.send(gate, RELAY, port)
            self.send(gate, PCSCF, 5060)
            return phone.recvfrom(99)[1][0] == RELAY

    def send(self, gate, source, port):
        gate.network.inject("out", ethernet(ip(source, DEVICE, UDP, udp(port, 30000, b"media"))))

    def hear(self, gate, up, message):
        with gate.host.udp("127.0.0.1") as proxy:
            proxy.sendto(sip.hep(*(DEVICE, PCSCF)[::1 if up else -1], message), ("127.0.0.1", 9060))


class ThreeServers(ClusterTest):
    server_count = 3

    def churn(self, expected, gates, name):
        """Each gate adds, changes and deletes sessions of its own."""
        for number in range(12):
            gate, session, host = gates[number % len(gates)], f"{name}.{number}", next(self.hosts)
            put(gate, session, host, "inactive")
            if number % 4 == 0:
                delete(gate, session)
            else:
                put(gate, session, host)
                expected[session] = (host, "active")

    def test_no_acknowledged_change_is_lost_under_churn(self):
        servers = [self.start_server(number) for number in range(3)]
        a, b, c = self.gates
        self.hosts, expected = iter(range(10, 250)), {}
        self.start(a, b, c)
        self.churn(expected, self.gates, "first")
        self.assert_agree(expected)

        self.churn(expected, self.gates, "before")
        servers[0].kill()
        self.churn(expected, self.gates, "during")
        self.cut(c)
        self.churn(expected, self.gates, "apart")
        b.stop(signal.SIGKILL)
        delete(a, "first.1")
        del expected["first.1"]
        eventually(lambda: "NATS is unreachable" in c.warnings(), "the warning")
        self.assertRegex(c.log(), "(?s)connected to NATS.*NATS is unreachable: ")
        c.stop(signal.SIGKILL)
        self.start(b, c)
        self.churn(expected, self.gates, "after")
        self.heal(c)
        self.assert_agree(expected)


class LastGood(ClusterTest):
    def test_a_start_that_fails_after_joining_joins_again_with_the_last_good_policy(self):
        self.start_server(0)
        a, b, _ = self.gates
        a.start("--last-good")
        a.stop()
        a.policy.write_text(a.policy.read_text().replace("hook: tc", "next: /dev/null"))
        a.start("--last-good")
        self.assertIn("cannot open the pinned program", a.warnings())
        b.start()
        put(a, "one", 2)
        eventually(lambda: sessions(b) == {"one": (2, "active")}, "the session to arrive")


class OneServer(ClusterTest):
    def test_sip_at_one_gate_opens_and_closes_pinholes_at_the_others(self):
        self.start_server(0)
        a, b, c = self.gates
        self.start(a, b, c)
        put(a, "earlier", 2)
        self.assert_agree({"earlier": (2, "active")})
        c.stop(signal.SIGKILL)
        put(a, "phone", 2)
        self.assert_agree({"phone": (2, "active")}, [a, b])
        self.assertFalse(self.passes(b, VOICE))
        call = Call(link=sip.Bare())
        for up, message in zip([True, False, True], call.dial(audio(VOICE))):
            self.hear(a, up, message)
        eventually(lambda: self.passes(b, VOICE), "the pinhole")
        self.assertFalse(self.passes(b, VOICE + 10))

        # The late gate reads the call first, and then that its address has changed hands.
        put(a, "phone", 2)
        put(a, "earlier", 3)
        expected = {"phone": (2, "active"), "earlier": (3, "active")}
        self.assert_agree(expected, [a, b])
        self.start(c)
        self.assert_agree(expected)
        eventually(lambda: c.status()["calls"]["pinholes"] == 2, "the late gate's pinholes")
        self.hear(b, False, call.down("BYE"))
        for gate in self.gates:
            eventually(lambda: not self.passes(gate, VOICE), "the pinhole to close")

    def test_recovered_sessions_give_way_to_the_buckets_and_stay_at_their_gate(self):
        a, b, _ = self.gates
        self.start_server(0)
        self.start(a, b)
        put(a, "shared", 2)
        put(a, "ended", 3)
        self.assert_agree({"shared": (2, "active"), "ended": (3, "active")}, [a, b])
        b.stop()
        (b.dir / "sessions.db").write_text("no database")
        delete(a, "ended")
        self.assert_agree({"shared": (2, "active")}, [a])
        self.start(b)
        self.assert_agree({"shared": (2, "active"), "recovered-10.45.0.3": (3, "active")}, [b])
        put(b, "later", 4)
        self.assert_agree({"shared": (2, "active"), "later": (4, "active")}, [a])

    def test_the_newer_report_decides_conflicts_also_after_a_restart(self):
        a, b, c = self.gates
        self.start(a, b)
        put(a, "moved", 5)
        self.assertEqual(a.status()["cluster"]["state"], "unreachable")
        self.assertNotIn(PASSWORD, json.dumps(a.status()) + a.log())
        server = self.start_server(0)
        self.assert_agree({"moved": (5, "active")}, [a, b])

        self.cut(b)
        put(a, "same-id", 3)
        put(a, "loser", 4)
        put(b, "same-id", 3, "inactive")
        put(b, "winner", 4)
        put(b, "heir", 5)
        b.stop(signal.SIGKILL)
        put(a, "moved", 6)
        self.assert_agree({"same-id": (3, "active"), "loser": (4, "active"), "moved": (6, "active")}, [a])
        self.heal(b)
        self.start(b)
        expected = {"same-id": (3, "inactive"), "winner": (4, "active"), "heir": (5, "active"), "moved": (6, "active")}
        self.assert_agree(expected, [a, b])

        # A gate that never saw the winner must not bring the loser back.
        delete(a, "winner")
        del expected["winner"]
        self.assert_agree(expected, [a, b])
        self.start(c)
        self.assert_agree(expected)
        self.assertIn('cannot change "cluster"', c.reload(policy(""), expect=2).stderr)

        # The gates fill a bucket that was lost.
        c.stop()
        server.kill()
        server.wait()
        shutil.rmtree(self.folder / "nats0")
        self.start_server(0)
        put(a, "new", 7)
        late = self.make_gate(3)
        self.start(late)
        self.assert_agree(expected | {"new": (7, "active")}, [a, b, late])

    def test_old_marks_are_purged_and_gates_that_missed_them_still_end_the_sessions(self):
        self.start_server(0)
        a, stopped, apart = self.gates
        self.start(*self.gates)
        put(a, "stays", 2)
        put(a, "goes", 3)
        self.assert_agree({"stays": (2, "active"), "goes": (3, "active")})
        bucket = Bucket(self.hub, self.addresses[0], PASSWORD)
        eventually(lambda: bucket.get("purge"), "the key")
        self.cut(stopped)
        self.cut(apart)
        put(stopped, "unsent", 4)
        stopped.stop(signal.SIGKILL)
        eventually(lambda: "NATS is unreachable" in apart.warnings(), "the warning")
        put(apart, "held", 5)
        delete(a, "goes")
        eventually(lambda: bucket.get("session.goes") == b"", "the mark")

        bucket.put("purge", json.dumps(json.loads(bucket.get("purge")) | {"seconds": 1}))
        eventually(lambda: bucket.get("session.goes") is None, "the purge")
        self.heal(stopped)
        self.heal(apart)
        self.start(stopped)
        self.assert_agree({"stays": (2, "active"), "unsent": (4, "active"), "held": (5, "active")})

    def test_an_unanswered_call_that_makes_room_leaves_the_bucket(self):
        self.start_server(0)
        gate = self.gates[0]
        gate.policy.write_text(gate.policy.read_text().replace("ims: {", "ims: {max_dialogs_per_device: 2, "))
        self.start(gate)
        put(gate, "phone", 2)
        self.assert_agree({"phone": (2, "active")}, [gate])
        bucket = Bucket(self.hub, self.addresses[0], PASSWORD)
        for count in range(1, 6):
            self.hear(gate, True, Call(f"call{count}", sip.Bare()).dial(audio(VOICE))[0])
            eventually(lambda: len(bucket.keys("dialog")) == count, "the call's key")
        eventually(lambda: sum(bool(bucket.get(key)) for key in bucket.keys("dialog")) == 2, "the others to end")

    def test_gates_that_fight_over_ids_and_addresses_end_up_the_same(self):
        self.start_server(0)
        self.start(*self.gates)
        self.assert_agree({})
        dice = random.Random(1)
        for step in range(300):
            gate, name = dice.choice(self.gates), f"s{dice.randrange(12)}"
            if step == 100:
                self.cut(self.gates[0])
            if step == 200:
                self.heal(self.gates[0])
            if dice.random() < 0.15:
                gate.request("DELETE", f"/v1/sessions/{name}")
            else:
                put(gate, name, dice.randrange(1, 12), dice.choice(["active", "inactive"]))
        self.assert_agree(None)
        late = self.make_gate(3)
        self.start(late)
        self.assert_agree(sessions(self.gates[0]), [*self.gates, late])


class BulkWork(ClusterTest):
    COUNT = 3000

    def setUp(self):
        super().setUp()
        self.a, self.b, _ = self.gates

    def lines(self, *last, count=COUNT):
        """Sessions from 10.45.1.0 on, and then some as (id, last byte of the address)."""
        named = [(f"bulk{n}", f"10.45.{1 + n // 256}.{n % 256}") for n in range(count)]
        named += [(name, f"10.45.0.{host}") for name, host in last]
        return "".join(json.dumps({"id": name, "status": "active", "ipv4": address}) + "\n" for name, address in named)

    def dial(self, gate):
        for up, message in zip([True, False, True], Call(link=sip.Bare()).dial(audio(VOICE))):
            self.hear(gate, up, message)
        eventually(lambda: gate.status()["calls"]["pinholes"] == 2, "the call")

    def assert_both_have(self, total):
        def is_settled():
            states = [gate.status() for gate in (self.a, self.b)]
            return all((each["sessions"]["total"], each["cluster"]["state"], each["cluster"]["pending"],
                        each["cluster"]["revision"]) == (total, "current", 0, states[0]["cluster"]["revision"])
                       for each in states)
        eventually(is_settled, f"{total} sessions at both gates")

    def import_while_the_server_is_down(self, *last):
        """The gates first share "earlier", which has the device's address, and "switched"."""
        server = self.start_server(0)
        self.start(self.a, self.b)
        put(self.a, "earlier", 2)
        put(self.a, "switched", 9, "inactive")
        self.assert_both_have(2)
        server.terminate()
        server.wait()
        self.a.api("POST", "/v1/sessions", self.lines(*last))

    def assert_order(self, *names):
        """Of sessions' ids and "call", in the bucket."""
        bucket = Bucket(self.hub, self.addresses[0], PASSWORD)
        keys = {name: bucket.keys("dialog")[0] if name == "call" else f"session.{name}" for name in names}
        self.assertEqual(sorted(names, key=lambda name: bucket.revision(keys[name])), list(names))

    def test_a_switch_and_a_call_with_its_session_pass_an_import_also_after_a_restart(self):
        self.import_while_the_server_is_down(("phone", 2))
        self.dial(self.a)
        put(self.a, "switched", 9)
        self.a.stop(signal.SIGKILL)
        self.a.start()
        self.start_server(0)
        self.assert_both_have(self.COUNT + 2)
        self.assert_order("phone", "call", "bulk0")
        self.assert_order("switched", "bulk0", f"bulk{self.COUNT - 1}")
        self.assertTrue(self.passes(self.b, VOICE))

    def test_a_call_follows_the_session_that_gave_its_address_up(self):
        self.import_while_the_server_is_down(("earlier", 3))
        self.dial(self.a)
        self.start_server(0)
        self.assert_both_have(self.COUNT + 2)
        self.assert_order("earlier", "call", "bulk1000")
        self.assertEqual([gate.status()["calls"]["pinholes"] for gate in (self.a, self.b)], [2, 2])

    def test_a_session_that_an_import_moves_outlives_the_loss_of_its_old_address(self):
        self.import_while_the_server_is_down(("earlier", 3))
        put(self.a, "heir", 2)
        self.start_server(0)
        self.assert_both_have(self.COUNT + 3)
        self.assert_order("heir", "bulk1000", "earlier")
        self.assertEqual(self.b.api("GET", "/v1/sessions/earlier")["ipv4"], "10.45.0.3")

    def test_an_import_that_a_crash_cuts_short_reaches_the_others_whole(self):
        self.start_server(0)
        self.start(self.a, self.b)
        self.assert_both_have(0)
        body = self.lines(count=20000).encode()
        head = b"POST /v1/sessions HTTP/1.0\r\nContent-Length: %d\r\n\r\n" % len(body)
        self.enterContext(clients.connect(self.a.socket, head + body))
        eventually(lambda: self.a.status()["sessions"]["total"], "the first slice")
        self.a.stop(signal.SIGKILL)
        self.a.start()
        self.assert_both_have(20000)

    def test_a_gate_that_is_killed_while_it_fills_a_new_bucket_goes_on(self):
        clustered = self.a.policy.read_text()
        self.a.policy.write_text(policy(""))
        self.a.start()
        self.a.api("POST", "/v1/sessions", self.lines(count=8000))
        self.a.stop()
        self.a.policy.write_text(clustered)
        server = self.start_server(0)
        self.b.start()
        eventually(lambda: self.b.status()["cluster"]["state"] == "current", "the bucket")
        self.a.start()
        eventually(lambda: self.b.status()["sessions"]["total"], "the first offers")
        server.send_signal(signal.SIGSTOP)
        put(self.a, "stored", 2)
        self.a.stop(signal.SIGKILL)
        server.send_signal(signal.SIGCONT)
        self.a.start()
        self.assert_both_have(8001)

        def stored_identity():
            with contextlib.closing(sqlite3.connect(self.a.dir / "sessions.db")) as database:
                return database.execute("SELECT identity FROM bucket").fetchone()[0]
        eventually(stored_identity, "the bucket's identity on the disk")


class FullDisk(ClusterTest):
    def test_a_change_that_cannot_be_stored_is_undone_at_every_gate(self):
        a, b, _ = self.gates
        a.use_small_disk(self, "2m")
        self.start_server(0)
        self.start(a, b)
        put(a, "owner", 2)
        self.assert_agree({"owner": (2, "active")}, [a, b])
        filler = a.fill_disk()
        self.assertEqual(a.request("PUT", "/v1/sessions/thief", {"status": "inactive", "ipv4": "10.45.0.2"})[0], 500)
        filler.unlink()
        self.assert_agree({"owner": (2, "active")}, [a, b])


class Policy(FolderTest):
    def test_a_bad_cluster_is_refused_without_its_password(self):
        url = f"nats://user:{PASSWORD}@host"
        for cluster in [url, f'{{"{url}": 1}}', f'{{nats: "{url}:x"}}', f'{{nats: "x{url}"}}', "{nats: []}",
                        f'{{nats: "{url}", bucket: "{url}"}}', f'{{nats: "{url}", replicas: 9}}']:
            path = self.write("policy.yaml", policy(f"cluster: {cluster}"))
            message = run("check", "-c", path, expect=2).stderr
            self.assertIn("policy.yaml:10:", message)
            self.assertNotIn(PASSWORD, message)
