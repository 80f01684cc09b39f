"""What the daemon asks of the kernel, and in which order, when there are many interfaces."""
import contextlib
import re
import resource
import signal
import socket
import subprocess

from support.kernels import as_linux_6_1
from support.lab import CELLULAR, FEEDS, WEB, LabTest, policy
from support.neighbours import remove_gate
from support.product import PATIENCE, eventually

RTM_GETLINK, RTM_GETROUTE, RTM_GETQDISC, NLM_F_DUMP, NETLINK_NETFILTER = 18, 26, 38, 0x300, 12
COUNT = 40
MODEMS, LANS = "{name: 'wwan*'}", "{name: 'lan*', feeds: 'wwan*'}"


class ManyLinks(LabTest):
    def add_modems(self, *numbers):
        self.gateway.ip(*(f"tuntap add wwan{number} mode tun" for number in numbers))

    def add_lans(self, *numbers):
        self.gateway.ip(*(f"link add lan{number} type veth peer name pc{number} netns {self.lan.name}"
                          for number in numbers))

    def await_hook(self, name, hook):
        eventually(lambda: self.daemon.interface(name)["hook"] == hook, f"{name} to be at {hook}")

    def hooks(self):
        return [item["hook"] for item in self.daemon.status()["interfaces"]]

    @contextlib.contextmanager
    def stopped(self):
        """The daemon finds all of the news at once."""
        self.daemon.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.daemon.process.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def traced(self):
        """Afterwards `dumps` has the type of each netlink dump, and `sockets` each new family and protocol."""
        path = self.folder / "trace"
        tracer = self.gateway.start("strace", "-f", "-X", "raw", "-e", "trace=sendto,socket", "-o", path,
                                    "-p", self.daemon.process.pid, stderr=subprocess.PIPE)
        with tracer.stderr:
            self.assertIn(b"attached", tracer.stderr.readline())
            try:
                yield
            finally:
                tracer.terminate()
                tracer.wait(PATIENCE)
        calls = path.read_text()
        self.sockets = [(int(family, 0), int(protocol, 0))
                        for family, protocol in re.findall(r"socket\((\w+), [^,]+, (\w+)", calls)]
        requests = re.findall(r"nlmsg_type=(\w+), nlmsg_flags=(\w+)", calls)
        self.dumps = [int(kind, 0) for kind, flags in requests if int(flags, 0) & NLM_F_DUMP == NLM_F_DUMP]

    def test_a_switch_and_a_new_interface_dump_no_list_and_a_reload_dumps_each_once(self):
        self.add_modems(*range(1, COUNT))
        self.start(policy(MODEMS), active=False)
        with self.traced():
            self.daemon("activate")
            self.add_modems(COUNT)
            self.await_hook(f"wwan{COUNT}", "tc")
        self.assertEqual(set(self.dumps) & {RTM_GETLINK, RTM_GETQDISC, RTM_GETROUTE}, set())
        with self.traced():
            self.daemon("reload")
        self.assertEqual((self.dumps.count(RTM_GETLINK), self.dumps.count(RTM_GETQDISC)), (1, 1))
        self.assertNotIn((socket.AF_NETLINK, NETLINK_NETFILTER), self.sockets, "closing one waits for nftables")

    def test_all_lans_share_one_dump_of_the_routes(self):
        self.add_lans(*range(1, 8))
        self.start(policy(MODEMS, LANS))
        with self.traced():
            self.gateway.ip("rule add dport 8080 table 7")
            eventually(lambda: "policy routing" in self.daemon.interface("lan7").get("note", ""), "the refresh")
        # Late news of the start, such as of IPv6 addresses, may add a refresh, but not one for each LAN.
        self.assertIn(self.dumps.count(RTM_GETROUTE), range(1, 8))

    def test_a_new_interface_goes_before_all_that_waited_longer(self):
        as_linux_6_1(self)
        self.add_modems(*range(1, COUNT))
        self.start(policy(MODEMS))
        with self.stopped():
            self.gateway.tc(*(f"filter del dev wwan{number} egress" for number in range(COUNT)))
            self.add_modems(COUNT)
        eventually(lambda: self.daemon.log().count("removed the gate") == COUNT, "each gap to be mended")
        self.assertIn(f"wwan{COUNT}: gated at tc", self.daemon.log().partition("removed the gate")[0])

    def test_a_reload_gates_what_it_adds_before_it_frees_what_it_drops(self):
        self.add_modems(1)
        self.start()
        self.daemon.reload(policy("{name: wwan1}"))
        eventually(lambda: "wwan0: no longer gated" in self.daemon.log(), "the log")
        self.assertIn("wwan1: gated at tc", self.daemon.log().partition("wwan0: no longer gated")[0])

    def test_news_that_is_lost_is_made_up_for(self):
        self.add_modems(1)
        self.start(policy(MODEMS))
        with self.stopped():
            self.gateway.ip(*(f"link set wwan1 up alias number{number}" for number in range(10000)))
            self.gateway.ip("link del wwan1")
            self.add_modems(2)
            remove_gate(self.gateway, "wwan0")
            drops = [line.split()[8] for line in self.gateway.run("cat", "/proc/net/netlink").splitlines()[1:]]
            self.assertNotEqual(set(drops), {"0"})
        self.await_hook("wwan2", "tc")
        self.await_hook("wwan1", "absent")
        eventually(lambda: self.daemon.status()["gaps"] == 1, "the gap")
        self.assert_gated()

    def test_early_drops_leave_descriptors_spare_and_come_when_there_are_more(self):
        self.start(policy(MODEMS, LANS))
        pid = self.daemon.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (80, limits[1]))
        self.add_lans(*range(1, 70))
        eventually(lambda: "short of descriptors" in self.daemon("status").stdout, "the note")
        self.add_modems(1)
        self.await_hook("wwan1", "tc")
        self.assert_gated()
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        eventually(lambda: self.hooks().count("xdp") == 70, "every early drop")

    def test_a_lan_hands_its_xdp_hook_to_the_gate_and_back(self):
        self.start(policy(CELLULAR, FEEDS))
        self.gateway.ip("route add 192.0.2.128/25 dev wwan0")
        self.daemon.reload(policy("{name: lan0, uplink: ingress}"))
        self.assertEqual(self.daemon.interface("lan0")["hook"], "xdp")
        self.assert_gated()
        self.daemon.reload(policy(CELLULAR, FEEDS))
        eventually(lambda: self.assert_blocked(WEB) or self.daemon.count("dropped_early"), "an early drop")
