"""What make install puts where, and whether it agrees with the binary."""
import re
import shutil
import tempfile
import unittest
from pathlib import Path

from support.product import OPTIMISED, ROOT, FolderTest
from support.system import command, make


def make_here(*words, **options):
    return make("-C", ROOT, f"PROGRAM={OPTIMISED}", "-o", OPTIMISED, *words, **options)


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def commands():
    """By the source's table, and so not by the help, from which the pages are made."""
    return re.findall(r'^    \{"([a-z ]+)",', (ROOT / "loader/cli/main.c").read_text(), re.M)


def options():
    return re.findall(r'"(--[a-z0-9-]+)",', (ROOT / "loader/cli/options.h").read_text())


class Staging(FolderTest):
    def test_destdir_stays_out_of_the_files_and_uninstall_removes_only_ours(self):
        stage = self.folder / "a stage"
        make_here("install", f"DESTDIR={stage}", "PREFIX=/opt/gate", umask=0o077)
        self.assertEqual({path.split("/")[1] for path in files_in(stage)}, {"gate"})
        for path in files_in(stage):
            self.assertEqual((stage / path).stat().st_mode & 0o777, 0o755 if "/bin/" in path else 0o644, path)
            self.assertNotIn(str(stage).encode(), (stage / path).read_bytes())
        self.assertIn("ExecStart=/opt/gate/bin/dataoff run",
                      (stage / "opt/gate/lib/systemd/system/dataoff.service").read_text())
        (stage / "opt/gate/share/doc/dataoff/notes").touch()
        make_here("uninstall", f"DESTDIR={stage}", "PREFIX=/opt/gate")
        self.assertEqual(files_in(stage), {"opt/gate/share/doc/dataoff/notes"})

    def test_a_binary_that_cannot_give_its_help_fails_the_install(self):
        make_here("install", f"DESTDIR={self.folder}", "NATIVE_PROGRAM=/bin/false", expect=2)


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.prefix = Path(tempfile.mkdtemp(prefix="dataoff-"))
        cls.addClassCleanup(shutil.rmtree, cls.prefix)
        make_here("install", f"PREFIX={cls.prefix}")
        cls.unit = cls.prefix / "lib/systemd/system/dataoff.service"

    def page(self, name):
        path = self.prefix / f"share/man/man{name[-1]}/{name}"
        self.assertEqual(command("mandoc", "-T", "lint", "-W", "error", path), "")
        return re.sub(".\b", "", command("mandoc", "-T", "ascii", "-O", "width=999", path))

    def complete(self, line):
        script = ('. "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
                  '_dataoff "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
        return set(command("bash", "-c", script, "-", self.prefix / "share/bash-completion/completions/dataoff",
                           self.prefix / "bin/dataoff", *line.split(" ")).split())

    def test_section_8_has_every_command_and_option(self):
        page = self.page("dataoff.8")
        self.assertGreater(min(len(commands()), len(options())), 15)
        for name in commands():
            self.assertRegex(page, rf"\n   dataoff {name} ")
        for name in options():
            self.assertRegex(page, rf"\n {{5,7}}(-., )?{name}\s")
        self.assertNotRegex(page, "[`|@]")

    def test_section_5_has_every_key_of_the_examples(self):
        page = self.page("dataoff-policy.5")
        examples = "".join(path.read_text() for path in self.prefix.glob("share/doc/dataoff/examples/*.yaml"))
        keys = set(re.findall(r"(?:^|[{,] )([a-z_]+):", re.sub("#.*", "", examples), re.M))
        self.assertLessEqual({"pools", "feeds", "peers"}, keys)
        prose = set(re.findall(r"\w+", re.sub(r"(?m)^ {11}(?! {3}).*", "", page)))  # less the examples
        for key in keys:
            self.assertIn(key, prose)
        self.assertNotRegex(page, r"`|\*\*|\]\(|\|")

    def test_completion_offers_every_command_and_option(self):
        self.assertEqual(self.complete(""), {name.split()[0] for name in commands()})
        offered = self.complete("--").union(*(self.complete(f"{name} --") for name in commands()))
        self.assertEqual(offered, set(options()))

    def test_completion_follows_the_line(self):
        for line, words in [("session ", {"set", "del", "list", "import"}), ("--dir x session i", {"import"}),
                            ("activate --r", {"--revert-after"}), ("status --r", set()), ("--dir ", set()),
                            ("check -c ", set()), ("replay ", set()), ("replay --side ", {"n6", "tun", "n3"}),
                            ("session set a --status ", {"active", "inactive"}), ("--json dea", {"deactivate"})]:
            self.assertEqual(self.complete(line), words, line)

    def test_systemd_accepts_the_unit_and_finds_it_confined(self):
        self.assertEqual(command("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", self.unit), "")
        command("systemd-analyze", "security", "--offline=yes", "--threshold=40", self.unit)
