"""From one binary to another under traffic. DATAOFF_EARLIER names one to start from, such as a release."""
import os
import signal
from pathlib import Path

from support import scenes
from support.product import BINARY, BUILD, OPTIMISED

EARLIER = Path(os.environ.get("DATAOFF_EARLIER", OPTIMISED))
OTHER_LAYOUT = BUILD / "tests/other-layout"


class Upgrade:
    binary = EARLIER

    def kept_state(self):
        status = self.daemon.status()
        return self.status(), self.changed_to(), status["dialogs"], status["hosts"], status["interfaces"]

    def test_status_sessions_pinholes_and_names_stay_with_no_gap(self):
        self.open_scene()
        self.change(scenes.HOMES[1])
        before, layouts = self.kept_state(), []
        for binary, how in [(BINARY, signal.SIGTERM), (OTHER_LAYOUT, signal.SIGTERM), (BINARY, signal.SIGKILL)]:
            self.daemon.stop(how)
            self.daemon.binary = binary
            self.restart()
            self.kept[0].advance(20)
            self.assertEqual(self.kept_state(), before)
            layouts += (self.daemon.dir / "bpf").glob("v*")
        self.assertEqual([layout == layouts[0] for layout in layouts], [True, False, True])
        self.assert_nothing_lost_or_leaked()


class Gateway(Upgrade, scenes.GatewayScene):
    pass


class Upf(Upgrade, scenes.UpfScene):
    def test_a_start_with_tables_of_another_capacity_leaves_no_gap(self):
        self.open_scene()
        before = self.kept_state()
        self.daemon.stop()
        self.daemon.binary = BINARY
        self.daemon.policy.write_text(self.policy_with("bip").replace("10.45.0.0/16", "10.44.0.0/15")
                                      .replace("ims: {", "max_routes: 7\nims: {max_dialogs: 9, "))
        self.restart()
        self.kept[0].advance(20)
        self.assertEqual(self.kept_state(), before)
        self.assert_nothing_lost_or_leaked()
