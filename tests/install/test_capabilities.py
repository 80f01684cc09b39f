"""The unit's capabilities are enough, and none is spare."""
import re
import signal

from live import test_modem, test_upf
from support.core import FIRST, UpfTest
from support.lab import CELLULAR, FEEDS, WEB, policy
from support.product import OPTIMISED, ROOT, eventually, mount


def capabilities_in(path):
    return set(re.search(r"^CapabilityBoundingSet=(.+)", (ROOT / path).read_text(), re.M)[1].split())


UNIT = capabilities_in("install/dataoff.service.in")
WITHOUT_XDP = capabilities_in("docs/install.md")


def confine(test, capabilities):
    """The bpffs is there beforehand, as it is under systemd."""
    if not test.daemon.dir.exists():
        mount(test, "bpf", test.daemon.dir / "bpf")
    bounds = "".join(",+" + name.removeprefix("CAP_").lower() for name in capabilities)
    test.daemon.binary = test.write("confined", "#!/bin/sh\nexec setpriv --no-new-privs --inh-caps=-all "
                                                f'--bounding-set=-all{bounds} "{OPTIMISED}" "$@"\n')
    test.daemon.binary.chmod(0o755)


class Gateway(test_modem.ModemTest):
    def gate_with(self, capabilities):
        confine(self, capabilities)
        self.start(policy(CELLULAR, FEEDS, more="modem: {at: tty}\n"
                          "signalling: [{source: sip, interface: wwan0, peers: 10.45.0.2}]"), "--group", "12345")
        eventually(lambda: self.modem.data_off)
        self.daemon.edit_comment()
        self.daemon("reload")
        self.daemon.stop(signal.SIGKILL)
        self.restart("--group", "12345")
        self.wait_for(list="home", serving_known=True)
        self.assert_gated()
        eventually(lambda: self.send(WEB) and self.daemon.count("dropped_early"))
        self.assertNotRegex(self.daemon.log(), "not permitted|denied")

    def test_the_units_are_enough_for_a_modem_taps_and_the_early_drop(self):
        self.gate_with(UNIT)

    def test_so_are_the_fewer_that_the_manual_offers(self):
        self.assertNotIn("CAP_SYS_ADMIN", WITHOUT_XDP)
        self.gate_with(WITHOUT_XDP)


class Upf(UpfTest):
    wait_for = test_upf.OnN6.wait_for

    def test_the_units_are_enough_for_sessions_from_the_taps(self):
        confine(self, UNIT)
        test_upf.OnN6.test_one_subscriber_switches_by_gtp_and_one_by_n11(self)

    def work_with(self, capabilities):
        confine(self, capabilities)
        self.daemon.policy.write_text(self.policy(test_upf.TAPS))
        try:
            self.daemon.start("--group", "12345")
            self.put("a", "active", FIRST)
            self.daemon.edit_comment()
            self.daemon("reload")
            self.assert_off(FIRST)
            self.assertEqual(self.daemon.warnings(), "")
        finally:
            self.daemon.stop(signal.SIGKILL)

    def test_none_is_spare(self):
        for name in UNIT:
            # These two are the narrower parts of SYS_ADMIN.
            with self.subTest(name), self.assertRaises(AssertionError):
                self.work_with(UNIT - {name} | {"CAP_BPF", "CAP_PERFMON"})
            self.work_with(UNIT)
