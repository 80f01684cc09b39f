"""A UPF's sessions follow the list of Open5GS's SMF, here a mock of its /pdu-info."""
import functools
import http.server
import json
import threading
import urllib.parse

from support.hosts import Host, veth
from support.nas import ACTIVE
from support.packets import ethernet
from support.procedures import N4, Leg, ue_address
from support.product import BINARY, PATIENCE, Daemon, FolderTest, eventually, needs_root, run

POLICY = """
version: 1
role: upf
home: [001-01]
pools: [10.45.0.0/16, "2001:db8:cafe::/48"]
interfaces: [{name: n6, side: n6, hook: tc}]
"""
PAGE_SIZE = 100


def imsi(number):
    return f"00101{number:010}"


def name(number, session=1):
    return f"imsi-{imsi(number)}/{session}"


def address(number):
    return f"10.45.{number // 256}.{number % 256}"


def subscriber(number, **pdu):
    return {"supi": f"imsi-{imsi(number)}", "ue_activity": "idle",
            "pdu": [{"psi": 1, "dnn": "internet", "ipv4": address(number), "pdu_state": "inactive", **pdu}]}


def answer(body, code=200):
    text = body if isinstance(body, str) else json.dumps(body)
    return f"HTTP/1.1 {code} X\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode()


class Smf(http.server.BaseHTTPRequestHandler):
    def __init__(self, test, *request):
        self.test = test
        super().__init__(*request)

    def do_GET(self):
        url = urllib.parse.urlsplit(self.path)
        page = int(urllib.parse.parse_qs(url.query)["page"][0])
        try:
            self.wfile.write(self.test.respond(page) if url.path == "/pdu-info" else answer("", 400))
        except ConnectionError:
            pass


