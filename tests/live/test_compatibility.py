"""What scripts use of the release is still there: commands, options, routes, JSON keys and metrics."""
import json
import re

from support import scenes
from support.product import BINARY, FolderTest, run
from support.release import RELEASE, hand_over, needs_release

METHODS = ["GET", "PUT", "POST", "PATCH", "DELETE"]
PATHS = ["/v1/status", "/v1/reload", "/v1/confirm", "/v1/sip", "/v1/dialogs", "/v1/sessions", "/v1/sessions/caller",
         "/v1/sessions/absent", "/v1/subscribers/caller", "/v1/absent", "/metrics"]


def shape(value, path=""):
    """Each leaf of a JSON value, as its path and its type."""
    if isinstance(value, dict):
        return {leaf for key, inner in value.items() for leaf in shape(inner, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(shape(inner, f"{path}[]") for inner in value))
    return {f"{path}: {type(value).__name__}"}


def metrics_in(text):
    """Each metric's type, and each series with its labels."""
    return set(re.findall(r"^# TYPE .*|^\w.*(?= )", text, re.M))


@needs_release
class Commands(FolderTest):
    def usage(self, binary):
        """The first column of each command's help: its form, and its options with their arguments."""
        commands = re.findall(r"^  ([a-z]+(?: [a-z]+)?) +[A-Z]", run("--help", binary=binary).stdout, re.M)
        return {(command, form) for command in ["", *commands] for form in
                re.findall(r"^Usage: .*|^  -\S+(?: \S+)*", run(*command.split(), "--help", binary=binary).stdout, re.M)}

    def test_each_command_and_option_is_still_there(self):
        released = self.usage(RELEASE)
        self.assertLessEqual({("session import", "  --json"), ("run", "  --token-file FILE")}, released)
        self.assertLessEqual(released, self.usage(BINARY))


@needs_release
class Api:
    binary = RELEASE

    def answers(self):
        """The unknown key keeps a request from changing anything. The session "caller" is not deleted."""
        found = set()
        for method, path in [(method, path) for method in METHODS for path in PATHS]:
            if (method, path) != ("DELETE", "/v1/sessions/caller"):
                code, text = self.daemon.request(method, path, None if method in ("GET", "DELETE") else {"unknown": 1})
                parts = metrics_in(text) if text.startswith("#") else shape(json.loads(text))
                error = json.loads(text)["error"]["code"] if code >= 400 else None
                found |= {(method, path, code, error, part) for part in parts}
        return found

    def test_each_route_answers_with_the_same_code_keys_and_metrics(self):
        self.open_scene()
        self.daemon.reload(self.policy_with("bip"), "--revert-after", 3600)
        released = self.answers()
        self.assertIn(("GET", "/v1/status", 200, None, ".dialogs[].confirmed: bool"), released)
        self.assertGreater(sum(path == "/metrics" for _, path, *_ in released), 30)
        hand_over(self.daemon)
        self.assertLessEqual(released, self.answers())


class Gateway(Api, scenes.GatewayScene):
    pass


class Upf(Api, scenes.UpfScene):
    pass
