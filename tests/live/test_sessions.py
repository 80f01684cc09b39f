"""A UPF's sessions through the commands and the API, and on the disk."""
import fcntl
import itertools
import json
import select
import signal
import sqlite3
import subprocess
import termios
from contextlib import closing

from support.core import BEHIND, FIRST, SECOND, UpfTest
from support.lab import DM, WEB, WEB6
from support.product import PATIENCE, UnixHttp, eventually


def lines(count, status="active"):
    return "".join(json.dumps({"id": f"s{n:05}", "status": status, "ipv4": f"10.45.{n >> 8}.{n & 255}"}) + "\n" for n in range(count))


class Sessions(UpfTest):
    def fault(self, method, path, body=None):
        code, text = self.daemon.request(method, path, body)
        return code, json.loads(text)["error"]["code"]

    def test_the_commands(self):
        self.start("session_counters: true")
        self.daemon("session", "set", "imsi-1/5", "--status", "inactive", "--ipv4", FIRST, "--routes", "172.20.0.0/24")
        self.daemon("session", "set", "imsi-1/6", "--status", "inactive", "--ipv6", "2001:db8:cafe:1::7")
        self.daemon("session", "set", "imsi-12/5?&%", "--status", "inactive", "--ipv4", SECOND)
        self.assertEqual(self.daemon("session", "set", "imsi-1", "--all", "--status", "active").stdout.count("mobile data is off"), 2)
        self.assert_off(FIRST)
        self.assert_off(BEHIND)
        self.assert_on(SECOND)
        self.daemon.edit_comment()
        self.daemon("reload")
        self.daemon("session", "set", "imsi-1/5", "--serving", "262-01", "--routes", "none")
        self.assertFalse(self.receives(FIRST, DM))
        self.assert_on(BEHIND)
        listed = self.daemon("session", "list", "--json").stdout
        self.assertEqual([json.loads(line)["dropped"] for line in listed.splitlines()],
                         [{"packets": 3, "bytes": 120}] + [{"packets": 0, "bytes": 0}] * 2)
        self.daemon("session", "del", "imsi-1/5")
        self.assert_on(FIRST)
        self.assertIn("no session", self.daemon("session", "del", "imsi-1/5", expect=1).stderr)
        self.daemon("session", "import", self.write("again", listed))
        self.assertFalse(self.receives(FIRST, DM))
        self.assertIn("Sessions: 3, of which 2 have mobile data off", self.daemon("status").stdout)
        self.assertIn("dataoff_sessions_active 2\n", self.daemon.request("GET", "/metrics")[1])
        self.assertIn("each session has its own", self.daemon("activate", expect=1).stderr)

    def test_a_reused_address_inherits_nothing_and_outlives_a_late_release(self):
        self.start()
        self.put("old", "active", FIRST, ipv6="2001:db8:cafe:1::/64")
        self.put("new", "inactive", FIRST)
        self.assert_on(FIRST)
        self.assertNotIn("ipv4", self.daemon.api("GET", "/v1/sessions/old"))
        self.put("new", "active", FIRST)
        self.daemon.api("DELETE", "/v1/sessions/old")
        self.assert_off(FIRST)
        self.assertEqual(self.fault("DELETE", "/v1/sessions/old"), (404, "not-found"))
        self.assert_off(FIRST)

    def test_a_whole_64_a_framed_route_and_a_delegated_prefix_follow_the_session(self):
        self.upf.sysctl("ipv6/conf/all/forwarding", 1)
        self.upf.ip("neigh add fe80::2 lladdr 02:00:00:00:00:09 dev ran0", "route add 2001:db8::/32 via fe80::2 dev ran0")
        self.start()
        inside = ["2001:db8:cafe:2::1", "2001:db8:cafe:2:ffff::9", "172.20.0.1", "172.20.0.254",
                  "2001:db8:f:100::1", "2001:db8:f:1ff::1"]
        beside = ["2001:db8:cafe:3::1", "172.20.1.1", "2001:db8:f:ff::1", "2001:db8:f:200::1"]
        for status in ["active", "inactive", "active", None]:
            if status:
                self.put("a", status, FIRST, ipv6="2001:db8:cafe:2::/64", routes=["172.20.0.0/24", "2001:db8:f:100::/56"])
            else:
                self.daemon.api("DELETE", "/v1/sessions/a")
            for address in inside + beside:
                remote = WEB6 if ":" in address else WEB
                if status == "active" and address in inside:
                    self.assertFalse(self.receives(address, remote), address)
                else:
                    self.assert_on(address, remote)

    def test_an_import_is_all_or_nothing_and_survives_a_crash_and_a_reboot(self):
        self.start()
        for last, cause in [('{"id":"x","status":"on","ipv4":"10.45.99.1"}', "status"), ('{"id":"x","status":"active","ipv4":"10.9.0.1"}', "no pool"),
                            ('{"id":"x","status":"active","ipv4":"10.45.0.2"}', '"s00002"'), (lines(1), "repeated id")]:
            message = self.daemon("session", "import", self.write("sessions", lines(2500) + last), expect=2).stderr
            self.assertRegex(message, f"sessions:2501: .*{cause}")
        self.assertEqual(self.sessions(), {})
        self.assert_on(FIRST)
        self.daemon("session", "import", self.write("sessions", lines(2500)))
        self.put("s00003", "inactive", SECOND)
        self.daemon.stop(signal.SIGKILL)
        self.daemon("detach")
        self.assert_on(FIRST)
        self.restart()
        self.assert_off(FIRST)
        self.assert_on(SECOND)
        self.assertEqual([json.loads(line)["id"] for line in self.daemon("session", "list", "--json").stdout.splitlines()],
                         [f"s{n:05}" for n in range(2500)])

    def test_a_new_interface_does_not_wait_for_an_import(self):
        self.start(interface="}, {name: 'new*', side: tun")
        body, names = lines(20000), (f"new{number}" for number in itertools.count())

        def gate_comes_first():
            with closing(UnixHttp(self.daemon.socket)) as client:
                client.request("POST", "/v1/sessions", body)
                eventually(lambda: not any(fcntl.ioctl(client.sock, termios.TIOCOUTQ, bytes(4))), "the body to be read")
                self.upf.tun(name := next(names))
                eventually(lambda: f"{name}: gated" in self.daemon.log())
                is_importing = not select.select([client.sock], [], [], 0)[0]
                client.sock.settimeout(8 * PATIENCE)
                self.assertEqual(client.getresponse().status, 200)
                return is_importing

        self.assertTrue(any(gate_comes_first() for _ in range(10)))

    def test_a_full_table_and_a_reload_without_room_change_nothing(self):
        self.start("max_routes: 1")
        self.put("a", "active", FIRST, routes=["172.20.0.0/24"])
        body = {"status": "active", "ipv4": SECOND, "routes": ["172.20.1.0/24"]}
        self.assertEqual(self.fault("PUT", "/v1/sessions/b", body), (507, "table-full"))
        self.assertRegex(self.daemon.request("PUT", "/v1/sessions/b", body)[1], "full at 1 .*max_routes")
        self.assertEqual((self.daemon.status()["sessions"]["refused"], self.sessions()), (2, {"a": "active"}))
        self.assertIn("max_routes", self.daemon.reload(self.policy("max_routes: 1", pools="10.46.0.0/16"), expect=2).stderr)
        self.assertIn("role", self.daemon.reload("version: 1\ninterfaces: [{name: n6}]", expect=2).stderr)
        self.assert_on(SECOND)
        self.daemon.reload(self.policy(pools="10.46.0.0/16"))
        self.assert_off(FIRST)
        self.assert_off(BEHIND)

    def test_a_full_disk_is_named_and_loses_nothing(self):
        self.daemon.use_small_disk(self, "200k")
        self.start()
        self.put("kept", "active", FIRST)
        self.assertEqual(self.fault("POST", "/v1/sessions", lines(20000, "inactive")), (500, "not-saved"))
        self.assert_off(FIRST)
        subprocess.run(["mount", "-o", "remount,size=8m", self.daemon.dir], check=True)
        self.put("later", "active", SECOND)
        self.daemon.stop(signal.SIGKILL)
        self.restart()
        self.assertEqual(self.sessions(), {"kept": "active", "later": "active"})

    def test_it_starts_on_a_full_disk(self):
        self.daemon.use_small_disk(self, "200k")
        self.start()
        self.put("kept", "active", FIRST)
        self.daemon.stop()
        filler = self.daemon.fill_disk()
        self.restart()
        self.assertEqual(self.sessions(), {"kept": "active"})
        filler.unlink()
        self.put("later", "active", SECOND)
        self.assert_off(SECOND)

    def test_a_database_of_a_newer_version_is_left_alone(self):
        self.start()
        self.put("a", "active", FIRST)
        files = [self.daemon.dir / name for name in ("sessions.db", "sessions.db-wal", "state.json")]
        with closing(sqlite3.connect(files[0])) as database:
            database.execute("PRAGMA user_version = 3")
        self.daemon.stop(signal.SIGKILL)
        before = [path.read_bytes() for path in files]
        self.assertIn("version 3", self.daemon("run", "-c", self.daemon.policy, expect=1).stderr)
        self.assertEqual([path.read_bytes() for path in files], before)
        self.assert_off(FIRST)
