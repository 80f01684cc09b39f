"""scripts/lint-includes, on small trees that break one rule each."""
import subprocess

from support.product import ROOT, FolderTest

SOUND = {
    "base/text.c": "base/text.h",
    "bpf/native.c": "base/text.h",
    "policy/compile/rules.c": "policy/lists.h",
    "policy/lists.c": "base/text.h",
    "loader/daemon/api/routes.c": "loader/daemon/loop.h",
    "loader/daemon/loop.h": "loader/core/core.h",
}


class LintIncludes(FolderTest):
    def lint(self, more):
        for name, included in (SOUND | more).items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            self.write(name, f"#include {included}\n" if "<" in included else f'#include "{included}"\n')
        done = subprocess.run([ROOT / "scripts/lint-includes", self.folder], capture_output=True, text=True)
        for name in more:
            (self.folder / name).unlink()
        return done.returncode, done.stdout + done.stderr

    def test_a_sound_tree_passes(self):
        self.assertEqual(self.lint({}), (0, ""))

    def test_a_circle_through_a_source_and_its_header_is_named(self):
        code, output = self.lint({"loader/daemon/loop.c": "loader/daemon/api/routes.h"})
        self.assertEqual(code, 1)
        for words in ["loader/daemon/loop\n", "loader/daemon/api/routes\n", "in a circle"]:
            self.assertIn(words, output)

    def test_an_include_that_points_the_wrong_way_is_named(self):
        for name, included, words in [
            ("loader/core/ue/state.c", "loader/daemon/state_file.h",
             "loader/core may not include loader/daemon/state_file.h"),
            ("policy/read.c", "policy/compile/rules.h", "the model may not include"),
            ("loader/proto/sip.c", "policy/policy.h", "a decoder may not include"),
            ("policy/read.c", "<bpf/bpf.h>", "policy may not call libbpf"),
            ("loader/core/core.c", "<uv.h>", "loader/core may not call libuv"),
            ("loader/other/thing.c", "base/text.h", "loader/other is in no layer"),
        ]:
            code, output = self.lint({name: included})
            self.assertEqual(code, 1, name)
            self.assertIn(f"{name}:1: {words}", output)
