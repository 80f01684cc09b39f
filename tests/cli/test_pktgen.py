"""What bench/pktgen says before it sends. vm/test_pktgen.py has the rest."""
from support.product import ROOT, FolderTest, needs_root, run

PKTGEN = ROOT / "bench/pktgen"
LINK = "--interface absent0 --to-mac 02:00:00:00:00:01"
AIMED = f"{LINK} --from 10.45.0.2 --to 203.0.113.80"


class Refusals(FolderTest):
    def test_bad_options_name_their_cause(self):
        for options, cause in [("--interface absent0", "needs --to-mac, --from, --to"),
                               ("--to 203.0.113.80", "--to goes with --interface"),
                               ("--count 0", '"0" is not a whole number from 1'),
                               ("--seconds inf", '"inf" is not a number from 0.1'),
                               ("--size 64 --imix", "not allowed with"),
                               ("--size 64 --ipv6", "IPv6 frame has 82 bytes"),
                               ("--threads 4096", "one thread a CPU"),
                               ("--burst 8", "needs --interface"),
                               ("--to-mac ff:ff:ff:ff:ff:ff", "not a unicast MAC"),
                               ("--to 203.0.113.80:0", "is not ADDRESS"),
                               (AIMED, "either --dir or --api"),
                               (f"{AIMED} --api http://192.168.1.1:8380", "only for a loopback"),
                               (f"{AIMED} --api https://192.168.1.1:8380", "needs --token-file"),
                               (f"{AIMED} --dir . --exempt 10", "go together"),
                               (f"{AIMED} --dir . --ipv6", "all IPv6"),
                               (f"{AIMED} --dir . --burst 8 --rate 100", "bursts is 800"),
                               (f"{LINK} --dir . --from 10.45.0.2:1 --to 203.0.113.80:2 --flows 2", "a port to vary")]:
            self.assertIn(cause, run(*options.split(), binary=PKTGEN, expect=2).stderr)

    def test_a_policy_must_fit_the_options(self):
        gateway, upf = ROOT / "bench/policy.yaml", ROOT / "policy/examples/upf.yaml"
        described = self.write("upf.json", run("check", "-c", upf, "--flows", "--json").stdout)
        bare = self.write("bare.json", run("check", "-c", upf, "--json").stdout)
        for options, cause in [(f"--policy {gateway}", "needs --from"),
                               (f"--policy {gateway} --from 2001:db8::/64", "cannot vary an IPv6 source"),
                               (f"--policy {gateway} --from 10.45.0.2 --exempt-to 192.0.2.1", "does not go with --policy"),
                               (f"--policy {gateway} --from 10.45.0.2 --rate 100", "bursts is 2500"),
                               (f"--policy {upf} --from 10.45.0.2", "whose prefixes are the sources"),
                               (f"--policy {described} --exempt 10", "no IPv4 prefix to which UDP is exempt"),
                               (f"--policy {bare}", "has no flows"),
                               (f"--policy {self.write('bad.yaml', 'version: 9')}", "bad.yaml:1"),
                               ("--policy absent.yaml", "absent.yaml: No such file"),
                               ("--prefixes 3", "goes with --policy")]:
            self.assertIn(cause, run(*f"{LINK} --dir . {options}".split(), binary=PKTGEN, expect=2).stderr)

    @needs_root
    def test_a_missing_module_is_named(self):
        """An empty /proc and no modprobe hide the module from a kernel that has it."""
        done = run("--mount", "--net", "sh", "-c", 'mount -t tmpfs tmpfs /proc && PATH="$1" "$0"', PKTGEN, self.folder,
                   binary="unshare", expect=1)
        self.assertIn("the pktgen module is missing", done.stderr)
