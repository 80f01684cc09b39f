"""`include`, `auto` and their neighbours, as `check` and `explain` read them."""
from support.product import FolderTest, json_lines, run

SHARED = "# for all\nservices:\n  a: [{remote: 192.0.2.1}]\nexempt: {home: [a]}\n"


class Keys(FolderTest):
    def check(self, text, *options, expect=0):
        self.write("gw.yaml", "version: 1\n" + text)
        return run("check", "-c", "gw.yaml", *options, cwd=self.folder, expect=expect)

    def test_sections_and_lists_are_joined_and_each_line_keeps_its_file(self):
        self.write("shared.yaml", "\ufeff" + SHARED.replace("\n", "\r\n"))
        self.write("empty.yaml", "# nothing yet\n")
        text = "include: [empty.yaml, shared.yaml]\nservices: {a: {remote: 192.0.2.2}, b: []}\nexempt: {home: b}"
        self.assertIn("Exempt (home list): a, b", self.check(text).stdout)
        for remote, place in ("192.0.2.1", "shared.yaml:3"), ("192.0.2.2", "gw.yaml:3"):
            reasons = json_lines("explain", "-c", self.folder / "gw.yaml", "tcp", f"{remote}:1")[0]["because"]
            self.assertIn(f"{place}: a:", reasons[0])

    def test_a_fault_in_an_included_file_names_that_file_and_line(self):
        for shared, words in [("\nhome: [1-1]", "shared.yaml:2: "), ("a: [\n\nb", "shared.yaml:"),
                              ("- a", "shared.yaml:1: "), ("\n\nservises: {}", 'shared.yaml:3: unknown key "servises"'),
                              ("version: 2", "also given at gw.yaml:1"), ("", "shared.yaml:1: this file has no bytes"),
                              ("on_block: drop", 'shared.yaml:1: "on_block" is also given at gw.yaml:3'),
                              ("include: gw.yaml", "only the policy itself"), ("on_change: [b]", "also given"),
                              ("home: []\nhome: []", "shared.yaml:2: repeated key")]:
            self.write("shared.yaml", shared)
            self.assertIn(words, self.check("include: shared.yaml\non_block: reject\non_change: [a]", expect=2).stderr)
        self.assertIn("gw.yaml:2: ", self.check("include: missing.yaml", expect=2).stderr)

    def test_a_command_in_an_included_file_needs_that_file_to_be_the_owners(self):
        self.write("shared.yaml", "on_change: [a]").chmod(0o666)
        self.assertIn("chmod go-w shared.yaml", self.check("include: shared.yaml", expect=2).stderr)

    def test_bad_values_are_named(self):
        for text, words in [
            *((f"auto: {{limit: {{bytes: {size}}}}}", "bad size")
              for size in ("5G", "-1", "0", "1e3", "nan", "'1,5GB'")),
            ("auto: {limit: {bytes: 1GB, reset_day: 32}}", "bad reset_day"), ("auto: {limit: 5GB}", "needs a mapping"),
            ("auto: {free: [262-01]}", "goes with"), ("auto: {roaming: true, free: ['26*']}", "no visited network"),
            ("exempt: {networks: {22801: []}}", 'did you mean "228-01"'), ("on_block: refuse", "reject"),
            ("services: {a: [{in: 'eth*'}]}", "whole name"), ("services: {a: [{in: eth0}, {mark: 1}]}", "top 12 bits")
        ]:
            self.assertIn(words, self.check(text, expect=2).stderr)

    def test_marks_that_leave_no_room_for_a_lan_are_a_warning(self):
        self.assertIn("does not match behind NAT", self.check("services: {a: [{local: 10.0.0.1}, {mark: 1}]}").stderr)
