"""What a cluster makes of late writes, of a bucket that is purged or badly made, and of other servers' habits."""
import contextlib
import json
import re
import signal
import socket
import sqlite3
import threading

from live.test_cluster import PASSWORD, ClusterTest, delete, policy, put, sessions
from support.bucket import Bucket
from support.product import eventually


def value(name, host, status):
    return json.dumps({"version": 1, "session": {"id": name, "status": status, "ipv4": f"10.45.0.{host}"}})


def metric(gate, name):
    return int(re.search(rf"^dataoff_cluster_{name} (\d+)$", gate.request("GET", "/metrics")[1], re.M)[1])


class BucketTest(ClusterTest):
    def setUp(self):
        super().setUp()
        self.a, self.b, self.c = self.gates
        self.start_server(0)
        self.bucket = eventually(self.connect, "the server")

    def connect(self):
        with contextlib.suppress(ConnectionRefusedError):
            return Bucket(self.hub, self.addresses[0], PASSWORD)

    def isolate(self, gate):
        self.cut(gate)
        eventually(lambda: metric(gate, "reachable") == 0, "the gate to miss the server")


class NewerWins(BucketTest):
    def setUp(self):
        super().setUp()
        self.start(self.a, self.b)
        put(self.a, "phone", 2, "inactive")
        self.assert_agree({"phone": (2, "inactive")}, [self.a, self.b])

    def test_a_gate_that_returns_keeps_only_its_newer_reports(self):
        a, b, c = self.gates
        for host, name in enumerate(["mine", "ended", "renewed", "moved"], 3):
            put(a, name, host, "inactive")
        self.assert_agree(None, [a, b])
        self.isolate(b)
        put(a, "mine", 3, "inactive")
        put(b, "mine", 3)
        put(b, "phone", 2)
        put(a, "phone", 2, "inactive")
        put(b, "ended", 4)
        delete(a, "ended")
        delete(b, "renewed")
        put(a, "renewed", 5)
        put(b, "moved", 6)
        put(a, "heir", 6, "inactive")
        self.assert_agree(None, [a])
        self.assertEqual((metric(b, "pending"), metric(b, "current")), (5, 0))
        untouched = [self.bucket.revision(f"session.{name}") for name in ("phone", "heir")]
        self.heal(b)
        self.start(c)
        self.assert_agree({"phone": (2, "inactive"), "mine": (3, "active"), "renewed": (5, "active"),
                           "heir": (6, "inactive")})
        self.assertEqual([self.bucket.revision(f"session.{name}") for name in ("phone", "heir")], untouched)
        self.assertEqual([metric(b, name) for name in ("outdated_total", "current", "reachable")], [3, 1, 1])
        self.assertEqual(metric(b, "revision"), self.bucket.call("STREAM.INFO")["state"]["last_seq"])

    def test_a_write_that_a_short_cut_holds_up_overwrites_nothing(self):
        put(self.b, "connected", 3)
        self.assert_agree(None, [self.a, self.b])
        self.cut(self.b)
        put(self.b, "phone", 2)
        put(self.a, "phone", 2, "inactive")
        self.assert_agree(None, [self.a])
        self.heal(self.b)
        self.assert_agree({"phone": (2, "inactive"), "connected": (3, "active")}, [self.a, self.b])

    def test_of_two_gates_that_were_away_the_newer_wins_whichever_returns_first(self):
        for older, newer, host in [(self.a, self.b, 3), (self.b, self.a, 4)]:
            self.cut(older)
            self.cut(newer)
            put(older, "phone", 9)
            put(newer, "phone", host, "inactive")
            for gate in (self.a, self.b):
                gate.stop(signal.SIGKILL)
                self.heal(gate)
                gate.start()
                self.assert_agree(None, [gate])
            self.assert_agree({"phone": (host, "inactive")}, [self.a, self.b])

    def test_another_clients_value_counts_from_when_it_was_stored(self):
        self.isolate(self.b)
        self.bucket.put("session.early", value("early", 3, "inactive"))
        put(self.b, "early", 3)
        put(self.b, "late", 4)
        self.bucket.put("session.late", value("late", 4, "inactive"))
        self.heal(self.b)
        self.assert_agree({"phone": (2, "inactive"), "early": (3, "active"), "late": (4, "inactive")}, [self.a, self.b])

    def change_stamps(self, gate, stamp):
        """Of what it has yet to send."""
        gate.stop(signal.SIGKILL)
        with contextlib.closing(sqlite3.connect(gate.dir / "sessions.db")) as database, database:
            self.assertTrue(database.execute(f"UPDATE outbox SET stamp = {stamp}").rowcount)
        self.heal(gate)
        gate.start()

    def test_a_report_wins_over_one_that_its_gate_has_read_whatever_the_clocks_say(self):
        self.cut(self.b)
        put(self.b, "phone", 2)
        self.change_stamps(self.b, f"stamp + {3600 * 10**6 << 12}")
        self.assert_agree({"phone": (2, "active")}, [self.a, self.b])
        put(self.a, "phone", 2, "inactive")
        self.assert_agree({"phone": (2, "inactive")}, [self.a, self.b])

    def test_a_stamp_without_a_time_is_written_and_blocks_no_later_report(self):
        for stamp in (3, -1):
            self.cut(self.b)
            put(self.b, "phone", 2)
            self.change_stamps(self.b, stamp)
            self.assert_agree({"phone": (2, "active")}, [self.a, self.b])
            self.cut(self.a)
            put(self.a, "phone", 2, "inactive")
            self.change_stamps(self.a, "stamp")
            self.assert_agree({"phone": (2, "inactive")}, [self.a, self.b])


