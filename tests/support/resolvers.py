"""Real resolvers: the operator's, which serves a signed tree of zones, and those that a gateway runs."""
import contextlib
import os
import re
import socket
import subprocess
from pathlib import Path

from support import dns
from support.addresses import DM, DM6, RESOLVER, WEB
from support.lab import CELLULAR, FEEDS, LabTest, policy
from support.product import BUILD, PATIENCE, eventually

GATEWAY = "192.168.1.1"
RESOLVER6 = "2001:db8:53::1"
# From the leaves up. Each exempt name leads to another address, so that none opens another's.
ZONES = {
    "example.org.": [f"www A {WEB}", "*.cdn A 203.0.113.101", "*.moved A 203.0.113.102"],
    "example.net.": ["*.direct A 203.0.113.100", "*.alias CNAME edge.cdn.example.org.", "old DNAME moved.example.org.",
                     f"dm A {DM}", f"six AAAA {DM6}", *(f"big A 203.0.113.{host}" for host in range(110, 210))],
    "org.": [], "net.": [], ".": [],
}
UNBOUND = """server:
  username: ""
  chroot: ""
  directory: {folder}
  pidfile: ""
  use-syslog: no
  access-control: 0.0.0.0/0 allow
  access-control: ::/0 allow
"""
RESOLVED = """mount -t tmpfs none /run
echo systemd-resolve:x:991:991::/:/bin/false >/run/passwd
mount --bind /run/passwd /etc/passwd
mkdir -p /run/systemd/resolved.conf.d
printf '[Resolve]\\nDNS=%s\\nDNSStubListenerExtra=%s\\nLLMNR=no\\nMulticastDNS=no\\n' "$1" "$2" \\
    >/run/systemd/resolved.conf.d/test.conf
exec "$3"
"""


def sign_zones(folder):
    """Returns the root's trust anchor."""
    def run(*words):
        return subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()

    anchors = {}
    for zone, records in ZONES.items():
        children = [name for name in anchors if (name.partition(".")[2] or ".") == zone]
        lines = [f"$ORIGIN {zone}", "$TTL 300", "@ SOA ns.invalid. . 1 1 1 1 300", "@ NS ns.invalid.", *records,
                 *(f"{child} NS ns.invalid.\n{anchors[child]}" for child in children)]
        (folder / f"{zone}zone").write_text("\n".join(lines) + "\n")
        key = run("ldns-keygen", "-a", "ECDSAP256SHA256", "-k", zone)
        run("ldns-signzone", f"{zone}zone", key)
        anchors[zone] = (folder / f"{key}.ds").read_text().strip()
    return " ".join(anchors["."].split())


def named(host, more="", *interfaces):
    return policy(*interfaces or (CELLULAR, FEEDS), flow=f"{{host: {host!r}, ports: [80, 123]}}",
                  more=f"dns: {{servers: [{RESOLVER}, '{RESOLVER6}']{more}}}")


class ResolverTest(LabTest):
    """The lab, with unbound as the operator's resolver."""

    def setUp(self):
        super().setUp()
        self.anchor = sign_zones(self.folder)
        self.network.ip(f"addr add {RESOLVER6} dev lo", "route add local 203.0.113.0/24 dev lo")
        zones = "".join(f"auth-zone:\n  name: {zone}\n  zonefile: {zone}zone.signed\n  for-downstream: no\n"
                        for zone in ZONES)
        self.unbound(self.network, "operator", f"  interface: {RESOLVER}\n  interface: {RESOLVER6}\n"
                     f"  log-queries: yes\n  module-config: iterator\n{zones}")
        self.wait_for(self.network, RESOLVER)
        self.heard()

    def unbound(self, host, name, settings):
        config = self.write(f"{name}.conf", UNBOUND.format(folder=self.folder) + settings)
        with open(self.folder / f"{name}.log", "a") as log:
            host.start("unbound", "-d", "-c", config, stderr=log)

    def wait_for(self, host, server):
        eventually(lambda: self.ask("localhost", server, host, 0.1), "the resolver")

    def heard(self):
        """The questions that have reached the operator since the last call, as "name type"."""
        log = Path(self.folder, "operator.log")
        text, _ = log.read_text(), log.write_text("")
        return {line.lower() for line in re.findall(r"info: \S+ (\S+ \S+) IN$", text, re.M)}

    def start_dnsmasq(self):
        self.gateway.start("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--bind-interfaces",
                           f"--listen-address={GATEWAY}", f"--server={RESOLVER}", stderr=subprocess.DEVNULL)

    def start_unbound(self, validates=False, more=""):
        checks = f'trust-anchor: "{self.anchor}"' if validates else "module-config: iterator"
        self.unbound(self.gateway, "gateway", f"  interface: {GATEWAY}\n  {checks}\n  {more}\n"
                     f"remote-control:\n  control-enable: yes\n  control-interface: {self.folder}/control\n"
                     f"forward-zone:\n  name: .\n  forward-addr: {RESOLVER}\n")

    def start_resolved(self):
        self.gateway.start("unshare", "--mount", "sh", "-ec", RESOLVED, "-", RESOLVER, GATEWAY,
                           BUILD / "tests/systemd-resolved", stderr=subprocess.DEVNULL)

    def ask(self, name, server=RESOLVER, host=None, seconds=PATIENCE, **how):
        """Once. Returns the reply, or None."""
        with (host or self.lan).udp(server) as client, contextlib.suppress(TimeoutError, ConnectionRefusedError):
            client.settimeout(seconds)
            client.connect((server, 53))
            client.send(dns.query(name, **how))
            return client.recv(4096)
        return None

    def connect_dns(self, server=RESOLVER, host=None):
        client = (host or self.lan).socket(socket.AF_INET6 if ":" in server else socket.AF_INET)
        client.settimeout(PATIENCE)
        client.connect((server, 53))
        return client

    def look_up(self, name, library="glibc", server=RESOLVER, host=None, search=""):
        """It asks once, so that a lost question cannot hide. Returns its result, and the bytes that it sent."""
        token = os.urandom(6).hex()
        settings = self.write("resolv.conf", f"nameserver {server}\n{search}\noptions timeout:{PATIENCE} attempts:1\n")
        result = (host or self.lan).run("unshare", "--mount", "sh", "-ec", 'mount --bind "$0" /etc/resolv.conf; "$@"',
                                        settings, BUILD / f"tests/{library}-client", name, 123, token)
        return result.strip(), token.encode()

    def assert_reaches(self, name, *how, **more):
        result, token = self.look_up(name, *how, **more)
        self.assertEqual(result, "found", name)
        self.assert_arrives(token)


def next_reply(client):
    size = int.from_bytes(client.recv(2, socket.MSG_WAITALL), "big")
    reply = b""
    while len(reply) < size and (more := client.recv(size - len(reply))):
        reply += more
    return reply
