"""A gateway learns its NAT64 prefix from the cellular link, and from nowhere else."""
import json
import select
import signal
import time

from cli.test_nat64 import DNS64, NAME, OTHER, OWN, WELL_KNOWN, advertises, behind, pref64, rdnss, synthesised
from support import dns
from support.hosts import Host, veth
from support.lab import CELLULAR, DEVICE, DM, FEEDS, RESOLVER, WEB, LabTest, policy
from support.packets import ethernet
from support.product import PATIENCE, ROOT, SILENCE, eventually
from support.worker import Worker

IOT = (ROOT / "policy/examples/iot-gateway.yaml").read_text()
OFFICE, WIREGUARD = "203.0.113.5", 51820
TO_ALL_NODES = b"\x33\x33\0\0\0\1"
SOLICITATION = bytes.fromhex("ff020000000000000000000000000002" "8500")
RETRY_SECONDS = 1.5  # an unanswered question is repeated sooner


class Dns64:
    """Answers every question with these prefixes, but for the first that it is to lose."""

    def __init__(self, test, host, address, *prefixes, loses=0):
        self.prefixes, self.loses, self.questions = prefixes, loses, []
        host.ip(f"addr replace {address} dev lo nodad")
        self.socket = host.udp(address)
        self.socket.bind((address, 53))
        Worker(test, self.serve)

    def serve(self):
        if select.select([self.socket], [], [], 0.02)[0]:
            question, sender = self.socket.recvfrom(512)
            self.questions.append(question)
            if len(self.questions) > self.loses:
                records = synthesised(*self.prefixes)
                header = question[:2] + dns.answer(NAME, *records)[2:12]
                self.socket.sendto(header + question[12:] + b"".join(records), sender)


class Nat64Test(LabTest):
    def advertise(self, *options, **how):
        packet = advertises(*options, **how)
        self.inject(packet if self.raw_ip else ethernet(packet, to=TO_ALL_NODES), self.network, "core0")

    def await_prefixes(self, *learned):
        eventually(lambda: set(self.daemon.status()["nat64"]) == {WELL_KNOWN, *learned}, "the prefixes")
        self.daemon("reload")  # which waits for the hooks

    def ask(self, host, server, name=NAME, seconds=PATIENCE):
        """Returns whether an answer came."""
        client = host.udp(server)
        client.sendto(dns.query(name)[:-4] + bytes([0, dns.AAAA, 0, 1]), (server, 53))
        return bool(select.select([client], [], [], seconds)[0])


class OnVeth(Nat64Test):
    def test_the_iot_example_keeps_its_wireguard_on_each_kind_of_network(self):
        self.gateway.ip(f"addr del {DEVICE}/24 dev wwan0")
        self.gateway.sysctl("ipv6/conf/wwan0/accept_ra", 0)
        server = Dns64(self, self.network, DNS64, OTHER, loses=1)
        self.start(IOT)
        self.assert_passes(behind(WELL_KNOWN, OFFICE), WIREGUARD, self.gateway)
        self.assert_blocked(behind(OWN, OFFICE), WIREGUARD, self.gateway)
        self.advertise(pref64(OWN), rdnss(DNS64))
        self.await_prefixes(OWN)
        self.assertEqual(server.questions, [])
        self.advertise(rdnss(DNS64))
        self.await_prefixes(OWN, OTHER)
        for prefix in WELL_KNOWN, OWN, OTHER:
            self.assert_passes(behind(prefix, OFFICE), WIREGUARD, self.gateway)
            self.assert_blocked(behind(prefix, WEB), WIREGUARD, self.gateway)
        self.assertTrue(self.ask(self.gateway, DNS64, "example.org"), "the gateway itself answers")
        self.assertEqual(len(server.questions), 2)
        self.advertise(pref64(OWN, 0))
        self.await_prefixes(OTHER)
        self.assert_blocked(behind(OWN, OFFICE), WIREGUARD, self.gateway)

    def test_an_answer_to_another_program_teaches_the_prefix(self):
        server = Dns64(self, self.network, RESOLVER, OWN)
        self.start(policy(more=f"dns: {{servers: [{RESOLVER}]}}"))
        self.assertTrue(self.ask(self.lan, RESOLVER))
        self.await_prefixes(OWN)
        self.assert_passes(behind(OWN))
        self.assertEqual(len(server.questions), 1, "the daemon asks no IPv4 resolver")