class Purged(BucketTest):
    COUNT = 2005

    def setUp(self):
        super().setUp()
        self.start(self.a, self.b)
        self.a.api("POST", "/v1/sessions", "".join(
            json.dumps({"id": f"s{n}", "status": "active", "ipv4": f"10.45.{1 + n // 256}.{n % 256}"}) + "\n"
            for n in range(self.COUNT)))
        self.assert_have(self.COUNT, self.a, self.b)

    def assert_have(self, total, *gates):
        for gate in gates:
            eventually(lambda: gate.status()["sessions"]["total"] == total and metric(gate, "current") and
                       not metric(gate, "pending"), f"{total} sessions")

    def test_running_gates_fill_it_again(self):
        for count, how in enumerate([{}, {"keep": 100}], 1):
            self.assertTrue(self.bucket.call("STREAM.PURGE", **how)["purged"])
            put(self.b, f"after{count}", count)
            eventually(lambda: len(self.bucket.keys("session")) == self.COUNT + count, "the sessions in the bucket")
            eventually(lambda: metric(self.a, "refills_total") == count, "the count")
        self.start(self.c)
        self.assert_have(self.COUNT + 2, *self.gates)
        self.assertIn("bucket was lost, purged or restored", self.a.log())

    def test_a_gate_that_was_stopped_fills_it_again_for_a_new_one(self):
        self.a.stop()
        self.b.stop()
        self.bucket.call("STREAM.PURGE")
        self.start(self.c)
        self.assert_have(0, self.c)
        self.start(self.a)
        self.assert_have(self.COUNT, self.a, self.c)


