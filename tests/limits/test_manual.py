"""docs/limits.md has the rows that are tried, with their figures, and no other."""
import importlib
import unittest

from limits.rig import DAY, HOUR, KIB, MIB, MINUTE, USUAL, Seconds, Table
from support.product import ROOT

SIZES = {"KiB": KIB, "MiB": MIB}
TIMES = {"s": 1, "minutes": MINUTE, "hour": HOUR, "hours": HOUR, "days": DAY}


def limits():
    for path in (ROOT / "tests/limits").glob("test_*.py"):
        importlib.import_module(f"limits.{path.stem}")
    return [limit for table in Table.__subclasses__() for limit in table.limits]


def spellings(figure):
    is_time = isinstance(figure, Seconds)
    in_units = [f"{figure // unit} {name}" for name, unit in (TIMES if is_time else SIZES).items() if figure % unit == 0]
    return in_units if is_time else [f"{figure:,}", *in_units]


def rows():
    """Of the tables that have three columns."""
    lines = (ROOT / "docs/limits.md").read_text().splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| ")]
    return [row for row in cells if len(row) == 3 and row[0] != "What"]


class Manual(unittest.TestCase):
    def test_it_has_each_figure_and_marks_each_larger_cap(self):
        found = {what: (most.split(" (")[0], "†" in note) for what, most, note in rows()}
        for limit in limits():
            self.assertIn(found.get(limit.what), [(text, limit.cap is not USUAL) for text in spellings(limit.most)], limit.what)

    def test_each_row_is_tried(self):
        self.assertCountEqual([what for what, _, _ in rows()], {limit.what for limit in limits()})
