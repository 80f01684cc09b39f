"""Reads the manual's pages: their code blocks, and their headings' anchors."""
import re

from support.product import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "tests/README.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def blocks(page):
    """Each has its language, the path that its first line names or None, and its text."""
    for language, text in BLOCK.findall(page.read_text()):
        named = re.match(r"# (/\S+)\n", text)
        yield language, named and named[1], text


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}
