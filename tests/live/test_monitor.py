"""dataoff monitor, and status --watch."""
import contextlib
import json
import signal
import socket
import subprocess
import time

from support import packets
from support.core import FIRST, UpfTest
from support.hosts import UDP_SEGMENT
from support.lab import CELLULAR, DEVICE, DM, FEEDS, LAN_HOST, WEB, WEB6, LabTest, policy
from support.monitor import Follower, watch
from support.packets import TCP, UDP, ethernet, ip
from support.product import PATIENCE, eventually

BURST, PER_SECOND = 100, 100
SESSION, HIDDEN = "imsi-001010000000001/5", "imsi-***************/5"


def flow(drop):
    return tuple(drop.get(key) for key in ("proto", "source", "source_port", "destination", "destination_port"))


def tshark(path, *fields):
    done = subprocess.run(["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{field}" for field in fields)],
                          capture_output=True, text=True, check=True)
    return [line.split("\t") for line in done.stdout.splitlines()]


class MonitorTest(LabTest):
    def flood(self, count, size=0):
        with self.lan.udp(WEB) as channel:
            for _ in range(count):
                channel.sendto(bytes(size), (WEB, 9))

    def credit(self):
        """How many more drops the kernel would sample."""
        def bpftool(*words):
            return json.loads(self.gateway.run("bpftool", "-j", *words))

        maps = {number for program in self.daemon.dir.glob("bpf/**/program-*")
                for number in bpftool("prog", "show", "pinned", program)["map_ids"]}
        [number] = [number for number in maps if bpftool("map", "show", "id", number)["name"] == "sampling"]
        value = bpftool("map", "dump", "id", number)[0]["value"]
        return int.from_bytes(bytes(int(byte, 16) for byte in value[4:8]), "little", signed=True)


class Drops(MonitorTest):
    def test_each_kind_at_tc(self):
        self.start()
        watcher, readable = watch(self.daemon), Follower(self.daemon, "monitor")
        self.assert_passes(DM)
        self.send(WEB, 80, source_port=5000, size=1000)
        self.send(WEB6, 81, source_port=5001)
        self.inject(ethernet(bytes(50), kind=0x88B5))
        self.inject(ethernet(ip(DEVICE, WEB, TCP, b"\1\2"), tags=2))
        self.inject_ip(packets.fragments(DEVICE, WEB, UDP, bytes(1300), 7)[1])
        self.assertEqual(flow(watcher.event("drop", reason="fragment")), ("udp", DEVICE, None, WEB, None))
        self.assertEqual(flow(watcher.event("drop", reason="malformed")), ("tcp", DEVICE, None, WEB, None))
        self.assertEqual(flow(watcher.event("drop", reason="non-ip")), (None,) * 5)
        drop = watcher.event("drop", destination_port=80)
        self.assertAlmostEqual(drop.pop("time_us") / 1e6, time.time(), delta=8 * PATIENCE)
        self.assertEqual(drop, {
            "event": "drop", "reason": "not-exempt", "interface": "wwan0", "hook": "tc", "early": False,
            "audit": False, "proto": "udp", "source": DEVICE, "source_port": 5000, "destination": WEB,
            "destination_port": 80, "tunnelled": False, "length": 1042, "packets": 1, "framing": "ethernet"})
        self.assertEqual(watcher.events("drop", destination=DM), [])
        readable.says(f"drop (not-exempt) on wwan0: udp [2001:db8:1::2]:5001 > [{WEB6}]:81, 74 bytes")
        with self.gateway.udp(WEB) as channel, contextlib.suppress(BlockingIOError):
            channel.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1000)
            channel.sendto(bytes(5000), (WEB, 7))
        watcher.event("drop", destination_port=7, packets=5)
        watcher.end()
        readable.end(signal.SIGTERM)

    def test_at_xdp_and_in_an_audit(self):
        self.start(policy("{name: lan0, uplink: ingress}"), "--audit")
        watcher, readable = watch(self.daemon), Follower(self.daemon, "monitor")
        self.assert_passes(WEB, source_port=5000)
        drop = watcher.event("drop", interface="lan0", hook="xdp", audit=True, destination=WEB)
        self.assertEqual(flow(drop), ("udp", LAN_HOST, 5000, WEB, 443))
        readable.says("would drop (not-exempt) on lan0")


