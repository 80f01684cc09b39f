"""Reads and writes the gates' bucket, as an operator's NATS client would."""
import base64
import json

from support.product import PATIENCE


class Bucket:
    def __init__(self, host, address, password):
        self.socket = host.socket()
        self.socket.settimeout(PATIENCE)
        self.socket.connect((address, 4222))
        self.lines = host.test.enterContext(self.socket.makefile("rb"))
        login = json.dumps({"user": "dataoff", "pass": password, "verbose": False})
        self.socket.sendall(f"CONNECT {login}\r\nSUB answers 1\r\n".encode())

    def ask(self, subject, text):
        self.socket.sendall(f"PUB {subject} answers {len(text)}\r\n{text}\r\n".encode())
        for line in self.lines:
            if line.startswith(b"PING"):
                self.socket.sendall(b"PONG\r\n")
            if line.startswith(b"MSG"):
                return json.loads(self.lines.readline())
        raise EOFError

    def call(self, verb, **body):
        return self.ask(f"$JS.API.{verb}.KV_dataoff", json.dumps(body))

    def get(self, key):
        """Empty for the mark of a deletion, and None if there is not even that."""
        message = self.call("STREAM.MSG.GET", last_by_subj=f"$KV.dataoff.{key}").get("message")
        return message and base64.b64decode(message.get("data", ""))

    def revision(self, key):
        return self.call("STREAM.MSG.GET", last_by_subj=f"$KV.dataoff.{key}")["message"]["seq"]

    def put(self, key, value):
        assert "seq" in self.ask(f"$KV.dataoff.{key}", value)

    def keys(self, kind):
        """Those of marks too."""
        state = self.call("STREAM.INFO", subjects_filter=f"$KV.dataoff.{kind}.>")["state"]
        return [subject.removeprefix("$KV.dataoff.") for subject in state.get("subjects", {})]
