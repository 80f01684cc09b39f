"""What differs between kernels, and a way to try an old kernel's paths on a new one."""
import os
import unittest
from unittest import mock

from support.product import BUILD, KERNEL

HAS_TCX = KERNEL >= (6, 6)
needs_tcx = unittest.skipUnless(HAS_TCX, "tcx needs Linux 6.6")


def as_linux_6_1(test):
    """Until the test ends, the product finds neither tcx nor netfilter's BPF links."""
    test.enterContext(mock.patch.dict(os.environ, LD_PRELOAD=str(BUILD / "tests/preload/older.so"),
                                      ASAN_OPTIONS=f"{os.environ['ASAN_OPTIONS']}:verify_asan_link_order=0"))