class OnTun(OnVeth):
    raw_ip = True


class Sources(Nat64Test):
    def test_what_was_learned_shows_and_survives_a_crash_and_a_reboot(self):
        self.start()
        self.advertise(pref64(OWN), rdnss("fe80::1"))
        self.await_prefixes(OWN)
        self.daemon.stop(signal.SIGKILL)
        self.daemon.forget_boot()
        self.restart()
        self.assert_passes(behind(OWN))
        self.assertEqual(self.daemon.status()["learned"]["link"], {"nat64": [OWN], "dns": ["fe80::1"]})
        self.assertIn(f"NAT64 prefixes: {WELL_KNOWN}, {OWN}", self.daemon("status").stdout)

    def test_a_stored_prefix_that_is_unsafe_is_damage(self):
        self.start()
        self.daemon.stop()
        path = self.daemon.dir / "state.json"
        state = json.loads(path.read_text())
        state["facts"]["link"] = {"nat64": ["::/0"]}
        path.write_text(json.dumps(state))
        self.restart()
        self.assertEqual(self.daemon.status()["nat64"], [WELL_KNOWN])
        self.assertIn("damaged", self.daemon.warnings())

    def test_no_lan_wired_wan_or_wifi_teaches_a_prefix(self):
        wired, wifi = Host(self), Host(self)
        for number, (host, name) in enumerate([(wired, "wan0"), (wifi, "wlan0")]):
            veth(self.gateway, name, host, "eth0")
            self.gateway.ip(f"addr add 10.9.{number}.2/24 dev {name}")
            host.ip(f"addr add 10.9.{number}.1/24 dev eth0")
            Dns64(self, host, f"10.9.{number}.1", OTHER)
        self.start(policy(CELLULAR, FEEDS, "{name: wlan0, access: non-3gpp}",
                          more="dns: {servers: [10.9.0.1, 10.9.1.1]}"))
        for host in self.lan, wired, wifi:
            self.inject(ethernet(advertises(pref64(OTHER), rdnss(DNS64)), to=TO_ALL_NODES), host, "eth0")
        self.inject_ip(advertises(pref64(OTHER)))
        self.advertise(pref64(OTHER), hops=254)
        self.assertTrue(self.ask(self.gateway, "10.9.0.1") and self.ask(self.gateway, "10.9.1.1"))
        self.advertise(pref64(OWN))
        self.await_prefixes(OWN)
        self.assertEqual(self.daemon.status()["learned"]["link"], {"nat64": [OWN], "dns": []})

    def test_the_early_drop_follows_the_prefixes(self):
        self.start(policy(CELLULAR, FEEDS))
        self.advertise(pref64(OWN))
        self.await_prefixes(OWN)
        for prefix in WELL_KNOWN, OWN:
            before = self.daemon.count("dropped_early")
            eventually(lambda: self.send(behind(prefix, WEB)) and self.daemon.count("dropped_early") > before)
            self.assert_passes(behind(prefix, DM))

    def test_a_network_without_nat64_is_asked_once_for_each_connection(self):
        server = Dns64(self, self.network, DNS64)
        self.start(policy(more=f"dns: {{servers: ['{DNS64}']}}"))
        eventually(lambda: server.questions)
        self.daemon.edit_comment()
        self.daemon("reload")
        time.sleep(RETRY_SECONDS)
        self.assertEqual(len(server.questions), 1)
        server.prefixes = [OWN]
        self.daemon("serving", "208-93")
        self.await_prefixes(OWN)

    def test_only_a_link_without_ipv4_is_solicited(self):
        self.start()
        self.assertFalse(self.tap.sees(SOLICITATION, 4 * SILENCE))
        self.daemon.stop()
        self.gateway.ip(f"addr del {DEVICE}/24 dev wwan0")
        self.restart()
        self.assert_arrives(SOLICITATION)

    def test_a_link_that_comes_later_is_heard(self):
        self.gateway.ip("link del wwan0")
        self.start()
        self.plug_modem(False)
        eventually(lambda: self.advertise(pref64(OWN)) or OWN in self.daemon.status()["nat64"])
