"""Every policy in the manual passes `check` with no warning, and every link leads somewhere."""
import re
from pathlib import Path

import yaml

from support import cards, manual
from support.product import ROOT, FolderTest, json_lines

GATEWAY = {"version": 1, "home": ["001-01"], "interfaces": [{"name": "wwan0"}]}
UPF = {**GATEWAY, "role": "upf", "pools": ["10.45.0.0/16"], "interfaces": [{"name": "eth1", "side": "n6"}]}
NAMED_FILES = {"sim.txt": cards.script(cards.card(home=0)), "nas.xml": cards.tnds({"Device_management_over_PS": 0}),
               "ims.xml": cards.tnds({"MMTEL_voice_exempt": 0}), "fleet.yaml": "home: [001-01]\n",
               "nats.password": "secret\n"}


def whole_policy(text):
    """A part of a policy gets the required keys that it lacks."""
    keys = yaml.safe_load(text)
    if "version" in keys or "include" in keys:
        return text
    base = UPF if "cluster" in keys else GATEWAY
    return yaml.safe_dump({key: value for key, value in base.items() if key not in keys}) + text


class Manual(FolderTest):
    def test_each_policy_has_no_warning(self):
        checked = 0
        for page in manual.PAGES:
            for name, content in NAMED_FILES.items():
                self.write(name, content)
            for language, path, text in manual.blocks(page):
                if language == "yaml" and "scrape_configs" not in text:
                    with self.subTest(page.name, text=text):
                        policy = self.write(Path(path or "policy.yaml").name, whole_policy(text))
                        self.assertEqual(json_lines("check", "-c", policy)[0]["warnings"], [])
                    checked += 1
        self.assertGreater(checked, 20)

    def test_each_link_has_its_page_and_heading(self):
        broken, targets = [], set()
        for page in manual.PAGES:
            for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", manual.prose(page)):
                path, _, anchor = link.partition("#")
                target = (page.parent / path).resolve() if path else page
                if page == ROOT / "README.md":
                    targets.add(target)
                if not target.exists() or anchor and anchor not in manual.anchors(target):
                    broken.append(f"{page.name}: {link}")
        self.assertEqual(broken, [])
        self.assertEqual([page.name for page in ROOT.glob("docs/*.md") if page not in targets], [],
                         "the README's index lacks them")
