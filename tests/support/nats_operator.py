"""An operator, an account and its users for NATS, as its tool nsc would make them."""
import base64
import binascii
import json
import os
import subprocess

OPERATOR, ACCOUNT, USER, SEED = (ord(letter) - ord("A") << 3 for letter in "OAUS")
PRIVATE_KEY_HEAD = bytes.fromhex("302e020100300506032b657004220420")  # PKCS #8 for Ed25519


def nkey(data):
    return base64.b32encode(data + binascii.crc_hqx(data, 0).to_bytes(2, "little")).decode().rstrip("=")


def base64url(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def openssl(*words):
    return subprocess.run(["openssl", *words], capture_output=True, check=True).stdout


class Key:
    def __init__(self, folder, kind):
        secret = os.urandom(32)
        self.path = folder / os.urandom(8).hex()
        self.path.write_bytes(PRIVATE_KEY_HEAD + secret)
        public = openssl("pkey", "-inform", "DER", "-in", self.path, "-pubout", "-outform", "DER")[-32:]
        self.public = nkey(bytes([kind]) + public)
        self.seed = nkey(bytes([SEED | kind >> 5, kind << 3 & 255]) + secret)

    def issue(self, subject, kind, **claims):
        parts = [{"typ": "JWT", "alg": "ed25519-nkey"},
                 {"iss": self.public, "sub": subject.public, "iat": 1, "nats": {"type": kind, "version": 2, **claims}}]
        text = ".".join(base64url(json.dumps(part).encode()) for part in parts)
        signed = self.path.with_suffix(".text")
        signed.write_text(text)
        signature = openssl("pkeyutl", "-sign", "-rawin", "-keyform", "DER", "-inkey", self.path, "-in", signed)
        return f"{text}.{base64url(signature)}"


class Operator:
    def __init__(self, folder):
        self.folder = folder
        key, system, self.account = Key(folder, OPERATOR), Key(folder, ACCOUNT), Key(folder, ACCOUNT)
        limits = dict.fromkeys("subs data payload conn mem_storage disk_storage streams consumer".split(), -1)
        self.config = f"""
operator: "{key.issue(key, "operator")}"
system_account: {system.public}
resolver: MEMORY
resolver_preload: {{
  {system.public}: "{key.issue(system, "account")}"
  {self.account.public}: "{key.issue(self.account, "account", limits=limits)}"
}}
"""

    def credentials(self):
        """The text of a new user's file."""
        user = Key(self.folder, USER)
        parts = [("NATS USER JWT", self.account.issue(user, "user", subs=-1, data=-1, payload=-1)),
                 ("USER NKEY SEED", user.seed)]
        return "".join(f"-----BEGIN {name}-----\n{text}\n------END {name}------\n\n" for name, text in parts)
