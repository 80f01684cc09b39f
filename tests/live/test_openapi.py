"""docs/openapi.yaml describes the real server: each route, and each answer that it lists."""
import http.client
import json
import re

import jsonschema
import yaml

from support.hosts import Host, veth
from support.product import PATIENCE, ROOT, Daemon, FolderTest, needs_root

API = yaml.safe_load((ROOT / "docs/openapi.yaml").read_text())
OPERATIONS = {(method.upper(), path): operation for path, item in API["paths"].items()
              for method, operation in item.items() if method != "parameters"}
TOKEN = "0123456789abcdef"
UE = "{version: 1, home: [001-01], interfaces: [{name: eth0}], exempt: {home: [mmtel-voice]}}"
UPF = """{version: 1, role: upf, home: [001-01], pools: [10.45.0.0/24, "2001:db8:cafe::/56"], max_routes: 1,
          session_counters: true, interfaces: [{name: eth0, side: n6, hook: tc}]}"""
SESSION = {"id": "imsi-001010000000001/5", "status": "active", "serving": "208-93", "dnn": "internet",
           "ipv4": "10.45.0.2", "ipv6": "2001:db8:cafe:2::/64", "routes": ["172.20.0.0/24"], "access": "3gpp",
           "emergency": False}
ONE, SUBSCRIBER = f"/v1/sessions/{SESSION['id']}", "/v1/subscribers/imsi-001010000000001"
INVITE = "\r\n".join([
    "INVITE sip:bob@example.net SIP/2.0", "Call-ID: one", "CSeq: 1 INVITE", "From: <sip:alice@example.net>;tag=a",
    "To: <sip:bob@example.net>", "Content-Type: application/sdp", "", "v=0", "c=IN IP4 10.45.0.2",
    "m=audio 4000 RTP/AVP 0", "m=video 4002 RTP/AVP 96", ""])
SIP = "/v1/sip?direction=uplink&device=10.45.0.2"


def resolved(node):
    return API["components"]["responses"][node["$ref"].split("/")[-1]] if "$ref" in node else node


def validate(value, schema):
    jsonschema.Draft202012Validator({**schema, "components": API["components"]}).validate(value)


class File(FolderTest):
    def test_it_has_the_routes_of_the_source(self):
        source = (ROOT / "loader/daemon/api/routes.c").read_text()
        for name, text in re.findall(r'#define (\w+) (".*")', source):
            source = source.replace(name, text)
        table = re.search(r"routes\[\] = \{(.*?)\n\};", source, re.S)[1].replace('" "', "")
        routes = re.findall(r'\{"([A-Z]+)",\s*([^,]+),', table)
        self.assertCountEqual([(method, re.sub("/$", "/{id}", path.strip('"'))) for method, path in routes], OPERATIONS)

    def test_its_schemas_are_sound(self):
        for schema in API["components"]["schemas"].values():
            jsonschema.Draft202012Validator.check_schema(schema)
        for kind, name in re.findall(r"#/components/(\w+)/(\w+)", json.dumps(API)):
            self.assertIn(name, API["components"][kind])


