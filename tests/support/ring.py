"""Looks at the pinned ring of SIP and DNS, and takes nothing from it."""
import ctypes
import os
import select

from support.product import Daemon

libbpf = ctypes.CDLL("libbpf.so.1")


def has_unread(daemon: Daemon) -> bool:
    path, = daemon.dir.glob("bpf/v*/ring")
    ring = libbpf.bpf_obj_get(bytes(path))
    assert ring >= 0, f"cannot open {path}"
    try:
        return bool(select.select([ring], [], [], 0)[0])
    finally:
        os.close(ring)