@needs_root
class Resync(FolderTest):
    def setUp(self):
        super().setUp()
        self.host = Host(self)
        veth(self.host, "n6", self.host, "peer")
        self.items = []
        self.daemon = Daemon(self.host, self.folder, BINARY)
        self.daemon.policy.write_text(POLICY)
        self.daemon.start()

    def page(self, page, **pager):
        items = self.items[page * PAGE_SIZE:][:PAGE_SIZE]
        more = {"next": f"/pdu-info?page={page + 1}"} if len(self.items) > (page + 1) * PAGE_SIZE else {}
        return {"items": items, "pager": {"page": page, "page_size": PAGE_SIZE, "count": len(items), **more, **pager}}

    def respond(self, page):
        return answer(self.page(page))

    def serve(self):
        self.host.serve_http(9090, functools.partial(Smf, self))

    def store(self, *sessions):
        self.daemon.api("POST", "/v1/sessions", "\n".join(json.dumps({"status": "active", **one}) for one in sessions))

    def restart(self):
        self.daemon.stop()
        self.daemon.policy.write_text(POLICY + "open5gs: http://127.0.0.1:9090")
        self.daemon.start()

    def sessions(self):
        return {one["id"]: (one["status"], one.get("ipv4"), one.get("ipv6"))
                for one in self.daemon.api("GET", "/v1/sessions")["sessions"]}

    def result(self):
        eventually(lambda: "resynchronised with Open5GS:" in self.daemon.log(), "the list")
        self.assertNotIn("Open5GS", self.daemon.warnings())
        return self.sessions()

    def test_a_recovered_session_hands_its_status_to_the_listed_one(self):
        self.store({"id": name(1), "ipv4": address(1)})
        self.daemon.stop()
        (self.daemon.dir / "sessions.db").write_text("no database")
        self.items = [subscriber(1)]
        self.serve()
        self.restart()
        self.assertEqual(self.result(), {name(1): ("active", address(1), None)})

    def test_only_the_same_id_and_address_keep_a_status_and_the_smf_may_come_late(self):
        self.store(*({"id": name(number), "ipv4": address(number)} for number in range(1, 5)),
                   {"id": "static", "ipv4": address(99)})
        self.items = [subscriber(1), subscriber(2, ipv4=address(3)), subscriber(4, ipv6="2001:db8:cafe:4::1"),
                      {"supi": imsi(5), "pdu": [{"psi": 1, "ebi": 5, "apn": "ims", "ipv4": address(2)},
                                                {"ebi": 6, "apn": "internet"}]},
                      subscriber(6, ipv4="10.46.0.6"), {**subscriber(7), "supi": "nai-someone@example.net"}]
        stored = self.sessions()
        self.restart()
        eventually(lambda: "Connection refused" in self.daemon.warnings())
        self.assertEqual(self.sessions(), stored)
        self.serve()
        self.assertEqual(self.result(), {
            name(1): ("active", address(1), None), name(2): ("inactive", address(3), None),
            name(4): ("active", address(4), "2001:db8:cafe:4::/64"), name(5, 5): ("inactive", address(2), None),
            "static": ("active", address(99), None)})
        self.assertEqual(self.daemon.api("GET", f"/v1/sessions/{name(5, 5)}")["dnn"], "ims")

    def test_nobody_is_lost_when_others_leave_between_pages(self):
        def respond(page):
            del self.items[:7]
            return answer(self.page(page))

        self.items = [subscriber(number) for number in range(1, 551)]
        self.serve()
        self.restart()
        eventually(lambda: len(self.sessions()) == 550)
        self.respond = respond
        self.restart()
        eventually(lambda: len(self.sessions()) < 550)
        self.assertEqual(self.result(), {f"{item['supi']}/1": ("inactive", item["pdu"][0]["ipv4"], None)
                                         for item in self.items})

    def test_it_is_read_again_and_ends_only_what_it_has_listed(self):
        taps = "signalling: [{source: gtpv2, interface: n6}, {source: pfcp, interface: n6}]\n"
        self.daemon.reload(POLICY + taps)
        self.store({"id": name(1), "ipv4": address(1)}, {"id": "static", "ipv4": address(2)})
        for frame in [*Leg(imsi(3)).attach(address(3), ACTIVE), *Leg(imsi(4)).attach(address(4), ACTIVE), *N4().attach(ue_address(address(5)))]:
            self.host.inject("peer", ethernet(frame))
        before = eventually(lambda: len(found := self.sessions()) == 5 and found)
        self.items = [subscriber(number) for number in (1, 2, 3, 5)]
        self.serve()
        self.daemon.reload(POLICY + taps + "open5gs: http://127.0.0.1:9090")
        self.assertEqual(self.result(), before)
        self.items = []
        eventually(lambda: self.sessions().keys() == {name(1), "static", name(4, 5)}, "the second reading")

    def test_the_api_works_meanwhile_and_wins(self):
        go_on = threading.Event()
        self.store(*({"id": name(number), "ipv4": address(number)} for number in (1, 2, 3)))
        self.items = [subscriber(1), subscriber(2), subscriber(5), subscriber(6)]
        self.respond = lambda page: go_on.wait(PATIENCE) and answer(self.page(page))
        self.serve()
        self.restart()
        self.daemon.api("DELETE", f"/v1/sessions/{name(1)}")
        self.store({"id": name(2), "ipv4": address(20)}, {"id": name(3), "ipv4": address(3)},
                   {"id": name(4), "ipv4": address(5)})
        expected = {**self.sessions(), name(6): ("inactive", address(6), None)}
        go_on.set()
        self.assertEqual(self.result(), expected)

    def test_a_bad_page_is_a_warning_and_changes_nothing(self):
        self.store({"id": name(900), "ipv4": address(900)})
        self.items = [subscriber(number) for number in range(1, 351)]
        stored, good = self.sessions(), self.page(2)
        self.serve()
        for bad, cause in [(answer("Bad Request", 400), "HTTP status 400"), (b"hello", "not HTTP"),
                           (answer(good)[:-9], "not JSON"), (answer("{}"), 'lacks "items"'),
                           (answer(self.page(2, truncated=True)), "truncated"),
                           (answer(self.page(1)), "does not fit"), (answer(" " * (3 << 20)), "2 MiB"),
                           (answer({**good, "items": [subscriber(1, ipv4="10.45")] * PAGE_SIZE}), "bad ipv4")]:
            self.respond = lambda page: bad if page == 2 else answer(self.page(page))
            self.restart()
            eventually(lambda: cause in self.daemon.warnings(), cause)
            self.assertEqual(self.sessions(), stored)
        self.respond = lambda page: answer({**good, "pager": {**good["pager"], "page": page}})
        eventually(lambda: "32768 pages" in self.daemon.warnings())
        self.daemon.reload(POLICY)
        self.assertNotIn("Open5GS", self.daemon.warnings())
        self.assertEqual(self.sessions(), stored)


class Policy(FolderTest):
    def test_it_takes_an_address_and_a_port(self):
        for url, code in [("http://127.0.0.4:9090/", 0), ("http://[::1]:9090", 0), ("127.0.0.4:9090", 2),
                          ("https://127.0.0.4:9090", 2), ("http://127.0.0.4", 2), ("http://:9090", 2),
                          ("http://smf.example.net:9090", 2), ("http://127.0.0.4:9090/metrics", 2)]:
            done = run("check", "-c", self.write("policy.yaml", f'{POLICY}open5gs: "{url}"'), expect=code)
            self.assertEqual(f':7: bad open5gs "{url}"' in done.stderr, bool(code), done.stderr)