class RawIp(MonitorTest):
    raw_ip = True

    def test_a_file_has_the_early_drop_and_raw_ip(self):
        self.start(policy(CELLULAR, FEEDS))
        path = self.folder / "drops.pcapng"
        watcher = watch(self.daemon, "-w", path)
        eventually(lambda: self.send(WEB, 80, size=1000) and watcher.events("drop", early=True, hook="xdp"))
        self.inject_ip(ip(DEVICE, WEB, TCP, b"\1\2\3"))
        watcher.event("drop", reason="malformed", framing="raw-ip", source=DEVICE)
        watcher.end(signal.SIGKILL, -signal.SIGKILL)
        rows = tshark(path, "frame.comment", "frame.interface_name", "ip.src", "frame.len", "frame.cap_len", "frame.time_epoch")
        self.assertIn(["not-exempt", "lan0", LAN_HOST, "1042", "256"], [row[:-1] for row in rows])
        self.assertIn(["malformed", "wwan0", DEVICE, "23", "23"], [row[:-1] for row in rows])
        self.assertEqual(rows[0][-1].replace(".", ""), f"{watcher.event('drop')['time_us']}000")
        self.assertEqual(path.stat().st_mode & 0o777, 0o600)
        self.assertIn("cannot write /dev/full", self.daemon("monitor", "-w", "/dev/full", expect=1).stderr)
        self.daemon("monitor", "-w", "-", "--json", expect=2)


class Watchers(MonitorTest):
    def setUp(self):
        super().setUp()
        self.start()
        self.assert_gated()

    def test_changes_of_state_and_a_reload(self):
        watcher, readable = watch(self.daemon), Follower(self.daemon, "monitor")
        self.daemon("serving", "208-93")
        watcher.event("status", status="active", list="visited")
        self.daemon.reload(policy(CELLULAR, "{name: wwan1}"))
        self.send(DM)
        watcher.event("drop", destination=DM)
        self.daemon("deactivate")
        for words in ["the policy was reloaded", "interfaces: wwan0 tc, wwan1 absent; gaps: 0",
                      "mobile data is on; network: 208-93; exempt (visited list): nothing"]:
            readable.says(words)
        self.daemon("detach")
        self.assertIn("the daemon stopped", watcher.end(None, 1))
        self.assertEqual(self.daemon.process.wait(PATIENCE), 0)

    def test_every_drop_is_sampled_or_counted_for_each_watcher(self):
        start = time.monotonic()
        watchers = [watch(self.daemon), watch(self.daemon)]
        before = self.daemon.count("dropped")
        self.flood(20000)
        for watcher in watchers:
            eventually(lambda: watcher.drops() == self.daemon.count("dropped") - before > 10000, "the sum")
            self.assertLessEqual(BURST, len(watcher.events("drop")))
            self.assertLessEqual(len(watcher.events("drop")), BURST + PER_SECOND * (time.monotonic() - start))

    def test_a_slow_watcher_holds_up_no_other_and_learns_what_it_missed(self):
        slow, quick = watch(self.daemon), watch(self.daemon)
        slow.process.send_signal(signal.SIGSTOP)
        eventually(lambda: self.flood(20, 300) or quick.text().count("\n") > 500, "the buffers to fill")
        self.daemon("deactivate")
        slow.process.send_signal(signal.SIGCONT)
        slow.event("status", status="inactive")
        self.assertGreater(slow.event("skipped")["packets"], 0)
        eventually(lambda: slow.drops() == quick.drops(), "the same sum")

    def test_sampling_ends_with_the_last_watcher(self):
        self.assertEqual(self.credit(), 0)
        first, second = watch(self.daemon), watch(self.daemon)
        first.end(signal.SIGKILL, -signal.SIGKILL)
        for port in (1, 2, 3):
            self.send(WEB, port)
            second.event("drop", destination_port=port)
        self.assertGreater(self.credit(), 0)
        second.end(signal.SIGKILL, -signal.SIGKILL)
        eventually(lambda: self.send(WEB) and self.credit() == 0, "the credit to be taken back")
        third = watch(self.daemon)
        self.send(WEB, 4)
        third.event("drop", destination_port=4)
        self.assertEqual(third.drops(), 1)

    def test_sampling_ends_after_the_daemon_is_killed(self):
        watcher = watch(self.daemon)
        self.daemon.stop(signal.SIGKILL)
        self.assertIn("the daemon stopped", watcher.end(None, 1))
        self.flood(2 * BURST)
        self.assertLessEqual(self.credit(), 0)
        self.assert_gated()
        self.assertIn("no daemon is running", self.daemon("monitor", expect=1).stderr)
        self.restart()
        watcher = watch(self.daemon)
        self.send(WEB, 4)
        watcher.event("drop", destination_port=4)
        self.assertEqual(watcher.drops(), 1)

    def test_status_shows_rates(self):
        lines, readable = Follower(self.daemon, "status", "--watch", "--json"), Follower(self.daemon, "status", "--watch")
        self.assertEqual(lines.events()[0]["rates"]["dropped"], {"packets": 0, "bytes": 0})
        self.flood(50, 58)
        rates = eventually(lambda: [line["rates"] for line in lines.events() if line["rates"]["dropped"]["packets"]])[0]
        self.assertAlmostEqual(rates["dropped"]["bytes"] / rates["reasons"]["not-exempt"]["packets"], 100)
        readable.says("\n  not-exempt ")
        self.assertRegex(readable.text(), r"(?s)mobile data is off.*packets/s +kbit/s.*\nDropped +0\.0 +0\.0")
        lines.end()
        self.daemon.stop()
        readable.end(None, 1)


