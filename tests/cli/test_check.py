"""dataoff check: the list in force, errors, and limits."""
from support import largest
from support.product import OPTIMISED, ROOT, FolderTest, json_lines, run

POLICY = """version: 1
home: [001-01, 001-02]
services:
  telemetry: [{remote: 192.0.2.0/24}]
exempt:
  home: [sms-over-ip, mmtel-voice]
  always: [telemetry]
  snpn: {999-99-000007ED9D5: [ussi]}
"""

FAULTS = [
    ("services: {a: [{remote: 10.0.0.1/24}]}", 'did you mean "10.0.0.0/24"'),
    ("services: {a: [{remote: 10.0.0.256}]}", '"10.0.0.256" is not an address'),
    ("services: {a: [{ports: 9-1}]}", 'reversed range in "9-1"'),
    ("services: {a: [{ports: 65536}]}", 'bad port "65536"'),
    ("services: {a: [{ports: []}]}", '"ports" is empty'),
    ("services: {a: [{proto: tpc}]}", 'unknown protocol "tpc"'),
    ("services: {a: [{proto: icmp, ports: 1}]}", '"icmp" has no ports'),
    ("services: {a: [{remote: '::1', local: 10.0.0.1}]}", "different families"),
    ("services: {a: [{mark: 1/1}, {mark: 2/2}]}", "another mask"),
    ("services: {a: [deny out ip from any to assigned]}", 'expected "permit"'),
    ("services: {a: [permit out ip from assigned to any]}", "remote's side"),
    ("services: {a: [], A: []}", 'repeated key "A"'),
    ("services: {a: [{remote: a.example.net}]}", 'goes under "host"'),
    ("services: {a: [{host: 'https://a.net/x'}]}", "without a scheme"),
    ("services: {a: [{host: 'a*.net'}]}", "whole first label"),
    ("services: {a: [{host: a..net}]}", "labels of 1 to 63"),
    ("services: {a: [{host: 10.0.0.1}]}", 'goes under "remote"'),
    ("modem: {at: a, modemmanager: true}", "exclude each other"),
    ("on_change: a | b", "would need a shell"),
    ("usim: absent.txt", "absent.txt: cannot read it"),
    ("exempt: {home: [mmtel-vioce]}", 'did you mean "mmtel-voice"'),
    ("exempt: {visited: }", '"visited" has no value'),
    ("exempt: {snpn: {001-01: []}}", "is no SNPN"),
    ("exmept: {}", 'did you mean "exempt"'),
    ("version: 1", 'repeated key "version"'),
    ("home: [00101]", 'did you mean "001-01"'),
    ("nat64: 64:ff9b::/80", "no NAT64 prefix"),
    ("interfaces: [{name: a, feeds: wwan1}, {name: wwan0}]", 'did you mean "wwan0"'),
    ("interfaces: [{name: a, hook: xdp}]", "never sees outgoing packets"),
    ("interfaces: [{name: a}, {name: a}]", 'repeated interface "a"'),
    ("home: [001-01", "check brackets"),
    ("\thome: 1", "spaces, not tabs"),
    ("role:\xa0ue\nhome: []", "no-break space"),
    ('services: {"a\\e[2J": []}', 'bad service name "a?[2J"'),
    ("home: " + "[" * 100_000, "limit of 16 levels"),
    ("x: [&a [1,1,1,1,1,1,1,1], " + ",".join(
        f"&{chr(98 + i)} [{', '.join(['*' + chr(97 + i)] * 8)}]" for i in range(12)) + "]", "limit of 6000000"),
]


