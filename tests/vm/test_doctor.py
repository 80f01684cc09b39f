"""The doctor's findings that take a change to the whole kernel, or a flowtable."""
import platform
import subprocess
import unittest
from pathlib import Path

from support.doctor import LAN, MODEM, DoctorTest
from support.kernels import as_linux_6_1
from support.product import EMULATED, eventually


@unittest.skipUnless(EMULATED, "it changes the kernel's settings, so it runs only in the virtual machine")
class Kernel(DoctorTest):
    def set_for_now(self, key, value):
        path = Path("/proc/sys", key)
        self.addCleanup(path.write_text, path.read_text())
        path.write_text(value)

    def test_no_jit_no_bpf_filters_and_hardware_offload(self):
        """They share one run, since an emulated verifier is slow."""
        as_linux_6_1(self)
        self.host.nft("table inet fast { flowtable hw { hook ingress priority 0; flags offload; }; }")
        eventually(lambda: subprocess.run(["modprobe", "--remove", "cls_bpf"]).returncode == 0, "cls_bpf to be idle")
        self.set_for_now("kernel/modprobe", "/bin/false\n")
        self.set_for_now("net/core/bpf_jit_enable", "0\n")
        self.examine(MODEM, LAN, expect=1)
        self.assert_found("ok", "kernel", "accepts")
        self.assert_found("warning", "jit", "interpreted", "bpf_jit_enable=1")
        self.assert_found("error", "tc", "a trial link: cannot add", "cls_bpf")
        self.assert_found("warning", "offload", '"hw" of table "fast"', "flags offload")
        self.assert_found("unchecked" if platform.release().startswith("6.1.") else "ok", "xdp", "native XDP")
