"""What a UPF knows of the core's sessions outlives the daemon, and an unsure "off" is lifted on each side."""
import contextlib
import random
import signal
import sqlite3
import time

from support import packets
from support.addresses import WEB
from support.core import FIRST, SECOND, UpfTest
from support.nas import ACTIVE, INACTIVE
from support.packets import TCP, ip
from support.procedures import (AMF, HANDOVER, N4, OTHER_SGW, PCF, PGW, S2B, S11, SGW, SMF, Leg, Pdu, Sbi, echo,
                                heartbeat, ue_address)
from support.product import SILENCE, eventually
from support.release import RELEASE, hand_over, needs_release

TAPS = "signalling: [" + ", ".join(f"{{source: {name}, interface: ctl0, peers: [172.16.0.0/24]}}"
                                   for name in ("gtpv2", "sbi", "pfcp")) + "]\n"
ANNS, BOBS = "001010000000001", "001010000000002"


def procedures(chance, count):
    """Of a few devices, which share a few addresses. Some sessions are given up without a word."""
    n11, n7, live, restarts = Sbi(AMF, SMF), Sbi(SMF, PCF), [], 1
    yield [echo(SGW, restarts), heartbeat(SMF, restarts)]
    for _ in range(count):
        status, what = chance.choice([ACTIVE, INACTIVE]), chance.choice(["attach"] * 6 + ["report"] * 6 + ["move"] * 4 +
                                                                        ["end"] * 2 + ["restart"])
        if what == "restart":
            restarts += 1
            yield [chance.choice([echo(SGW, restarts), heartbeat(SMF, restarts)])]
        elif what == "attach" or not live:
            imsi, address = f"00101{chance.randrange(8):010}", f"10.45.0.{chance.randrange(2, 20)}"
            number = chance.choice([5, 6])
            session = chance.choice([Leg(imsi, bearer=number), Leg(imsi, S11, number), Pdu(imsi, n11, n7, number)])
            n4 = N4(chance.choice([imsi, None]))
            live.append((session, n4, address))
            yield session.attach(address, status,
                                 **({"support": chance.random() < 0.5} if isinstance(session, Leg) else {}))
            yield n4.attach(ue_address(address))
        else:
            at = chance.randrange(len(live))
            session, n4, address = live[at]
            if what == "report":
                yield session.report(status)
            elif what == "end":
                yield chance.choice(live.pop(at)[:2]).end()
            elif isinstance(session, Pdu):
                yield session.insert_smf()
            elif session.far == PGW and session.near == SGW and chance.random() < 0.5:
                yield session.move_to(OTHER_SGW)
            else:
                live[at] = (Leg(session.imsi, S2B), n4, address)
                yield live[at][0].attach(address, rat=7, flags=HANDOVER) + session.end_from_network(4)


class Core(UpfTest):
    def hear(self, frames):
        self.signal(*frames)
        time.sleep(0.02)

    def listing(self):
        """A page waits for the disk, so all that it shows outlives a kill."""
        return self.daemon.api("GET", "/v1/sessions")["sessions"]

    def kill_and_start(self):
        self.listing()
        self.daemon.stop(signal.SIGKILL)
        self.restart()


class Restarts(Core):
    side = "tun"

    def settled(self, frames):
        """Each source has its own queue, so a request after each packet keeps them in order."""
        for frame in frames:
            self.signal(frame)
            self.daemon.status()
        return self.listing()

    def test_a_restart_between_any_two_procedures_gives_the_same_sessions_as_none(self):
        steps = list(procedures(random.Random(18), 45))
        self.start(TAPS + "lift_unsure: false")
        wanted = [self.settled(frames) for frames in steps]
        self.assertGreater(len({str(sessions) for sessions in wanted}), 20)
        self.daemon("detach")
        self.daemon.stop()
        for path in self.daemon.dir.glob("sessions.db*"):
            path.unlink()
        self.restart()
        for at, frames in enumerate(steps):
            self.assertEqual(self.settled(frames), wanted[at], f"after procedure {at}")
            self.kill_and_start()

    def test_damaged_identifiers_cost_no_session(self):
        self.start(TAPS)
        before = self.settled(Leg(ANNS).attach(FIRST, ACTIVE))
        self.daemon.stop()
        with contextlib.closing(sqlite3.connect(self.daemon.dir / "sessions.db")) as database, database:
            database.execute("UPDATE sessions SET ties = x'01'")
        self.restart()
        self.assertEqual(self.listing(), before)
        self.assertIn("identifiers", self.daemon.warnings())


@needs_release
class Migration(Core):
    side, binary = "tun", RELEASE

    def test_the_releases_sessions_stay_and_new_ones_are_followed(self):
        old, new = Leg(ANNS, S11), Leg(BOBS)
        self.start("signalling: [{source: gtpv2, interface: ctl0}]")
        self.hear(old.attach(FIRST, ACTIVE))
        before = eventually(self.listing)
        hand_over(self.daemon)
        self.assertEqual(self.listing(), before)
        self.hear(new.attach(SECOND, ACTIVE) + old.report(INACTIVE))
        eventually(lambda: self.daemon.status()["blind"]["unknown_sessions"])
        self.kill_and_start()
        self.hear(new.report(INACTIVE))
        eventually(lambda: self.sessions() == {f"imsi-{ANNS}/5": "active", f"imsi-{BOBS}/5": "inactive"})


class Unsure(Core):
    gate = "downlink"

    def connects(self, device):
        self.up(ip(device, WEB, TCP, packets.tcp(40000, 443, flags=2)))
        return self.daemon.status()["sessions"]["lifted"]

    def test_the_uplink_lifts_it_after_a_restart(self):
        self.start(TAPS + f"gate: {self.gate}")
        self.hear(Leg(ANNS).attach(FIRST, ACTIVE, support=False) + Leg(BOBS).attach(SECOND, ACTIVE, support=False))
        eventually(lambda: self.daemon.status()["sessions"]["unsure"] == 2)
        self.daemon("session", "set", f"imsi-{BOBS}/5", "--status", "active")
        self.kill_and_start()
        self.assertEqual([line.count("(unsure)") for line in self.daemon("session", "list").stdout.splitlines()],
                         [1, 0])
        eventually(lambda: "no uplink is seen" in self.daemon.warnings())
        self.assert_off(FIRST)
        eventually(lambda: self.connects(SECOND) or not self.daemon.status()["blind"]["no_uplink"])
        time.sleep(SILENCE)
        self.assertEqual(self.daemon.status()["sessions"]["lifted"], 0)
        eventually(lambda: self.connects(FIRST))
        self.assert_on(FIRST)
        self.assert_off(SECOND)


class UnsureOnTun(Unsure):
    side = "tun"


class UnsureOnN3(Unsure):
    side = "n3"


class UnsureOnN3WithBoth(Unsure):
    side, gate = "n3", "both"


class UnsureWithBoth(Unsure):
    gate = "both"


class Families(Core):
    def test_one_family_does_not_clear_the_warning_for_the_other(self):
        self.start()
        self.put("a", "active", FIRST, ipv6="2001:db8:cafe:2::/64")
        self.receives("192.0.2.1"), self.receives("2001:db8:cafe:2::1",
                                                  "2001:db8:9::9"), self.receives("ff02::1", "fe80::1")
        self.assertIn("none with a pool address, in IPv4 (", self.daemon.warnings())
        self.assertIn('dataoff_blind{reason="no_pool_address"} 1', self.daemon.request("GET", "/metrics")[1])
        self.assert_off(FIRST)
        self.assertEqual(self.daemon.warnings(), "")