class Check(FolderTest):
    def check(self, policy, *options):
        result = json_lines("check", "-c", self.write("gw.yaml", policy), *options)[0]
        return result["list"], result["exempt"]

    def error(self, policy, **options):
        return run("check", "-c", self.write("gw.yaml", policy).name, cwd=self.folder, expect=2,
                   **options).stderr

    def test_the_network_chooses_the_list(self):
        home = ["mmtel-voice", "sms-over-ip", "telemetry"]
        for network, expected in [("001-02", ("home", home)), ("001-001", ("visited", home)),
                                  ("999-99-000007ed9d5", ("snpn", ["telemetry", "ussi"])),
                                  ("999-99-00000000001", ("snpn", ["telemetry"]))]:
            self.assertEqual(self.check(POLICY, "--serving", network), expected)
        self.assertEqual(self.check(POLICY + "  visited: []", "--serving", "208-93"),
                         ("visited", ["telemetry"]))

    def test_a_no_break_space_is_named_in_the_first_line_too(self):
        self.assertRegex(self.error("version:\xa01\nhome: [001-01]"), r"^gw.yaml:1: .*no-break space")

    def test_files_as_editors_save_them_read_alike(self):
        for saved in [POLICY.replace("\n", "\r\n\r\n"), "\ufeff" + POLICY, POLICY.encode("utf-16"),
                      "---\n" + POLICY + "...", POLICY.replace("home", "HOME").replace("sms", "SMS")]:
            self.assertEqual(self.check(saved), self.check(POLICY))

    def test_an_error_is_one_line_with_its_place_and_cause(self):
        for text, words in FAULTS:
            with self.subTest(words):
                message = self.error(f"version: 1\n{text}\n")
                self.assertRegex(message, r"\Agw\.yaml:2: .*\n\Z")
                self.assertIn(words, message)

    def test_what_is_no_policy_is_named(self):
        for text, words in [("", "this is no policy"), ("home: []", '"version" is missing'),
                            ("version: 2", 'unknown version "2"'), (b"\xd4\xc3\xb2\xa1", "save the file as UTF-8"),
                            (b"\xd4\xc3\t*", "save the file as UTF-8")]:
            self.assertIn(words, self.error(text))
        self.assertIn("limit of 64 MiB", run("check", "-c", "/dev/zero", expect=2).stderr)

    def test_one_past_a_limit_names_it(self):
        for size, words in [({"prefixes": largest.PREFIXES + 1}, "limit of 200000 IPv4 prefixes"),
                            ({"prefixes": 200, "services": 121}, "limit of 120 services")]:
            self.assertIn(words, self.error(largest.policy("", **size), binary=OPTIMISED))

    def test_a_mark_is_shown_with_its_mask(self):
        for mark in "16", "0x10/0xf0":
            policy = self.write("gw.yaml", f"version: 1\nservices: {{a: [{{mark: {mark}}}]}}\nexempt: {{home: a}}")
            self.assertIn(f"with mark {mark} ", run("check", "-c", policy).stdout)

    def test_likely_mistakes_are_warnings(self):
        policy = self.write("gw.yaml", "version: 1\nservices: {a: [{}]}")
        self.assertRegex(run("check", "-c", policy).stderr, r"(?s)is on no list.*matches all traffic")

    def test_what_matches_too_much_or_nothing_is_a_warning(self):
        for text, words in [("[permit out ip from any to assigned]", "matches all traffic"),
                            ("[{remote: 0.0.0.0/0, ports: 1-65535}]", "matches all traffic"),
                            ("[{remote: 10.0.0.1, proto: icmpv6}]", 'did you mean "icmp"'),
                            ("[{remote: '::ffff:10.0.0.1'}]", "::ffff: address"),
                            ("[{mark: 1}]}\ninterfaces: {name: a, uplink: ingress", "XDP sees no mark"),
                            ("[{host: a.net}]", "no name can be looked up"),
                            ("[]}\ninterfaces: [{name: 'w*'}, {name: 'wwan*'}]\nims: {", 'hidden by "w*"')]:
            self.assertIn(words, run("check", "-c", self.write("gw.yaml", f"version: 1\nservices: {{a: {text}}}")).stderr)

    def test_other_warnings_hide_none_about_flows_and_those_past_the_limit_are_told_of(self):
        unlisted = "".join(f"a{number}: [], " for number in range(60))
        for count in 50, 51:
            text = run("check", "-c", self.write("gw.yaml", f"version: 1\nservices: {{{unlisted}z: {[{}] * count}}}")).stderr
            self.assertEqual((text.count("matches all traffic"), text.count("past the limit of 50")), (50, count - 50))

    def test_more_dialogs_than_outlive_the_daemon_are_a_warning(self):
        for text, count in [("ims: {max_dialogs: 16320}", 0), ("ims: {max_dialogs: 16321}", 1),
                            ("ims: {max_dialogs: 16321}\nrole: upf\npools: 10.45.0.0/24", 0)]:
            self.assertEqual(run("check", "-c", self.write("gw.yaml", f"version: 1\n{text}")).stderr.count("outlive the daemon"), count)

    def test_the_examples_are_valid_and_get_no_warning(self):
        examples = list(ROOT.glob("policy/examples/*.yaml"))
        self.assertGreaterEqual(len(examples), 2)
        for example in examples:
            self.assertEqual(run("check", "-c", example).stderr, "")


class Usage(FolderTest):
    def test_bad_usage_exits_with_2_and_says_why(self):
        for words, message in [([], "a command is needed"), (["actvate"], 'did you mean "activate"'),
                               (["check"], "needs a policy"), (["status", "--jsn"], '"--json"'),
                               (["status", "--audit"], "does not take --audit"),
                               (["serving", "1"], "not a network"), (["session"], "set, del, list, import"),
                               (["run", "-c", "a", "--listen", "8380"], "as in 127.0.0.1:8380"),
                               (["activate", "--revert-after", "5m"], "whole seconds")]:
            self.assertIn(message, run(*words, "--dir", self.folder, expect=2).stderr)

    def test_help_and_version(self):
        self.assertIn("--revert-after", run("activate", "--help").stdout)
        self.assertRegex(run("--version").stdout, r"^dataoff \d+\.\d+\.\d+$")
