"""What engineers' captures are wrapped in: mirrors, link types, and ESP with a cipher."""
import os
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, aead, algorithms, modes

from support.packets import UDP, ethernet, ip, udp

SENDER, COLLECTOR, GRE = "172.16.9.1", "172.16.9.2", 47
SLL, SLL2, NFLOG = 113, 276, 239


def over_udp(port, header):
    return lambda packet: (UDP, udp(50000, port, header + ethernet(packet)))


def over_gre(flags, kind, header, link=ethernet):
    return lambda packet: (GRE, struct.pack("!HH", flags, kind) + header + link(packet))


# Each gives the outer packet's protocol and body.
MIRRORS = {
    "vxlan": over_udp(4789, b"\x08\0\0\0\0\0\7\0"),
    "geneve": over_udp(6081, b"\2\0\x65\x58\0\0\7\0" + b"\1\2\3\1abcd"),
    "tzsp": over_udp(37008, b"\1\0\0\1" + b"\0\x0a\1\x07\1"),
    "gre": over_gre(0x2000, 0x0800, bytes(4), bytes),
    "gretap": over_gre(0xb000, 0x6558, bytes(12)),
    "erspan-1": over_gre(0, 0x88be, b""),
    "erspan-2": over_gre(0x1000, 0x88be, bytes(4) + b"\x10" + bytes(7)),
    "erspan-3": over_gre(0x1000, 0x22eb, bytes(4) + b"\x20" + bytes(10) + b"\1" + bytes(8)),
}


def mirrored(kind, packet, sender=SENDER, collector=COLLECTOR):
    return ip(sender, collector, *MIRRORS[kind](packet))


def nflog(packet, order):
    def item(kind, value):
        return struct.pack(order + "HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)

    return b"\2\0\0\5" + item(1, b"\x08\0\3\0") + item(10, b"a prefix\0") + item(9, packet)


def sll2(packet, interface):
    return struct.pack("!HxxIHBB8x", 0x0800, interface, 1, 0, 6) + packet


# By Wireshark's name: the kernel's, and the key.
CIPHERS = {
    "AES-CBC [RFC3602]": ("enc cbc(aes)", bytes(range(16))),
    "TripleDES-CBC [RFC2451]": ("enc cbc(des3_ede)", bytes(range(1, 48, 2))),
    "AES-GCM with 16 octet ICV [RFC4106]": ("aead rfc4106(gcm(aes))", bytes(range(40, 76))),
}


def encrypted(cipher, protocol, body):
    key, header = CIPHERS[cipher][1], struct.pack("!II", 4096, 1)
    vector = os.urandom(16 if cipher.startswith("AES-CBC") else 8)
    padding = bytes(range(1, 1 + -(len(body) + 2) % len(vector)))
    plain = body + padding + bytes([len(padding), protocol])
    if "GCM" in cipher:
        return header + vector + aead.AESGCM(key[:-4]).encrypt(key[-4:] + vector, plain, header)
    algorithm = algorithms.AES(key) if len(vector) == 16 else algorithms.TripleDES(key)
    return header + vector + Cipher(algorithm, modes.CBC(vector)).encryptor().update(plain) + bytes(12)


def in_cipher(link, cipher):
    plain = link.packet
    link.packet = lambda up, protocol, body: plain(up, 50, encrypted(cipher, protocol, body))
    return link


def esp_sa(cipher):
    integrity = '"NULL",""' if "GCM" in cipher else '"ANY 96 bit authentication [no checking]",""'
    return f'# a comment\n"IPv4","*","*","0x00001000","{cipher}","0x{CIPHERS[cipher][1].hex()}",{integrity}\n'


def xfrm_state(cipher):
    name, key = CIPHERS[cipher]
    return (f"src 10.45.0.2 dst 192.0.2.10\n\tproto esp spi 0x00001000(4096) reqid 0 mode transport\n"
            f"\treplay-window 0\n\tauth-trunc hmac(sha1) 0x{'ab' * 20} 96\n\t{name} 0x{key.hex()} 128\n")
