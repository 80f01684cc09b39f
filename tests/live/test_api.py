"""HTTP on the control socket."""
import json
import stat

from support.clients import slow_clients
from support.lab import DM, LabTest, policy
from support.product import events_of


class Api(LabTest):
    def test_status_and_network_change_in_one_request(self):
        self.start(active=False)
        status = self.daemon.api("PUT", "/v1/status", {"status": "active", "serving": "208-93"})
        self.assertEqual((status["status"], status["list"]), ("active", "visited"))
        self.assert_blocked(DM)

    def test_bad_requests_are_named_and_change_nothing(self):
        self.start()
        for method, path, body, code, words in [
            ("PUT", "/v1/status", {"status": "inactive", "serving": "20893"}, 400, '"208-93"'),
            ("PUT", "/v1/status", {"state": "inactive"}, 400, 'did you mean "status"'),
            ("PUT", "/v1/status", {"status": "inactive", "revert_after": 0}, 400, "whole seconds"),
            ("PUT", "/v1/status", {"status": 0}, 400, "needs a string"),
            ("PUT", "/v1/status", "[" * 9000, 400, "not JSON"),
            ("PUT", "/v1/status", " " * 70000, 413, "limit of 65536"),
            ("DELETE", "/v1/status", None, 405, "GET, PUT"),
            ("GET", "/v2/%ff%0a", None, 404, "no such route"),
        ]:
            with self.subTest(words):
                got, text = self.daemon.request(method, path, body)
                self.assertEqual(got, code)
                self.assertIn(words, json.loads(text)["error"]["message"])
        self.assertEqual(self.daemon.status()["status"], "active")

    def test_slow_clients_make_room_for_others_and_a_stream_of_events_stays(self):
        self.start(active=False)
        events = events_of(self.daemon.follow())
        with slow_clients(self, self.daemon.socket, 400):
            self.daemon("activate")
        self.assertTrue(any(event.get("status") == "active" for event in events))

    def test_only_root_and_the_group_may_connect(self):
        self.start(policy(), "--group", "4242")
        info = self.daemon.socket.stat()
        self.assertEqual((info.st_uid, info.st_gid, stat.S_IMODE(info.st_mode)), (0, 4242, 0o660))

    def test_metrics_count_and_keep_names_as_text(self):
        self.start(policy().replace("device-management", "'a\"b\\c'"))
        self.assert_passes(DM)
        lines = self.daemon.request("GET", "/metrics")[1].splitlines()
        self.assertIn("dataoff_active 1", lines)
        self.assertIn('dataoff_packets_total{reason="service",verdict="pass"} 1', lines)
        self.assertIn(r'dataoff_service_packets_total{service="a\"b\\c"} 1', lines)