class OnN6(UpfTest):
    where = {"interface": "n6", "hook": "xdp", "framing": "ethernet", "tunnelled": False}

    def test_drops_name_the_subscribers_packet_and_session(self):
        self.start("gate: both")
        watcher = watch(self.daemon)
        self.put(SESSION, "active", FIRST)
        self.assert_off(FIRST)
        self.assertFalse(self.sends(FIRST))
        drop = watcher.event("drop", destination=FIRST, session=HIDDEN, **self.where)
        self.assertEqual(flow(drop), ("udp", WEB, 443, FIRST, 30000))
        self.assertEqual(flow(watcher.event("drop", source=FIRST, session=HIDDEN)), ("udp", FIRST, 30000, WEB, 443))


class OnTun(OnN6):
    side = "tun"
    where = {"interface": "ran0", "hook": "tc", "framing": "raw-ip", "tunnelled": False}


class OnN3(OnN6):
    side = "n3"
    where = {"interface": "ran0", "hook": "tc", "framing": "ethernet", "tunnelled": True}


class Sessions(UpfTest):
    def test_changes_show_the_imsi_only_if_asked(self):
        self.start()
        asked, readable = watch(self.daemon, "--show-imsi"), Follower(self.daemon, "monitor")
        self.put(SESSION, "active", FIRST)
        self.daemon.api("DELETE", f"/v1/sessions/{SESSION}")
        self.daemon.api("POST", "/v1/sessions", "\n".join(
            json.dumps({"id": f"s{host}", "status": "active", "ipv4": f"10.45.1.{host}"}) for host in range(101)))
        asked.event("session", id=SESSION, status="active", ipv4=FIRST)
        asked.event("release", id=SESSION)
        readable.says("101 sessions changed")
        self.assertEqual([line.split(" ", 1)[1] for line in readable.text().splitlines()], [
            "sessions: 0, of which 0 have mobile data off",
            f"session {HIDDEN}: mobile data is off; network: home; {FIRST}",
            f"session {HIDDEN} ends", "101 sessions changed at once"])
