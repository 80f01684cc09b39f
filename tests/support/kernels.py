"""What differs between kernels, and a way to try an old kernel's paths on a new one."""
import os
import unittest
from unittest import mock

from support.product import BUILD, KERNEL

OLDER = BUILD / "tests/preload/older.so"
needs_tcx = unittest.skipUnless(KERNEL >= (6, 6), "tcx needs Linux 6.6")


def as_linux_6_1(test):
    """Until the test ends, the product finds neither tcx nor netfilter's BPF links."""
    test.enterContext(mock.patch.dict(os.environ, LD_PRELOAD=str(OLDER),
                                      ASAN_OPTIONS=f"{os.environ['ASAN_OPTIONS']}:verify_asan_link_order=0"))
