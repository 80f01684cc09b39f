"""dataoff doctor: each finding, with its condition made in a namespace."""
import ctypes
import errno
import fcntl
import platform
import select
import shutil
import signal
import socket
import struct
import subprocess
from pathlib import Path

from support.doctor import LAN, MODEM, RIG, DoctorTest
from support.hosts import libc, pretend_in_sysfs
from support.kernels import as_linux_6_1
from support.neighbours import EMPTY, attach_xdp
from support.product import BINARY, eventually, mount, run

UPF = "role: upf, pools: [10.45.0.0/24], "
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
TUNSETLINK, ARPHRD_SLIP, RTMGRP_TC = 0x400454CD, 256, 8
SYS_BPF = {"x86_64": 321, "aarch64": 280}


def without(*capabilities):
    return ["setpriv", "--bounding-set=" + ",".join(f"-{name}" for name in capabilities)]


def remove_bpf():
    """For this process, bpf() is as in a kernel that was built without it."""
    load_number, if_equal, give, fail, allow, set_seccomp, filtering = 0x20, 0x15, 6, 0x50000, 0x7FFF0000, 22, 2
    steps = [(load_number, 0, 0, 0), (if_equal, 0, 1, SYS_BPF[platform.machine()]),
             (give, 0, 0, fail | errno.ENOSYS), (give, 0, 0, allow)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    assert libc.prctl(set_seccomp, filtering, struct.pack("HP", len(steps), ctypes.addressof(code))) == 0


class TheHost(DoctorTest):
    def become_reachable(self):
        self.folder.chmod(0o755)
        self.binary = shutil.copy(BINARY, self.folder)

    def test_a_sound_host_passes_every_check_and_nothing_changes(self):
        news = self.host.socket(socket.AF_NETLINK, socket.SOCK_RAW)
        news.bind((0, RTMGRP_TC))
        self.examine(MODEM, RIG)
        self.assert_sound()
        self.assertEqual({item["check"] for item in self.findings},
                         {"capabilities", "bpffs", "offload", "framing", "qdisc", "in-front", "xdp", "kernel", "jit", "tc"})
        self.assertNotIn("xdp", self.host.ip("link show"))
        self.assertEqual((select.select([news], [], [], 0)[0], self.daemon.dir.exists()), ([], False))

    def test_without_a_policy_or_a_daemon_it_checks_the_host_alone(self):
        self.examine()
        self.assert_found("ok", "kernel", "accepts")
        self.assert_found("unchecked", "interfaces", "no daemon is running", "-c POLICY")

    def test_a_cluster_without_its_library(self):
        cluster = {"more": UPF + "cluster: {nats: 'nats://127.0.0.1'}, "}
        self.examine("{name: lan0, side: n6}", **cluster)
        library, = {path.resolve() for path in Path("/usr/lib").glob("*/libnats.so.*")}
        hidden = ["unshare", "--mount", "sh", "-ec", 'mount --bind /dev/null "$0"; exec "$@"', library]
        self.examine("{name: lan0, side: n6}", **cluster, under=hidden, expect=1)
        self.assert_found("error", "libraries", "needs libnats", "install")

    def test_a_bad_policy_is_bad_input(self):
        self.assertIn("policy.yaml:1:", self.daemon("doctor", "-c", self.policy(["{nmae: x}"]), expect=2).stderr)

    def test_each_missing_capability_is_named_and_each_error_does_stop_the_daemon(self):
        self.examine(MODEM, under=without("net_raw", "chown", "sys_admin"), expect=1)
        for name in ["CAP_NET_RAW", "CAP_CHOWN", "CAP_SYS_ADMIN"]:
            self.assert_found("warning", "capabilities", name)
        self.assert_found("error", "bpffs", "there is none", "-t bpf")
        self.assert_found("ok", "kernel", "accepts")
        self.assert_found("unchecked", "tc", "a network namespace")
        self.assertNotIn("clsact", self.host.tc("qdisc show"))
        mount(self, "bpf", self.daemon.dir / "bpf")
        for name in ["bpf", "perfmon", "net_admin"]:
            self.examine(MODEM, under=without(name, "sys_admin"), expect=1)
            self.assert_found("error", "capabilities", f"CAP_{name.upper()}")
            self.assert_found("ok", "bpffs", "one is mounted")
            with self.host.entered():
                command = [*without(name, "sys_admin")[1:], BINARY, "run", "-c", self.daemon.policy, "--dir", self.daemon.dir]
                run(*command, binary="setpriv", expect=1)

    def test_what_it_calls_enough_starts_the_gate(self):
        mount(self, "bpf", self.daemon.dir / "bpf")
        least = ["setpriv", "--bounding-set=-all,+bpf,+perfmon,+net_admin"]
        self.examine(MODEM, under=least)
        daemon = self.host.start(*least, BINARY, "run", "-c", self.daemon.policy, "--dir", self.daemon.dir,
                                 "--group", "0", stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.assertIn(b"ready", self.enterContext(daemon.stdout).readline())

    def test_without_root_it_checks_what_it_can_and_names_the_rest(self):
        self.become_reachable()
        self.host.tc("qdisc add dev wwan0 ingress")
        attach_xdp(self.host, "lan0")
        self.examine(MODEM, RIG, under=NOBODY, expect=1)
        self.assert_found("error", "qdisc", "wwan0")
        self.assert_found("error", "capabilities", "CAP_BPF")
        self.assertEqual({item["check"] for item in self.findings if item["level"] == "unchecked"},
                         {"offload", "xdp", "in-front", "kernel", "jit", "tc"})

    def test_beside_a_daemon_a_user_needs_no_capability(self):
        self.become_reachable()
        self.start(MODEM, options=["--group", "4242"])
        self.examine(under=NOBODY)
        self.assert_found("unchecked", "interfaces", "may not ask the daemon")
        self.examine(under=[*NOBODY[:-1], "--groups=4242"])
        self.assert_found("ok", "daemon", "wwan0: gated at tc")

    def test_a_kernel_that_refuses_bpf(self):
        self.examine(MODEM, under=["unshare", "--map-root-user"], expect=1)
        self.assert_found("error", "kernel", "not allowed to use BPF", "user namespace")
        self.examine(MODEM, preexec_fn=remove_bpf, expect=1)
        self.assert_found("error", "kernel", "not implemented", "CONFIG_BPF_SYSCALL")

    def test_a_place_that_cannot_hold_pins(self):
        mount(self, "bpf", self.daemon.dir / "bpf", "ro")
        self.examine(expect=1)
        self.assert_found("error", "bpffs", "read-only", "remount,rw")
        mount(self, "tmpfs", self.folder / "rom", "ro")
        for self.daemon.dir, cause in [(self.folder / "rom/a/b", "Read-only"), (self.write("file", ""), "Not a directory")]:
            self.examine(expect=1)
            self.assert_found("error", "bpffs", cause, "--dir")


class Interfaces(DoctorTest):
    def test_framing(self):
        self.host.tun("raw0")
        fcntl.ioctl(self.host.tun("slip0"), TUNSETLINK, ARPHRD_SLIP)
        self.examine("{name: raw0, uplink: ingress}", "{name: slip0}", expect=1)
        self.assert_found("ok", "framing", "raw0: raw IP")
        self.assert_found("warning", "xdp", "raw0: XDP needs Ethernet frames, so TC judges")
        self.assert_found("error", "framing", "slip0: its link type 256", "carries IP")

    def test_a_driver_without_native_xdp(self):
        self.host.ip("link add br0 type bridge", "link add br1 type bridge")
        self.examine("{name: br0, uplink: ingress}", "{name: br1, uplink: ingress, hook: xdp-generic}", MODEM, LAN)
        self.assert_found("warning", "xdp", "br0: its driver has no native XDP", "hook: tc")
        self.assert_found("ok", "xdp", "br1: generic XDP is free")
        self.assert_found("ok", "xdp", "lan0: native XDP is free")

    def test_a_taken_xdp_hook_stops_only_a_upf(self):
        attach_xdp(self.host, "lan0")
        before = self.host.run("bpftool", "net", "show")
        self.examine(MODEM, LAN)
        self.assert_found("warning", "xdp", "another program has its XDP hook, so dropping is left to TC on wwan0")
        self.examine("{name: lan0, side: n6}", more=UPF, expect=1)
        self.assert_found("error", "xdp", "another program", '"next"')
        self.examine("{name: lan0, side: n3}", more=UPF + "gate: both, ", expect=1)
        self.assert_found("error", "xdp", "another program")
        self.examine("{name: lan0, side: n6, hook: tc}", more=UPF)
        self.assert_found("warning", "in-front", "an XDP program runs in front")
        self.assertEqual(self.host.run("bpftool", "net", "show"), before)

    def test_a_next_program_that_is_not_there(self):
        self.examine("{name: lan0, side: n6, next: absent}", more=UPF)
        self.assert_found("warning", "xdp", "absent is not pinned yet", "policy")

    def test_an_ingress_qdisc_is_in_the_way_until_it_is_mended_as_told(self):
        as_linux_6_1(self)
        self.host.tc("qdisc add dev wwan0 ingress", "qdisc add dev lan0 ingress")
        interfaces = MODEM, "{name: lan0, uplink: ingress, hook: tc}"
        self.examine(*interfaces, expect=1)
        mend = self.assert_found("error", "qdisc", "wwan0: an \"ingress\" qdisc")["mend"]
        self.assertRegex(self.daemon("doctor", "-c", self.daemon.policy, expect=1).stdout,
                         r'(?s)\nerror +qdisc +wwan0: [^\n]*\n +To mend: replace it: .*\nErrors: 1\. Warnings: 0\.')
        self.host.tc(*(step.split("tc ", 1)[1] for step in mend.split(";")[:2]))
        self.examine(*interfaces)
        self.assert_sound()

    def test_only_what_would_run_before_the_gate_is_in_front(self):
        as_linux_6_1(self)
        self.host.tc("qdisc add dev wwan0 clsact", "filter add dev wwan0 egress prio 9 u32 match u32 0 0",
                     f'filter add dev wwan0 egress prio 1 bpf da obj "{EMPTY}" sec tc')
        self.examine(MODEM)
        self.assert_sound()
        self.host.tc("filter del dev wwan0 egress prio 1", "filter add dev wwan0 egress prio 1 u32 match u32 0 0")
        self.examine(MODEM)
        self.assert_found("warning", "in-front", "u32 filter of priority 1", "above 2")

    def test_names_that_miss_and_names_that_are_no_text(self):
        pretend_in_sysfs(self, {"qmimux0/qmap/mux_id": "0x81", "usb0/uevent": "DEVTYPE=wwan"})
        self.host.ip("link add qmimux0 link wwan0 type macvlan", "link add usb0 type bridge")
        self.host.run("ip", "link", "add", "x\x1b[2J\udcff\"", "type", "bridge")
        self.examine(MODEM, "{name: LAN0}", "{name: 'x*'}")
        self.assert_found("warning", "interfaces", "LAN0: it is not there")
        self.assert_found("warning", "interfaces", "differs in letter case")
        self.assert_found("ok", "framing", "qmimux0: Ethernet")
        self.assert_found("warning", "interfaces", "usb0: it is a cellular interface, and no dataoff gates it")
        self.assert_found("ok", "framing", 'x?[2J?": Ethernet')


class BesideADaemon(DoctorTest):
    def test_its_interfaces_are_checked_and_its_programs_are_not_foreign(self):
        for interfaces, more in [([MODEM, LAN], ""), (["{name: lan0, side: n6}"], UPF + "gate: both, ")]:
            self.start(*interfaces, more=more)
            self.examine(*interfaces, more=more)
            self.assert_sound()
            self.daemon.policy.unlink()
            self.examine()
            self.assert_sound()
            self.assert_found("ok", "xdp", "lan0: native XDP is in use by the gate")
            self.assert_found("ok", "in-front", "TC egress")
            self.assertEqual(self.daemon.status()["gaps"], 0)
            self.daemon.stop()
            self.daemon("detach")

    def test_what_only_the_daemon_knows(self):
        as_linux_6_1(self)
        self.host.ip(f"link add eth2 numrxqueues 1 numtxqueues 1 type veth peer name rig0 numtxqueues 2 netns {self.peer.name}")
        self.start(MODEM, "{name: eth2, uplink: ingress}", options=["--audit"])
        self.daemon.process.send_signal(signal.SIGSTOP)
        self.host.tc("qdisc del dev wwan0 clsact", "qdisc add dev wwan0 ingress")
        self.daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: "not gated" in self.daemon.warnings())
        self.examine(expect=1)
        self.assert_found("error", "daemon", "not gated: wwan0", "tc qdisc del")
        self.assert_found("warning", "daemon", "eth2: its driver refused XDP")
        self.assert_found("warning", "daemon", "audit")

    def test_another_instance_is_reported(self):
        self.start(MODEM)
        self.assertIn("a dataoff with another --dir gates it",
                      self.host.run(BINARY, "doctor", "-c", self.daemon.policy, "--dir", self.folder / "other"))
