"""Real modems' lines, from the shared material beside the checkout, through the simulator's port."""
import re
from ipaddress import ip_address

from support import cards
from support.lab import LabTest, policy
from support.modem import Modem
from support.product import ROOT, eventually, run

LINES = (ROOT / "../shared/captures/config/modemmanager_cgcontrdp_crsm.txt").read_text().splitlines()


class RealLines(LabTest):
    def test_contexts_give_their_resolvers_and_no_gateway_or_mask(self):
        modem = Modem(self, self.folder / "tty")
        modem.contexts = [line for line in LINES if line.startswith("+CGCONTRDP")]
        self.start(policy(more="modem: {at: tty}"))
        learned = eventually(lambda: (facts := self.daemon.status()["learned"])["dns"] and facts)
        versions = [ip_address(server).version for server in learned["dns"]]
        self.assertEqual((versions.count(4), versions.count(6), learned["pcscf"]), (2, 4, []))
        self.assertTrue(all(server.startswith(("10.", "2a01:", "fd00:")) for server in learned["dns"]))

    def test_card_replies_give_their_bytes(self):
        modem = Modem(self, self.folder / "tty")
        usual, replies = modem.card_reply, [line for line in LINES if line.startswith("+CRSM")]
        self.assertTrue(replies)
        for line in replies:
            content = re.search("[0-9A-F]{20,}", line)[0].lower()
            modem.card[cards.AD] = bytes(len(content) // 2)  # for the size that the card announces
            modem.card_reply = lambda *words: line[7:] if words[:2] == (176, cards.AD) else usual(*words)
            self.assertIn(content, run("usim", "read", "--at", modem.path).stdout)
