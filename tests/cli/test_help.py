"""The help tells each command's own choices and defaults, and the version is the same everywhere."""
import json
import re
import socket
import threading

from support.product import PATIENCE, ROOT, FolderTest, run


def help_of(command, option):
    return re.search(rf"^  {option} .*", run(*command.split(), "--help").stdout, re.M)[0]


class Help(FolderTest):
    def test_it_lists_each_side_that_is_accepted(self):
        policy = self.write("upf.yaml", "{version: 1, role: upf, pools: [10.45.0.0/24]}")
        refusal = run("replay", "-c", policy, "--side", "nowhere", self.write("empty.pcap", ""), expect=2).stderr
        for side in ("n6", "n3", "tun"):
            self.assertIn(side, refusal)
            self.assertIn(side, help_of("replay", "--side"))
            self.assertIn(side, help_of("bench", "--side"))

    def test_a_shared_option_has_each_commands_own_default(self):
        self.assertIn("default: home", help_of("explain", "--serving"))
        self.assertIn("default: unchanged", help_of("session set", "--serving"))
        self.assertIn("the default without --sessions", help_of("bench", "--status"))


class Version(FolderTest):
    def status_text(self, status):
        """What the command prints for a mock daemon's answer."""
        def answer():
            with listener.accept()[0] as channel:
                channel.recv(999)
                channel.sendall(b"HTTP/1.1 200 OK\r\n\r\n" + json.dumps(status).encode())

        with socket.socket(socket.AF_UNIX) as listener:
            listener.settimeout(PATIENCE)
            listener.bind(str(self.folder / "dataoff.sock"))
            listener.listen()
            daemon = threading.Thread(target=answer)
            daemon.start()
            try:
                return run("status", "--dir", self.folder).stdout
            finally:
                daemon.join()

    def test_the_package_has_the_version_of_the_program(self):
        packaged = re.match(r"dataoff \((.*?)\)", (ROOT / "debian/changelog").read_text())[1]
        self.assertEqual(run("--version").stdout, f"dataoff {packaged}\n")

    def test_status_shows_the_daemons_version_and_not_its_own(self):
        self.assertIn("Daemon: dataoff 9.8.7\n", self.status_text({"status": "active", "version": "9.8.7"}))

    def test_status_leaves_out_the_version_of_a_daemon_that_tells_none(self):
        self.assertNotRegex(self.status_text({"status": "active"}), r"Daemon:|\(null\)")