class Settings(BucketTest):
    GOOD = {"name": "KV_dataoff", "subjects": ["$KV.dataoff.>"], "max_msgs_per_subject": 1, "discard": "new"}

    def configure(self, verb, **settings):
        self.assertNotIn("error", self.bucket.call(verb, **self.GOOD | settings))

    def test_each_that_can_lose_sessions_is_named_until_it_is_mended(self):
        self.configure("STREAM.CREATE", max_age=3600 * 10**9)
        self.start(self.a)
        eventually(lambda: "KV_dataoff has a TTL of 3600 s (set max_age to 0)" in self.a.warnings(), "the warning")
        self.assertIn("a TTL of 3600 s", self.a.log())
        for name, number in [("max_bytes", 1 << 20), ("max_msgs", 1000), ("max_msg_size", 512),
                             ("max_msgs_per_subject", 5)]:
            self.configure("STREAM.UPDATE", **{name: number})
            eventually(lambda: f"(set {name} to" in self.a.warnings(), name)
            self.assertEqual(self.a.status()["cluster"]["unfit"].count("(set"), 1)
            self.assertEqual(metric(self.a, "bucket_unfit"), 1)
        self.configure("STREAM.UPDATE")
        eventually(lambda: metric(self.a, "bucket_unfit") == 0, "the warning to end")
        self.assertNotIn("bucket", self.a.warnings())

    def test_no_session_ends_because_a_limited_bucket_lacks_it(self):
        self.configure("STREAM.CREATE", max_msgs=1000)
        self.start(self.a)
        put(self.a, "phone", 2)
        self.assert_agree({"phone": (2, "active")}, [self.a])
        self.a.stop()
        self.bucket.put("purge", json.dumps({"version": 1, "through": 1, "next": 1, "seconds": 0}))
        self.bucket.call("STREAM.MSG.DELETE", seq=self.bucket.revision("session.phone"))
        self.start(self.a)
        self.assert_agree({"phone": (2, "active")}, [self.a])

    def test_sessions_outlive_a_ttl(self):
        self.configure("STREAM.CREATE", max_age=2 * 10**9)
        self.start(self.a)
        put(self.a, "phone", 2)
        eventually(lambda: metric(self.a, "refills_total") >= 2, "the values to run out")
        self.assertEqual(sessions(self.a), {"phone": (2, "active")})


class ReplySubjects(BucketTest):
    """A relay before the real server rewrites the reply subjects of its deliveries."""

    def relay(self, source, sink, replacement):
        with contextlib.suppress(OSError, ValueError), source.makefile("rb") as lines:
            for line in lines:
                if replacement and re.match(rb"H?MSG ", line):
                    line = re.sub(rb"\$JS\.ACK\.(?:[^. ]+\.[^. ]+\.)?(KV_\S+)", replacement, line)
                sink.sendall(line)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def start_behind_relay(self, gate, port, replacement):
        listener = self.hub.socket()
        listener.bind((self.addresses[0], port))
        listener.listen()
        self.addCleanup(listener.shutdown, socket.SHUT_RDWR)

        def serve(client):
            with self.hub.entered(), client, socket.create_connection((self.addresses[0], 4222)) as server:
                threading.Thread(target=self.relay, args=(client, server, None), daemon=True).start()
                self.relay(server, client, replacement)

        def accept():
            with contextlib.suppress(OSError):
                while True:
                    threading.Thread(target=serve, args=(listener.accept()[0],), daemon=True).start()

        threading.Thread(target=accept, daemon=True).start()
        gate.policy.write_text(policy(f'cluster: {{nats: "nats://dataoff:{PASSWORD}@{self.addresses[0]}:{port}"}}'))
        gate.start()

    def test_the_long_form_is_read_with_and_without_more_at_its_end(self):
        self.start(self.a)
        self.start_behind_relay(self.b, 4223, rb"$JS.ACK._.ACCHASH.\1")
        self.start_behind_relay(self.c, 4224, rb"$JS.ACK.hub.ACCHASH.\1.more")
        for host, gate in enumerate(self.gates, 2):
            put(gate, f"s{host}", host)
        self.assert_agree({f"s{host}": (host, "active") for host in (2, 3, 4)})

    def test_an_unknown_form_is_named(self):
        self.start_behind_relay(self.a, 4223, rb"$JS.ACK.odd.\1")
        eventually(lambda: 'reply subject "$JS.ACK.odd.KV_dataoff' in self.a.warnings(), "the warning")
