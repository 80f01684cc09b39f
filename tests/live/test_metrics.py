"""The metrics, the example alerts that use them, and what logs and metrics keep to themselves."""
import http.server
import json
import re
import subprocess

import yaml

from support.hosts import Host, veth
from support.product import ROOT, Daemon, FolderTest, eventually, needs_root

ALERTS = ROOT / "contrib/prometheus/alerts.yml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
UPF = "{version: 1, role: upf, home: [001-01], pools: [10.45.0.0/24], interfaces: [{name: eth0, side: n6, hook: tc}]%s}"
UE = "{version: 1, home: [001-01], interfaces: [{name: eth0}], modem: {at: %s}}"
IMSI = "001010123456789"

# For each alert: series of a sample a minute, and the minute at which only the instance "ill" has it firing.
SCENES = {
    "DataoffDown": (5, [('up{job="dataoff",%s}', "1 0x9", "1 0 1x9")]),
    "DataoffInterfaceNotGated": (5, [('dataoff_interface_gated{interface="wwan0",hook="absent",%s}', "0x9", "0x9"),
                                     ('dataoff_interface_present{interface="wwan0",%s}', "1x9", "0x9")]),
    "DataoffGateRemoved": (5, [("dataoff_gaps_total{%s}", "0 1x9", "3 0x9")]),
    "DataoffNextProgramMissed": (5, [("dataoff_failed_tail_calls_total{%s}", "0+5x9", "5x9")]),
    "DataoffSignallingMissed": (5, [("dataoff_missed_total{%s}", "0 7x9", "7x9")]),
    "DataoffModemUnreachable": (7, [("dataoff_modem_reachable{%s}", "1 0x9", "1x4 0x9")]),
    "DataoffClusterUnreachable": (5, [("dataoff_cluster_reachable{%s}", "1 0x9", "1 0 1x9")]),
    "DataoffClusterBehind": (7, [("dataoff_cluster_current{%s}", "0x9", "0x3 1x9"),
                                 ("dataoff_cluster_reachable{%s}", "1x9", "1x9")]),
    "DataoffClusterBacklog": (7, [("dataoff_cluster_pending{%s}", "5000x9", "5000x3 20x9"),
                                  ("dataoff_cluster_reachable{%s}", "1x9", "1x9")]),
    "DataoffClusterBucketUnfit": (5, [("dataoff_cluster_bucket_unfit{%s}", "0 1x9", "1 0x9")]),
    "DataoffClusterValuesRefused": (5, [("dataoff_cluster_refused_total{%s}", "0 2x9", "2x9")]),
    "DataoffClusterRefilled": (5, [("dataoff_cluster_refills_total{%s}", "0 1x9", "1x9")]),
    "DataoffMalformedDrops": (20, [('dataoff_packets_total{reason="malformed",verdict="drop",%s}', "0+700x20", "0+500x20")]),
    "DataoffAuditLeftOn": (1445, [("dataoff_audit{%s}", "1x1445", "0x60 1x1400")]),
    "DataoffWarnings": (20, [("dataoff_warnings{%s}", "2x20", "2x5 0x20")]),
    **{f"Dataoff{name}": (20, [(f'dataoff_blind{{reason="{reason}",%s}}', "1x20", "1x5 0x20")]) for name, reason in [
        ("SbiInTls", "tls"), ("NasCiphered", "ciphered"), ("NoStatus", "no_status"), ("NoUplink", "no_uplink"),
        ("UnknownSessions", "unknown_sessions"), ("NoPoolAddress", "no_pool_address")]},
}


class PromtoolTest(FolderTest):
    def promtool(self, *words, stdin=None):
        done = subprocess.run(["promtool", *words], input=stdin, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)


class Alerts(PromtoolTest):
    def test_they_are_sound(self):
        self.promtool("check", "rules", ALERTS)

    def test_each_fires_only_when_it_should(self):
        self.assertCountEqual(SCENES, [rule["alert"] for rule in RULES])
        tests = [{"interval": "1m",
                  "input_series": [{"series": name % f'instance="{instance}"', "values": values}
                                   for name, *both in series for instance, values in zip(["ill", "well"], both)],
                  "promql_expr_test": [{
                      "expr": 'count by (alertname, instance) (ALERTS{alertstate="firing"})', "eval_time": f"{minute}m",
                      "exp_samples": [{"labels": f'{{alertname="{alert}",instance="ill"}}', "value": 1}]}]}
                 for alert, (minute, series) in SCENES.items()]
        self.promtool("test", "rules", self.write("test.yml", json.dumps({"rule_files": [str(ALERTS)], "tests": tests})))


class CutShort(http.server.BaseHTTPRequestHandler):
    """An SMF whose list breaks off in an IMSI, which the JSON parser's message then quotes."""

    def do_GET(self):
        self.wfile.write(f'HTTP/1.1 200 OK\r\n\r\n{{"items":[{{"supi":"{IMSI}'.encode())


@needs_root
class Exported(PromtoolTest):
    def make(self, policy):
        host = Host(self)
        veth(host, "eth0", host, "peer")
        (self.folder / host.name).mkdir()
        daemon = Daemon(host, self.folder / host.name)
        daemon.policy.write_text(policy)
        return daemon

    def test_the_alerts_name_only_what_is_exported(self):
        lines = []
        for policy in (UPF % ', cluster: {nats: "nats://127.0.0.1"}', UE % (self.folder / "no-modem")):
            daemon = self.make(policy)
            daemon.start()
            text = daemon.request("GET", "/metrics")[1]
            daemon.stop()
            self.promtool("check", "metrics", stdin=text)
            lines += text.splitlines()
        self.assertIn('dataoff_interface_present{interface="eth0"} 1', lines)
        used = re.findall(r"(dataoff_\w+)(?:\{(.*?)\})?", " ".join(rule["expr"] for rule in RULES))
        self.assertGreaterEqual(len(used), len(RULES))
        for name, labels in used:
            self.assertTrue(any(re.match(rf"{name}\b", line) and all(label in line for label in labels.split(", "))
                                for line in lines), f"{name} {labels}")

    def test_logs_warnings_and_metrics_hold_no_imsi_unless_asked(self):
        for options in [(), ("--show-imsi",)]:
            daemon = self.make(UPF % ', open5gs: "http://127.0.0.1:9090"')
            daemon.host.serve_http(9090, CutShort)
            daemon.start(*options)
            daemon("session", "set", f"imsi-{IMSI}/5", "--status", "active", "--ipv4", "10.45.0.2")
            eventually(lambda: "is not JSON" in daemon.log() and "is not JSON" in daemon.warnings())
            for text in (daemon.log(), daemon.warnings()):
                self.assertIn(IMSI if options else "*" * len(IMSI), text)
                self.assertEqual(IMSI in text, bool(options))
            self.assertNotIn(IMSI, daemon.request("GET", "/metrics")[1])
            self.assertIn(IMSI, daemon("session", "list").stdout)
            daemon.stop()
