"""This build takes over a gateway, a UPF and a cluster that the release has set up."""
import json
import signal

from live import test_cluster
from live.test_cluster import PASSWORD, delete, put
from support import cards, carriers, nas, scenes, sip
from support.bucket import Bucket
from support.core import FIRST, SECOND
from support.lab import WEB, policy
from support.modem import Modem
from support.product import BINARY, BUILD, eventually
from support.release import RELEASE, hand_over, needs_release

OTHER_LAYOUT = BUILD / "tests/other-layout"
KEPT = ["status", "set_by", "serving", "serving_known", "list", "exempt", "learned", "hosts", "dialogs", "interfaces"]
LEARNED_PCSCF = "192.0.2.77"
# The release read these bytes, though they are not UTF-8, and its kept copies have them as they were.
LATIN_1_DUMP = ("# Société\n" + cards.script(cards.card())).encode("latin-1")
LATIN_1_MO = cards.tnds({"Société": {"3GPP_PS_data_off": {"USSI_exempt": 1}}}).encode("latin-1")


@needs_release
class Upgrade:
    binary = RELEASE

    def kept_state(self):
        status = self.daemon.status()
        for interface in status["interfaces"]:
            interface.pop("listen_hook", None)  # the release has no listener
        trial = status["revert"] and status["revert"] | {"seconds": "some"}
        return {key: status[key] for key in KEPT} | {
            "trial": trial, "switch": self.status(), "network": self.changed_to(),
            "sessions": status["role"] == "upf" and self.daemon.api("GET", "/v1/sessions?limit=10000")}

    def rename_spare(self):
        self.near.ip("link set spare0 down", "link set spare0 name renamed0")
        eventually(lambda: self.daemon.interface("renamed0")["hook"] != "absent", "the new name")
        self.raise_spare("renamed0")

    def take_over(self, *options, **how):
        hand_over(self.daemon, *options, **how)
        self.kept[0].advance(20)

    def test_all_state_stays_with_no_gap_and_also_under_another_layout(self):
        self.open_scene()
        self.change(scenes.HOMES[1])
        self.rename_spare()
        self.daemon.reload(self.policy_with("ussi"), "--revert-after", 3600)
        before, layouts = self.kept_state(), []
        for binary, how in [(BINARY, signal.SIGTERM), (OTHER_LAYOUT, signal.SIGTERM), (BINARY, signal.SIGKILL)]:
            self.take_over(to=binary, how=how)
            self.assertEqual(self.kept_state(), before)
            layouts += (self.daemon.dir / "bpf").glob("v*")
        self.assertEqual([layout == layouts[0] for layout in layouts], [True, False, True])
        self.assert_nothing_lost_or_leaked()

    def test_the_counters_go_on_after_the_release_was_killed(self):
        """Only the scene's call is signalling, so that count stands still while the streams raise the others."""
        self.open_scene()
        signalling = self.daemon.count("reasons", "ims-signalling")
        managed = self.daemon.count("services", "device-management")
        self.assertGreater(signalling, 0)
        self.take_over(how=signal.SIGKILL)
        self.assertEqual(self.daemon.count("reasons", "ims-signalling"), signalling)
        self.assertGreater(self.daemon.count("services", "device-management"), managed)
        self.assert_nothing_lost_or_leaked()

    def test_a_start_with_tables_of_another_capacity_leaves_no_gap(self):
        self.open_scene()
        before = self.kept_state()
        self.daemon.policy.write_text(self.with_other_capacity(self.policy_with("bip")))
        self.take_over()
        self.assertEqual(self.kept_state(), before)
        self.assert_nothing_lost_or_leaked()