@needs_root
class Server(FolderTest):
    def start(self, policy):
        self.host = Host(self)
        veth(self.host, "eth0", self.host, "peer")
        folder = self.folder / self.host.name
        folder.mkdir()
        self.daemon = Daemon(self.host, folder)
        self.daemon.policy.write_text(policy)
        self.daemon.start("--listen", "127.0.0.1:8380", "--token-file", self.write("token", TOKEN),
                          "--read-token-file", self.write("read-token", TOKEN[::-1]))

    def call(self, code, method, url, body=None, token=TOKEN, headers=None):
        """Checks the answer against the file, and the request too if it is a good one."""
        path = re.sub(r"^(/v1/\w+)/.*", r"\1/{id}", url.partition("?")[0])
        operation = OPERATIONS[method, path]
        connection = http.client.HTTPConnection("127.0.0.1", 8380, timeout=PATIENCE)
        self.addCleanup(connection.close)
        with self.host.entered():
            connection.request(method, url, json.dumps(body) if isinstance(body, dict) else body,
                               {"Authorization": f"Bearer {token}", **(headers or {})})
        response = connection.getresponse()
        self.addCleanup(response.close)
        kind = response.headers.get_content_type()
        text = (response.readline() if kind == "application/x-ndjson" else response.read()).decode()
        self.assertEqual(response.status, code, f"{method} {url}: {text}")
        value = json.loads(text) if "json" in kind else text
        validate(value, resolved(operation["responses"][str(code)])["content"][kind]["schema"])
        if code == 200 and body:
            [content] = operation["requestBody"]["content"].values()
            validate(body, content["schema"])
        self.seen.add((method, path, str(code)))
        return value

    def call_all(self, code, calls, **how):
        for method, path in calls:
            self.call(code, method, path.replace("{id}", "x"), **how)

    def try_role_ue(self):
        self.start(UE)
        self.call_all(401, OPERATIONS, token="wrong")
        self.call_all(403, [key for key in OPERATIONS if key[0] != "GET"], token=TOKEN[::-1])
        self.call_all(409, [key for key, operation in OPERATIONS.items() if "role upf" in operation["summary"]])
        self.call(200, "PUT", "/v1/status", {"status": "active", "serving": "001-01", "revert_after": 60})
        self.call(400, "PUT", "/v1/status", {"status": "off"})
        self.call(200, "POST", "/v1/confirm")
        self.call(409, "POST", "/v1/confirm")
        self.assertEqual(self.call(200, "POST", SIP, INVITE)["action"], "strip")
        self.assertTrue(self.call(200, "GET", "/v1/dialogs")["dialogs"])
        self.call(400, "GET", "/v1/dialogs?only=some")
        self.call(200, "GET", "/v1/blocked")
        self.call(200, "GET", "/v1/status")
        self.call(200, "GET", "/metrics")
        self.call(200, "POST", "/v1/reload", {"revert_after": 60})
        self.daemon.policy.write_text("version: 2")
        self.call(422, "POST", "/v1/reload")
        self.call_all(200, [("GET", "/v1/events"), ("GET", "/v1/monitor")] * 16)
        self.call_all(429, [("GET", "/v1/events"), ("GET", "/v1/monitor")])
        self.assertIn("limit of 32 streams", self.daemon("monitor", expect=1).stderr)

    def try_role_upf(self):
        self.start(UPF)
        self.call(409, "PUT", "/v1/status", {"status": "active"})
        self.call(200, "PUT", ONE, SESSION)
        self.call(200, "POST", "/v1/sessions", {"id": "other", "status": "inactive", "ipv4": "10.45.0.3"})
        self.call(200, "PATCH", ONE, {"ipv6": None})
        self.call(200, "PATCH", SUBSCRIBER, {"status": "inactive", "serving": None})
        self.call(200, "GET", ONE.replace("/5", "%2F5"))
        self.call(200, "GET", "/v1/status")
        after = self.call(200, "GET", "/v1/sessions?limit=1")["next"]
        self.assertIsNone(self.call(200, "GET", f"/v1/sessions?after={after}")["next"])
        self.call(400, "GET", "/v1/sessions?limit=0")
        for method, url in [("PUT", "/v1/sessions/x"), ("PATCH", "/v1/sessions/x"), ("POST", "/v1/sessions")]:
            self.call(507, method, url, {"id": "x", "status": "active", "routes": ["172.21.0.0/24"]})
        self.call(200, "DELETE", ONE)
        self.call_all(404, [("GET", ONE), ("DELETE", ONE)])
        self.call(404, "PATCH", SUBSCRIBER, {"status": "active"})
        self.call(413, "POST", "/v1/sessions", headers={"Content-Length": (512 << 20) + 1})
        self.call_all(413, [key for key, operation in OPERATIONS.items()
                            if "requestBody" in operation and key[1] != "/v1/sessions"],
                      headers={"Content-Length": (64 << 10) + 1})
        self.call_all(400, [key for key in OPERATIONS if key[0] not in ("GET", "DELETE") and key[1] != "/v1/status"],
                      body={"unknown": 1})

    def test_every_listed_answer(self):
        """All but 500, which takes a broken disk or kernel, and an import's 429, which test_imports has."""
        self.seen = {("POST", "/v1/sessions", "429")}
        self.try_role_ue()
        self.try_role_upf()
        for code, method, path in [(404, "GET", "/v1/nothing"), (405, "DELETE", "/v1/status")]:
            status, text = self.daemon.request(method, path)
            self.assertEqual(status, code)
            validate(json.loads(text), API["components"]["schemas"]["Error"])
        self.call(200, "POST", "/v1/detach")
        self.assertEqual(self.daemon.process.wait(PATIENCE), 0)
        self.assertEqual(self.seen, {(*key, code) for key, operation in OPERATIONS.items()
                                     for code in operation["responses"] if code not in ("500", "default")})
