"""The API on TCP needs a token, and TLS unless it is on loopback."""
import http.client
import json
import ssl

from support.lab import LabTest, policy
from support.neighbours import has_gate
from support.product import PATIENCE, eventually

TOKEN = "0123456789abcdef"
READ_TOKEN = "only-for-reading"


class Remote(LabTest):
    def get(self, host, connection, authorization):
        with host.entered():
            connection.request("GET", "/v1/status", headers={"Authorization": authorization} if authorization else {})
        try:
            return connection.getresponse().status
        finally:
            connection.close()

    def test_a_token_may_be_saved_as_utf_16(self):
        path = self.folder / "token"
        path.write_text(f"{TOKEN}\r\n", "utf-16")
        self.start(policy(), "--listen", "127.0.0.1:8380", "--token-file", path)
        self.assertEqual(self.gateway.run("curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}",
                                          "-H", f"Authorization: Bearer {TOKEN}", "http://127.0.0.1:8380/metrics"), "200")

    def test_only_the_token_gets_in(self):
        self.start(policy(), "--listen", "127.0.0.1:8380", "--token-file", self.write("token", f"\ufeff{TOKEN}\r\n\r\n"))
        for authorization, code in [(None, 401), (TOKEN, 401), (f"Bearer {TOKEN[:-1]}", 401), (f"Bearer {TOKEN}0", 401),
                                    (f"Bearer {TOKEN[::-1]}", 401), (f"Bearer {TOKEN}", 200), (f"bearer {TOKEN}", 200)]:
            connection = http.client.HTTPConnection("127.0.0.1", 8380, timeout=PATIENCE)
            self.assertEqual(self.get(self.gateway, connection, authorization), code, authorization)

    def ask(self, method, path, token, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", 8380, timeout=PATIENCE)
        self.addCleanup(connection.close)
        with self.gateway.entered():
            connection.request(method, path, body, {"Authorization": f"Bearer {token}"})
        return connection.getresponse()

    def test_the_read_token_gets_all_and_changes_nothing(self):
        self.start(policy(), "--listen", "127.0.0.1:8380", "--token-file", self.write("token", TOKEN),
                   "--read-token-file", self.write("read", READ_TOKEN))
        for path in ["/metrics", "/v1/status", "/v1/dialogs", "/v1/events"]:
            self.assertEqual(self.ask("GET", path, READ_TOKEN).status, 200, path)
        for method, path, body in [("PUT", "/v1/status", b'{"status": "inactive"}'), ("POST", "/v1/detach", None),
                                   ("POST", "/v1/reload", None), ("DELETE", "/v1/sessions/a", None)]:
            answer = self.ask(method, path, READ_TOKEN, body)
            self.assertEqual((answer.status, json.load(answer)["error"]["code"]), (403, "read-only"), path)
        self.assert_gated()
        self.assertEqual(self.ask("PUT", "/v1/status", TOKEN, b'{"status": "inactive"}').status, 200)
        self.assertEqual(self.daemon.status()["status"], "inactive")

    def test_the_read_token_may_be_the_only_one_but_not_the_same_as_the_other(self):
        read = self.write("read", READ_TOKEN)
        self.start(policy(), "--listen", "127.0.0.1:8380", "--read-token-file", read)
        self.assertEqual([self.ask("GET", "/metrics", token).status for token in (READ_TOKEN, TOKEN, "")],
                         [200, 401, 401])
        self.daemon.stop()
        self.daemon.start("--listen", "127.0.0.1:8380", "--read-token-file", read, "--token-file", read)
        self.assertRegex(self.daemon.warnings(), "not on TCP.*read holds the token of --token-file")

    def test_tls_on_an_address_that_comes_after_the_start(self):
        certificate, key = self.folder / "certificate", self.folder / "key"
        self.gateway.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
                         "/CN=gateway", "-addext", "subjectAltName=IP:192.168.1.77", "-out", certificate, "-keyout", key)
        self.start(policy(), "--listen", "192.168.1.77:8380", "--token-file", self.write("token", TOKEN),
                   "--tls-cert", certificate, "--tls-key", key)
        self.assertIn("no interface has the address 192.168.1.77", self.daemon.log())
        self.gateway.run("ip", "address", "add", "192.168.1.77/32", "dev", "lo")
        for authorization, code in [(None, 401), (f"Bearer {TOKEN}", 200)]:
            connection = http.client.HTTPSConnection("192.168.1.77", 8380, timeout=PATIENCE,
                                                     context=ssl.create_default_context(cafile=certificate))
            self.assertEqual(self.get(self.lan, connection, authorization), code)

    def test_bad_options_name_their_cause_and_gate_nothing(self):
        self.daemon.policy.write_text(policy())
        good = self.write("good", TOKEN)
        for options, cause in [(["--listen", "127.0.0.1:8380"], "needs --token-file"),
                               (["--token-file", good], "go with --listen"),
                               (["--listen", "127.0.0.1", "--token-file", good], "needs a port"),
                               (["--listen", "192.168.1.1:8380", "--token-file", good], "--tls-cert")]:
            self.assertIn(cause, self.daemon("run", "-c", self.daemon.policy, *options, expect=2).stderr)
        self.assertFalse(has_gate(self.gateway, "wwan0"))

    def test_a_token_or_a_port_that_cannot_be_had_is_a_warning_until_it_can(self):
        taken = self.gateway.socket()
        taken.bind(("127.0.0.1", 8380))
        self.start(policy(), "--listen", "127.0.0.1:8380", "--token-file", self.folder / "token")
        for cause, mend in [("token: cannot read it", lambda: self.write("token", "secret")),
                            ("16 to 512", lambda: self.write("token", TOKEN)), ("already in use", taken.close)]:
            eventually(lambda: cause in self.daemon.warnings(), cause)
            self.assert_gated()
            mend()
        eventually(lambda: "not on TCP" not in self.daemon.warnings(), "the listener")
        connection = http.client.HTTPConnection("127.0.0.1", 8380, timeout=PATIENCE)
        self.assertEqual(self.get(self.gateway, connection, f"Bearer {TOKEN}"), 200)

    def test_a_bad_certificate_and_an_unknown_group_leave_the_api_to_root(self):
        junk = self.write("junk", "no PEM")
        self.start(policy(), "--listen", "127.0.0.1:8380", "--token-file", self.write("token", TOKEN),
                   "--tls-cert", junk, "--tls-key", junk, "--group", "no-such-group")
        self.assertRegex(self.daemon.warnings(), '(?s)only root.*"no-such-group".*not on TCP.*in PEM')
        self.assertEqual(self.daemon.socket.stat().st_mode & 0o777, 0o600)
        self.assert_gated()