class Gateway(Upgrade, scenes.GatewayScene):
    def with_other_capacity(self, text):
        return text.replace("ims: {", "ims: {max_dialogs: 9, ")

    def start_with_operators_files(self, *options):
        """Only the dump exempts device management, and only the MO USSI. Afterwards only kept copies have them."""
        files = [self.write("sim.txt", LATIN_1_DUMP), self.write("mo.xml", LATIN_1_MO)]
        self.start(policy(more="usim: sim.txt\nmo: mo.xml").replace("home: [device-management]", "home: []"), *options)
        for file in files:
            file.unlink()
        self.assert_gated()
        return self.daemon.status()["exempt"]

    def test_a_trial_goes_on_and_ends_with_the_policy_status_and_network_from_before(self):
        exempt = self.start_with_operators_files()
        self.daemon.reload(policy(flow=f"{{remote: {WEB}}}"), "--revert-after", 3600)
        self.daemon("serving", "208-93", "--revert-after", 3600)
        self.daemon("deactivate", "--revert-after", 3600)
        before = self.kept_state()
        hand_over(self.daemon)
        self.assertEqual(self.kept_state(), before)
        self.daemon.stop()
        self.daemon.forget_boot()
        self.restart()
        status = self.daemon.status()
        self.assertEqual([status[key] for key in ["status", "serving", "exempt", "revert"]],
                         ["active", None, exempt, None])
        self.assert_gated()

    def test_a_policy_whose_trial_failed_stays_undone(self):
        self.start()
        self.daemon.reload(policy(flow=f"{{remote: {WEB}}}"), "--revert-after", 3600)
        self.daemon.stop()
        self.daemon.forget_boot()
        self.restart()
        hand_over(self.daemon)
        self.assert_gated()

    def test_the_last_good_policy_stands_in(self):
        exempt = self.start_with_operators_files("--last-good")
        hand_over(self.daemon, "--last-good")
        self.assertIn("the last good policy is in force", self.daemon.warnings())
        self.assertEqual(self.daemon.status()["exempt"], exempt)
        self.assert_gated()

    def test_what_the_modem_said_stays_while_it_is_gone(self):
        modem = Modem(self, self.folder / "tty")
        modem.data_off = 1
        modem.card = cards.card(icsis=["urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"])
        modem.contexts = [f'+CGCONTRDP: 1,5,"ims","10.45.0.2.255.255.255.0","","192.0.2.53",,"{LEARNED_PCSCF}"']
        self.start(policy(more="modem: {at: tty}").replace("home: [device-management]", "home: []"), active=False)
        eventually(lambda: (status := self.daemon.status())["learned"]["pcscf"] and status["learned"]["card"]["read"]
                   and status["serving"] and status["status"] == "active", "all that the modem knows")
        modem.unplug()
        before = self.kept_state()
        hand_over(self.daemon)
        self.assertEqual(self.kept_state(), before)
        self.assertEqual(before["set_by"], "modem")
        self.assert_passes(LEARNED_PCSCF, 5060)
        self.assert_gated()

    def test_what_signalling_said_stays(self):
        self.start(policy(more="signalling: [{source: gsmtap}]"), active=False)
        for message in [nas.modification_request(nas.ACTIVE), nas.registration_accept("208-93"),
                        nas.establishment_accept("10.45.0.2", pcscf=LEARNED_PCSCF)]:
            self.gateway.udp(WEB).sendto(carriers.gsmtap(message), ("127.0.0.1", 4729))
        eventually(lambda: self.daemon.status()["learned"]["signalling"]["pcscf"], "the P-CSCF")
        before = self.kept_state()
        hand_over(self.daemon)
        self.assertEqual(self.kept_state(), before)
        self.assertEqual((before["status"], before["serving"]), ("active", "208-93"))
        self.assert_passes(LEARNED_PCSCF, 5060)


