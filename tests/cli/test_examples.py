"""With mobile data off, each policy of policy/examples passes what it says, and nothing beside it."""
from support import packets, sip
from support.addresses import DEVICE
from support.product import ROOT, FolderTest, json_lines

HOME, VISITED = "001-01", "208-93"
EVERYWHERE, AT_HOME, NOWHERE = ["pass", "pass"], ["pass", "drop"], ["drop", "drop"]

OTHERS = {"tcp 203.0.113.99:443": NOWHERE, "udp 8.8.8.8:53": NOWHERE, "tcp [64:ff9b::203.0.113.99]:443": NOWHERE}
IMS = {
    "udp 192.0.2.10:5060": EVERYWHERE,
    "tcp [2001:db8:5::10]:5060": EVERYWHERE,
    "udp 192.0.2.70:4000": EVERYWHERE,
    "udp 192.0.2.10:4000": NOWHERE,
    "tcp 192.0.2.20:443": NOWHERE,  # XCAP
    "udp 192.0.2.130:4000 --dnn ims": NOWHERE,  # media of no call
    "tcp 198.51.100.7:443": AT_HOME,
    "tcp [64:ff9b::198.51.100.7]:443": AT_HOME,
    "tcp 198.51.100.7:80": NOWHERE,
}
VERDICTS = {
    "home-router": {**IMS, "tcp 198.51.100.7:7547": AT_HOME, "udp [2001:db8:d::7]:5684": AT_HOME},
    "upf": IMS,
    "iot-gateway": {
        "udp 203.0.113.5:51820": EVERYWHERE,
        "udp [64:ff9b::203.0.113.5]:51820": EVERYWHERE,
        "udp [64:ff9b::203.0.113.6]:51820": NOWHERE,
        "tcp 203.0.113.9:40000 --from 10.45.0.2:22": EVERYWHERE,
        "tcp 203.0.113.9:22": NOWHERE,
        "udp 192.0.2.123:123": EVERYWHERE,
        "udp [2001:db8::123]:123": EVERYWHERE,
        "tcp 198.51.100.20:8883": AT_HOME,
    },
}


def example(name):
    return ROOT / f"policy/examples/{name}.yaml"


def verdict(name, serving, packet):
    return json_lines("explain", "-c", example(name), "--serving", serving, *packet.split())[0]["verdict"]


class Examples(FolderTest):
    def test_each_has_its_verdicts(self):
        self.assertCountEqual(VERDICTS, [path.stem for path in ROOT.glob("policy/examples/*.yaml")])
        for name, verdicts in VERDICTS.items():
            for packet, wanted in {**verdicts, **OTHERS}.items():
                with self.subTest(name, packet=packet):
                    self.assertEqual([verdict(name, serving, packet) for serving in (HOME, VISITED)], wanted)

    def test_a_video_call_keeps_only_its_voice(self):
        frames = [*sip.Call().dial(sip.audio(4000), sip.video(4002)), sip.rtp(4000), sip.rtp(4002)]
        for serving in HOME, VISITED:
            lines = json_lines("replay", "-c", example("home-router"), "--status", "active", "--serving", serving,
                               "--ue", DEVICE, "--dnn", "ims", self.write("in", packets.pcap(frames, packets.RAW_IP)))
            self.assertEqual([line["reason"] for line in lines[-3:-1]], ["media", "not-exempt"])
