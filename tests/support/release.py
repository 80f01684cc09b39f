"""The release that users upgrade from. The Makefile builds it from the project's history."""
import os
import signal
import unittest
from pathlib import Path

from support.product import BINARY, BUILD

RELEASE = Path(os.environ.get("DATAOFF_EARLIER", BUILD / "tests/release-598e17f"))

needs_release = unittest.skipUnless(
    RELEASE.exists(), f"there is no {RELEASE}: \"make test\" builds it, in a clone that has the whole history")


def hand_over(daemon, *options, to=BINARY, how=signal.SIGTERM):
    daemon.stop(how)
    daemon.binary = to
    daemon.start(*options)
