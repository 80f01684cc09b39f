"""Other tools' programs, which pass every packet on."""
import ctypes
import socket
import struct

from support.product import BUILD

EMPTY = BUILD / "bench/empty.bpf.o"
SCHED_CLS, TCX_EGRESS = 3, 47


def attach_xdp(host, name):
    host.run("ip", "link", "set", name, "xdpdrv", "obj", EMPTY, "sec", "xdp")


def attach_tcx(host, name):
    """At egress."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    next_program = struct.pack("=BxxxiB7x", 0xB7, -1, 0x95)  # return TCX_NEXT
    program = libbpf.bpf_prog_load(SCHED_CLS, b"other", b"GPL", next_program, 2, None)
    with host.entered():
        if libbpf.bpf_prog_attach(program, socket.if_nametoindex(name), TCX_EGRESS, 0):
            host.test.skipTest("tcx needs Linux 6.6")
