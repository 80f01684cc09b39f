"""What other tools do to an interface's hooks."""
import ctypes
import os
import socket
import struct

from support.product import BUILD

EMPTY = BUILD / "bench/empty.bpf.o"
SCHED_CLS, FIRST, TCX = 3, 8, {"ingress": 46, "egress": 47}
libbpf = ctypes.CDLL("libbpf.so.1")


def attach_xdp(host, name):
    host.run("ip", "link", "set", name, "xdpdrv", "obj", EMPTY, "sec", "xdp")


def final_program():
    """It returns TC_ACT_OK, as most do, and so hides each packet from all that come after it."""
    return libbpf.bpf_prog_load(SCHED_CLS, b"other", b"GPL", struct.pack("=B7xB7x", 0xB7, 0x95), 2, None)


def attach_tcx(host, name, side="egress", first=False):
    program = final_program()
    with host.entered():
        assert libbpf.bpf_prog_attach(program, socket.if_nametoindex(name), TCX[side], FIRST * first) == 0
    os.close(program)


def add_filter(host, name, side="egress"):
    """One like that program, with priority 1."""
    host.tc(f"qdisc replace dev {name} clsact", f'filter add dev {name} {side} prio 1 bpf bytecode "1,6 0 0 4294967295"')


def tcx_programs(host, name, side="egress"):
    """Their ids and names, in the order in which they run."""
    ids, count, found = (ctypes.c_uint32 * 64)(), ctypes.c_uint32(64), []
    with host.entered():
        if libbpf.bpf_prog_query(socket.if_nametoindex(name), TCX[side], 0, None, ids, ctypes.byref(count)):
            return []
    for number in ids[:count.value]:
        program, about = libbpf.bpf_prog_get_fd_by_id(number), ctypes.create_string_buffer(80)
        if program >= 0:
            libbpf.bpf_obj_get_info_by_fd(program, about, ctypes.byref(ctypes.c_uint32(80)))
            os.close(program)
            found.append((number, about.raw[64:].partition(b"\0")[0].decode()))
    return found


def has_gate(host, name, side="egress"):
    """Or the listener, by tcx or as a filter."""
    return "dataoff" in f"{tcx_programs(host, name, side)} {host.tc(f'filter show dev {name} {side}')}"


def remove_gate(host, name, side="egress"):
    ours = [number for number, title in tcx_programs(host, name, side) if title.startswith("dataoff")]
    for program in map(libbpf.bpf_prog_get_fd_by_id, ours):
        with host.entered():
            assert libbpf.bpf_prog_detach2(program, socket.if_nametoindex(name), TCX[side]) == 0
        os.close(program)
    if not ours:
        host.tc(f"filter del dev {name} {side}")
