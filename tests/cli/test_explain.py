"""dataoff explain names the missing details that its verdict depends on, and no others."""
import itertools
import random

from support.product import FolderTest, json_lines, run

WEB = "tcp 198.51.100.7:443"
TWO_DNNS = "interfaces: [{name: wwan0, dnn: internet}, {name: wwan1, dnn: iot}]"
RESOLVER = "dns: {servers: [192.0.2.53]}"


class DependsOn(FolderTest):
    def use(self, flows, exempt="home: [a]", more=""):
        self.policy = self.write("gw.yaml", f"version: 1\nhome: [001-01]\nservices: {{a: [{flows}]}}\n"
                                            f"exempt: {{{exempt}}}\n{more}\n")

    def explain(self, words):
        result = json_lines("explain", "-c", self.policy, *words.split())[0]
        return result["verdict"], result["depends_on"]

    def test_each_detail_is_named_until_it_is_given(self):
        for flow, detail, option in [
            ("{local: 192.168.1.0/24}", "local-address", "--from 192.168.1.5"),
            ("{local: 203.0.113.9}", "local-address", "--from 203.0.113.9"),
            ("{local_ports: 22}", "local-port", "--from :22"),
            ("{in: eth1}", "in", "--in eth1"),
            ("{mark: 4/6}", "mark", "--mark 5"),
            ("{dnn: iot}", "dnn", "--dnn iot"),
        ]:
            with self.subTest(flow):
                self.use(flow, more=TWO_DNNS)
                self.assertEqual(self.explain(WEB), ("drop", [detail]))
                self.assertEqual(self.explain(f"{WEB} {option}"), ("pass", []))
                self.assertIn(f"(add {option.split()[0]} ", run("explain", "-c", self.policy, *WEB.split()).stdout)

    def test_the_network_is_named_where_its_list_differs(self):
        for exempt, expected in [
            ("home: [a]", ("pass", [])), ("always: [a], visited: []", ("pass", [])),
            ("home: [a], visited: []", ("pass", ["serving"])), ("home: [], visited: [a]", ("drop", ["serving"])),
            ("home: [], snpn: {999-99-000007ED9D5: [a]}", ("drop", ["serving"])),
        ]:
            self.use("{ports: 443}", exempt)
            self.assertEqual(self.explain(WEB), expected, exempt)
            self.assertEqual(self.explain(f"{WEB} --serving home")[1], [], exempt)

    def test_a_query_depends_on_its_name_only_at_a_listed_resolver(self):
        self.use("{host: '*.example.net'}", "home: [a], visited: []", RESOLVER)
        self.assertEqual(self.explain("udp 192.0.2.53:53"), ("drop", ["asks", "serving"]))
        self.assertEqual(self.explain("udp 192.0.2.53:53 --asks other.example"), ("drop", []))
        self.assertEqual(self.explain("udp 192.0.2.54:53"), ("drop", []))
        self.use("{ports: 1}", more="dns: {servers: [192.0.2.53], allow: all}")
        self.assertEqual(self.explain("udp 192.0.2.53:53"), ("pass", []))

    def test_details_that_count_only_together_are_all_named(self):
        self.use("{local: 192.168.1.5, local_ports: 22, in: eth1}", "home: [], visited: [a]")
        self.assertEqual(self.explain(WEB), ("drop", ["local-address", "local-port", "in", "serving"]))
        self.assertEqual(self.explain(f"{WEB} --from :22")[1], ["local-address", "in", "serving"])
        self.assertEqual(self.explain(f"{WEB} --from 192.168.1.5")[1], ["local-port", "in", "serving"])
        self.assertEqual(self.explain(f"{WEB} --from :23")[1], [])
        self.assertEqual(run("explain", "-c", self.policy, *WEB.split()).stdout.count("The verdict depends on"), 4)

    def test_a_pass_that_rests_on_a_default_says_so(self):
        for flow, detail in [("{local_ports: 1024-65535}", "local-port"), ("{mark: 0/1}", "mark"),
                             ("{local: 0.0.0.0/1}", "local-address"), ("{dnn: internet}", "dnn")]:
            self.use(flow, more=TWO_DNNS)
            self.assertEqual(self.explain(WEB), ("pass", [detail]), flow)

    def test_a_host_name_may_be_reached_from_either_family(self):
        self.use("{host: dm.example.net, local: '2001:db8::/32'}", more=RESOLVER)
        self.assertEqual(self.explain("tcp dm.example.net:443"), ("drop", ["local-address"]))
        self.assertEqual(self.explain("tcp dm.example.net:443 --from 2001:db8::1"), ("pass", []))

    def test_nothing_is_named_where_no_value_would_change_the_verdict(self):
        for flows, exempt, words, verdict in [
            ("{remote: 192.0.2.0/24, local_ports: 22, mark: 1}", "home: [a], visited: []", WEB, "drop"),
            ("{local_ports: 22, mark: 1}", "home: []", WEB, "drop"),
            ("{ports: 443}, {local_ports: 22, mark: 1, dnn: iot}", "home: [a]", WEB, "pass"),
            ("{local: '2001:db8::/32'}", "home: [a]", WEB, "drop"),
            ("{local_ports: 22}", "home: [a]", "icmp 198.51.100.7", "drop"),
        ]:
            self.use(flows, exempt, TWO_DNNS)
            self.assertEqual(self.explain(words), (verdict, []), flows)
            self.assertNotIn("depends", run("explain", "-c", self.policy, *words.split()).stdout)

    def test_it_agrees_with_trying_every_value(self):
        choices = {"local-port": ("local_ports", [22, 23]), "in": ("in", ["eth1", "eth2"]),
                   "mark": ("mark", ["1/3", "2/3"]), "dnn": ("dnn", ["iot", "internet"])}
        packets = list(itertools.product(range(3), range(3), range(3), range(2)))
        chance = random.Random(1)
        for _ in range(25):
            flows = [{place: chance.randrange(2) for place in chance.sample(range(4), chance.randint(1, 3))}
                     for _ in range(chance.randint(1, 4))]
            passes = {packet: any(all(packet[place] == value for place, value in flow.items()) for flow in flows)
                      for packet in packets}
            expected = [name for place, name in enumerate(choices) if any(
                passes[packet] != passes[(*packet[:place], 0, *packet[place + 1:])] for packet in packets)]
            fields = list(choices.values())
            text = ", ".join("{%s}" % ", ".join(f"{fields[place][0]}: {fields[place][1][value]}"
                                                for place, value in flow.items()) for flow in flows)
            self.use(text, more=TWO_DNNS)
            self.assertEqual(self.explain(WEB)[1], expected, text)
