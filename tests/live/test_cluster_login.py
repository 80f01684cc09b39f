"""TLS towards NATS, and logins whose secrets are in files."""
import json

from live.test_cluster import PASSWORD, ClusterTest, policy, put
from support.nats_operator import Operator, openssl
from support.product import FolderTest, eventually, run

SERVER = "172.20.0.1"


class LoginTest(ClusterTest):
    def join(self, gate, url=f"nats://{SERVER}", **keys):
        gate.stop()
        gate.policy.write_text(policy(f"cluster: {json.dumps({'nats': url, **keys}, default=str)}"))
        gate.start()

    def assert_refused(self, gate, cause):
        eventually(lambda: cause in (gate.status()["cluster"]["error"] or ""), f"{cause}, and not {gate.log()}")
        self.assertNotIn(PASSWORD, json.dumps(gate.status()) + gate.log())

    def assert_share(self, a, b):
        put(a, "phone", 2)
        self.assert_agree({"phone": (2, "active")}, [a, b])


class Secrets(LoginTest):
    def try_file(self, key, **more):
        """The file is beside the policy. It is missing at first, and is mended while the gate runs."""
        a, b, _ = self.gates
        self.join(a, **{key: "secret"}, **more)
        self.assert_refused(a, "gate0/secret: cannot read it")
        for text, cause in [("\n", "must hold one line"), (f"{PASSWORD}x\n", "Authentication"),
                            (f"{PASSWORD}\nmore\n", "one line")]:
            self.write("gate0/secret", text)
            self.assert_refused(a, cause)
        self.join(b, **{key: self.write("gate0/secret", f"{PASSWORD}\r\n")}, **more)
        self.assert_share(a, b)
        self.assertIn('cannot change "cluster"',
                      a.reload(a.policy.read_text().replace("secret", "other"), expect=2).stderr)

    def test_a_password(self):
        self.start_server(0)
        self.try_file("password_file", user="dataoff")

    def test_a_token(self):
        self.start_server(0, f'authorization {{ token: "{PASSWORD}" }}')
        self.try_file("token_file")

    def test_a_credentials_file(self):
        a, b, c = self.gates
        operator = Operator(self.folder)
        self.start_server(0, operator.config)
        for gate in (a, b):
            self.join(gate, credentials_file=self.write(f"{gate.link}.creds", operator.credentials()))
        self.assert_share(a, b)
        self.join(c, credentials_file=self.write("bad.creds", Operator(self.folder).credentials()))
        self.assert_refused(c, "Authentication")
        self.write("bad.creds", PASSWORD)
        self.assert_refused(c, "bad.creds is no credentials file")


class Tls(LoginTest):
    def certify(self, name, issuer=None, names=None):
        """Returns the certificate and its key."""
        files = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-subj", f"/CN={name}",
                "-out", files[0], "-keyout", files[1], *(["-CA", issuer[0], "-CAkey", issuer[1]] if issuer else []),
                *(["-addext", f"subjectAltName={names}"] if names else []))
        return files

    def serve(self, names, verify=False):
        self.authority = self.certify("authority")
        certificate, key = self.certify("server", self.authority, names)
        self.start_server(0, f'tls {{ cert_file: "{certificate}", key_file: "{key}", '
                             f'ca_file: "{self.authority[0]}", verify: {verify} }}')

    def test_both_ends_prove_who_they_are(self):
        a, b, c = self.gates
        self.serve(f"IP:{SERVER}", verify=True)
        for gate, url in [(a, f"tls://{SERVER}"), (b, f"nats://{SERVER}")]:
            certificate, key = self.certify(gate.link, self.authority)
            self.join(gate, url, ca_file=self.authority[0], cert_file=certificate, key_file=key)
        self.assert_share(a, b)
        self.join(c, ca_file=self.authority[0])
        self.assert_refused(c, "TLS")
        self.join(c, ca_file=self.authority[0], cert_file=certificate, key_file=self.authority[1])
        self.assert_refused(c, "must be a certificate and its key")
        self.join(c, ca_file=key)
        self.assert_refused(c, "holds no certificate")

    def test_a_server_of_another_authority_is_refused(self):
        a, b, c = self.gates
        self.serve(f"IP:{SERVER}")
        self.join(a, ca_file=self.certify("other")[0])
        self.join(b, f"tls://{SERVER}")
        self.join(c)
        for gate in self.gates:
            self.assert_refused(gate, "TLS fails")

    def test_a_server_of_another_name_is_refused(self):
        self.serve("IP:172.20.0.99")
        self.join(self.gates[0], ca_file=self.authority[0])
        self.assert_refused(self.gates[0], "mismatch")

    def test_a_server_may_go_by_a_name(self):
        a = self.gates[0]
        a.host, self.addresses[0] = self.hub, "127.0.0.1"
        self.serve("DNS:localhost")
        self.join(a, "tls://localhost", ca_file=self.authority[0])
        self.assert_share(a, a)

    def test_a_server_without_tls_gets_no_password(self):
        self.start_server(0)
        self.join(self.gates[0], f"tls://dataoff:{PASSWORD}@{SERVER}")
        self.assert_refused(self.gates[0], "Secure Connection not available")


class Policy(FolderTest):
    def test_keys_that_do_not_fit_together_are_named(self):
        for keys, cause in [("cert_file: a", '"cert_file" and "key_file" go together'),
                            ("key_file: a", '"cert_file" and "key_file"'),
                            ("user: a", '"user" and "password_file" go together'),
                            ("password_file: a", '"user" and "password_file"'),
                            ("user: 'a b', password_file: a", "bad user"), ("ca_file: [a]", '"ca_file" needs the path'),
                            ("token_file: a, credentials_file: b", "one way to log in")]:
            path = self.write("policy.yaml", policy(f'cluster: {{nats: "tls://host", {keys}}}'))
            self.assertRegex(run("check", "-c", path, expect=2).stderr, f"policy.yaml:10:.*{cause}")
        path = self.write("policy.yaml", policy('cluster: {nats: "nats://a:b@host", token_file: a}'))
        self.assertIn("one way to log in", run("check", "-c", path, expect=2).stderr)
