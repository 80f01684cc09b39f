"""Tries each row of a table at its limit and just past it, under a cap on memory and time."""
import os
import resource
import subprocess
from typing import Callable, NamedTuple

from support.product import OPTIMISED, PATIENCE

# DATAOFF_LIMITS=all adds the rows that have a cap of their own, and prints what each row took.
ALL = os.environ.get("DATAOFF_LIMITS") == "all"
ONLY = os.environ.get("DATAOFF_LIMIT", "")  # only the rows whose name has this
KIB, MIB = 1 << 10, 1 << 20
MINUTE, HOUR, DAY = 60, 3600, 86400


class Cap(NamedTuple):
    """Of address space and CPU time. The sanitizers cannot run under it."""
    mib: int
    seconds: int

    def options(self):
        return [f"--as={self.mib * MIB}", f"--cpu={self.seconds}"]


USUAL = Cap(256, 5)


class Seconds(int):
    """A figure that the manual gives as a time."""


class Limit(NamedTuple):
    """`attempt(test, size)` says whether that size worked. Where the user is refused, it raises Refusal."""
    what: str  # as in docs/limits.md
    most: int
    attempt: Callable
    refusal: str = None
    step: int = 1
    cap: Cap = USUAL


class Refusal(Exception):
    pass


class Table:
    """For a FolderTest with `limits`."""
    cap = USUAL

    def command(self, *words, allowed=(0,)):
        done = subprocess.run(["prlimit", *self.cap.options(), OPTIMISED, *map(str, words)], capture_output=True, text=True,
                              errors="replace", timeout=PATIENCE * self.cap.seconds)
        if done.returncode == 2:
            raise Refusal(done.stderr)
        self.assertIn(done.returncode, allowed, done.stderr)
        return done

    def try_limit(self, limit):
        self.cap = limit.cap
        self.assertTrue(limit.attempt(self, limit.most), "it does not work at the limit")
        if limit.refusal:
            with self.assertRaises(Refusal) as caught:
                limit.attempt(self, limit.most + limit.step)
            self.assertIn(limit.refusal, str(caught.exception))
        else:
            self.assertFalse(limit.attempt(self, limit.most + limit.step), "it still works past the limit")

    def test_each_limit(self):
        for limit in self.limits:
            if (ALL or limit.cap is USUAL) and ONLY in limit.what:
                with self.subTest(limit.what):
                    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
                    self.try_limit(limit)
                    if ALL:
                        print(f"{sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used:6.1f} s of CPU: {limit.what}")
