"""Services by host name, with dnsmasq as the operator's resolver."""
import signal
import subprocess

from support import dns
from support.lab import CELLULAR, DM, FEEDS, RESOLVER, WEB, LabTest, policy
from support.packets import ethernet
from support.product import PATIENCE, eventually


def named(host):
    return policy(CELLULAR, FEEDS, flow=f"{{host: '{host}', ports: 80}}", more=f"dns: {{servers: [{RESOLVER}]}}")


class Names(LabTest):
    def setUp(self):
        super().setUp()
        self.queries = self.folder / "queries"
        self.write("index.html", "hello")
        self.network.start("busybox", "httpd", "-f", "-p", "80", "-h", self.folder)
        self.network.start("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
                           "--bind-interfaces", f"--listen-address={RESOLVER}", "--log-queries",
                           f"--log-facility={self.queries}", "--local=/net/org/", "--local-ttl=1",
                           f"--host-record=edge.example.org,{WEB}", "--cname=mms.example.net,edge.example.org",
                           f"--host-record=www.example.org,{WEB}", stderr=subprocess.DEVNULL)
        eventually(lambda: self.queries.exists() and "started" in self.queries.read_text())

    def curl(self, name, dns_seconds=PATIENCE):
        """The resolver asks once, so that a lost query cannot hide."""
        self.write("resolv.conf", f"nameserver {RESOLVER}\noptions timeout:{dns_seconds} attempts:1\n")
        return self.lan.run("unshare", "--mount", "sh", "-c", 'mount --bind "$1" /etc/resolv.conf && '
                            f'curl -s --noproxy "*" --max-time {2 * PATIENCE} "$2" || echo failed', "-",
                            self.folder / "resolv.conf", name).strip()

    def test_curl_reaches_an_exempt_name_from_a_cold_cache_and_no_other_is_asked_for(self):
        self.start(named("*.example.net"))
        self.assertEqual(self.curl("www.example.org", dns_seconds=1), "failed")
        self.assertNotIn("query", self.queries.read_text())
        self.assertEqual(self.curl("MMS.example.net"), "hello")
        self.assertEqual(self.daemon.status()["hosts"], {"*.example.net": [WEB]})
        self.assert_blocked(WEB, 81)

    def test_a_plain_name_is_looked_up_ahead_and_survives_a_reload_and_a_crash(self):
        self.start(named("mms.example.net"))
        eventually(lambda: self.daemon.status()["hosts"]["mms.example.net"])
        self.assert_passes(WEB, 80)
        self.network.ip(f"addr del {RESOLVER} dev lo")
        self.daemon.edit_comment()
        self.daemon("reload")
        self.assert_passes(WEB, 80)
        self.daemon.stop(signal.SIGKILL)
        self.assert_passes(WEB, 80)
        self.restart()
        self.assert_passes(WEB, 80)
        self.daemon("serving", "208-93")
        self.assert_blocked(WEB, 80)

    def test_a_name_resolved_before_the_switch_goes_on_after_it(self):
        self.start(named("*.example.net"), active=False)
        self.assertEqual(self.curl("mms.example.net"), "hello")
        self.daemon("activate")
        self.assert_passes(WEB, 80)

    def test_an_answer_that_goes_out_by_the_uplink_teaches_nothing(self):
        self.start(named("*.example.net"), active=False)
        self.network.ip(f"addr del {RESOLVER} dev lo")
        name = "a.example.net"
        self.inject_ip(dns.asks(name))
        forged = dns.answers(name, dns.record(name, DM))
        self.inject_ip(forged)
        self.assert_arrives(forged)
        self.assertEqual(self.daemon.status()["hosts"], {"*.example.net": []})
        self.inject(ethernet(forged), self.network, "core0")
        eventually(lambda: self.daemon.status()["hosts"] == {"*.example.net": [DM]})