class Upf(Upgrade, scenes.UpfScene):
    def with_other_capacity(self, text):
        return text.replace("10.45.0.0/16", "10.44.0.0/15").replace("ims: {", "max_routes: 7\nims: {max_dialogs: 9, ")

    def test_each_field_of_a_session_stays(self):
        self.start()
        self.put("a", "active", FIRST, ipv6="2001:db8:cafe:2::/64", routes=["172.20.0.0/24", "2001:db8:b::/56"],
                 serving="262-01", dnn="internet", access="multi")
        self.put("b", "inactive", SECOND, access="non-3gpp", emergency=True, serving="999-99-000007ed9d5")
        before = self.daemon.api("GET", "/v1/sessions")
        hand_over(self.daemon)
        self.assertEqual(self.daemon.api("GET", "/v1/sessions"), before)

    def test_without_the_database_the_sessions_come_from_the_releases_pins(self):
        self.open_scene()
        self.daemon.stop()
        for file in self.daemon.dir.glob("sessions.db*"):
            file.unlink()
        self.take_over()
        found = self.daemon.api("GET", "/v1/sessions?limit=10000")["sessions"]
        self.assertEqual([one["status"] for one in found], ["active"] * (scenes.IMPORTED + 2))
        self.assertLessEqual({f"recovered-{FIRST}", "recovered-172.20.0.0/24"}, {one["id"] for one in found})
        self.switch("active")
        self.assert_nothing_lost_or_leaked()

    def test_a_upfs_calls_are_not_taken_for_a_gateways(self):
        self.open_scene()
        self.daemon.policy.write_text(policy("{name: ran0}"))
        hand_over(self.daemon)
        self.assertEqual(self.daemon.status()["dialogs"], [])


@needs_release
class Cluster(test_cluster.ClusterTest):
    def setUp(self):
        super().setUp()
        self.start_server(0)
        self.old, self.new, self.late = self.gates
        self.old.binary = self.new.binary = RELEASE
        self.start(self.old, self.new)
        put(self.old, "phone", 2)
        put(self.new, "ended", 3)
        self.assert_agree({"phone": (2, "active"), "ended": (3, "active")}, [self.old, self.new])

    def dial(self, gate, name, port):
        call = sip.Call(name, sip.Bare())
        for up, message in zip([True, False, True], call.dial(sip.audio(port))):
            self.hear(gate, up, message)
        return call

    def test_what_the_release_could_not_send_is_sent(self):
        self.cut(self.new)
        put(self.new, "unsent", 4)
        put(self.new, "phone", 2, "inactive")
        delete(self.new, "ended")
        hand_over(self.new, how=signal.SIGKILL)
        self.assertEqual(self.new.status()["cluster"]["pending"], 3)
        self.heal(self.new)
        self.start(self.late)
        self.assert_agree({"phone": (2, "inactive"), "unsent": (4, "active")})

    def test_both_write_the_same_value_for_a_session(self):
        hand_over(self.new)
        bucket, values = Bucket(self.hub, self.addresses[0], PASSWORD), []
        for gate in [self.old, self.new]:
            gate.api("PUT", "/v1/sessions/imsi-1/5", {"status": "active", "ipv4": "10.45.0.9", "dnn": "ims",
                                                      "routes": ["172.21.0.0/24"], "serving": "262-01"})
            self.assert_agree(None, [self.old, self.new])
            values.append({key: json.loads(bucket.get(key)) for key in bucket.keys("session")})
            delete(gate, "imsi-1/5")
            self.assert_agree({"phone": (2, "active"), "ended": (3, "active")}, [self.old, self.new])
        self.assertEqual(values[1], values[0])

    def test_the_releases_calls_open_and_close_here(self):
        first = self.dial(self.old, "first", 40000)
        eventually(lambda: self.passes(self.new, 40000), "the pinhole")
        hand_over(self.new)
        self.start(self.late)
        eventually(lambda: self.passes(self.late, 40000), "the release's call, from the bucket")
        self.assertTrue(self.passes(self.new, 40000))
        second = self.dial(self.old, "second", 41000)
        eventually(lambda: self.passes(self.new, 41000), "the second pinhole")
        self.hear(self.new, False, first.down("BYE"))
        self.hear(self.old, False, second.down("BYE"))
        eventually(lambda: not any(self.passes(gate, port) for gate in self.gates for port in [40000, 41000]),
                   "the pinholes to close")
