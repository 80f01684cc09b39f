"""A running daemon tells its version."""
from support.hosts import Host
from support.product import Daemon, FolderTest, needs_root, run


@needs_root
class Version(FolderTest):
    def test_the_status_has_it(self):
        daemon = Daemon(Host(self), self.folder)
        daemon.policy.write_text("{version: 1, interfaces: [{name: wwan0}]}")
        daemon.start()
        version = run("--version").stdout.split()[1]
        self.assertEqual(daemon.status()["version"], version)
        self.assertIn(f"Daemon: dataoff {version}\n", daemon("status").stdout)
