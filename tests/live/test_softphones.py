"""Real softphones (baresip), through Kamailio on the gateway and another as the P-CSCF, while mobile data is off."""
import json
import socket
import subprocess
import wave

from support.calls import PROXY, CallTest, listens, policy
from support.hosts import Host, veth
from support.lab import DEVICE, LAN_HOST, PCSCF, Tap
from support.product import PATIENCE, eventually

BOB, CAROL = "198.18.1.2", "198.18.2.2"
CONTROL = 4444
CORE = f"""#!KAMAILIO
disable_core_dump=yes
listen=udp:{PCSCF}:5060
children=1
auto_aliases=no
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "corex.so"
loadmodule "textops.so"
loadmodule "siputils.so"
request_route {{
    if (!loose_route() && !has_totag() && is_method("INVITE")) {{
        record_route();
        if ($rU == "both")
            append_branch("sip:carol@{CAROL}");
        if ($rU == "carol")
            $ru = "sip:carol@{CAROL}";
        else
            $ru = "sip:bob@{BOB}";
    }}
    t_relay();
}}
"""


class Softphone:
    def __init__(self, test, host, name, address, account=""):
        folder = test.folder / name
        folder.mkdir()
        with wave.open(str(folder / "tone.wav"), "wb") as tone:
            tone.setparams((1, 2, 8000, 0, "NONE", ""))
            tone.writeframes((b"\0\x20" * 8 + b"\0\xe0" * 8) * 500 * 120)
        (folder / "accounts").write_text(f"<sip:{name}@{address}>;regint=0{account}\n")
        (folder / "config").write_text("\n".join([
            f"sip_listen {address}:5060", f"net_interface {address}", f"ctrl_tcp_listen 127.0.0.1:{CONTROL}",
            f"audio_source aufile,{folder}/tone.wav", "audio_player aubridge,nil", "audio_alert aubridge,bell",
            "module_path /usr/lib/baresip/modules", *(f"module {module}.so"
                                                      for module in ["g711", "aufile", "aubridge", "stun", "ice"]),
            "module_tmp account.so", "module_app menu.so", "module_app ctrl_tcp.so", ""]))
        with open(folder / "log", "w") as log:
            host.start("baresip", "-4", "-f", folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        with host.entered():
            self.control = test.enterContext(socket.socket())
        eventually(lambda: self.control.connect_ex(("127.0.0.1", CONTROL)) == 0, f"{name} to start")
        self.control.settimeout(PATIENCE)
        self.heard = b""

    def do(self, command, parameters=""):
        text = json.dumps({"command": command, "params": parameters})
        self.control.sendall(f"{len(text)}:{text},".encode())

    def expect(self, event):
        while f'"{event}"'.encode() not in self.heard:
            self.heard += self.control.recv(65536)
        self.heard = self.heard.partition(f'"{event}"'.encode())[2]

    def answer(self):
        self.expect("CALL_INCOMING")
        self.do("accept")
        self.expect("CALL_ESTABLISHED")


class Softphones(CallTest):
    def begin(self, account=""):
        self.network.sysctl("ipv4/ip_forward", 1)
        self.network.ip(f"route replace 192.168.1.0/24 via {DEVICE}")
        self.start(policy("mmtel-voice"))
        self.network.start("kamailio", "-DD", "-E", "-m", "16", "-f", self.write("core.cfg", CORE), "-Y", self.folder,
                           "-w", self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        eventually(lambda: listens(self.network, PCSCF), "the P-CSCF")
        self.alice = Softphone(self, self.lan, "alice", LAN_HOST, f';outbound="sip:{PROXY}"{account}')
        self.bob, self.carol = self.far_phone("bob", BOB, account), self.far_phone("carol", CAROL, account)

    def far_phone(self, name, address, account):
        host, router = Host(self), address[:-1] + "1"
        veth(host, "eth0", self.network, name)
        self.network.ip(f"addr add {router}/24 dev {name}")
        host.ip(f"addr add {address}/24 dev eth0", f"route add default via {router}")
        return Softphone(self, host, name, address, account)

    def assert_audio_with(self, address):
        """RTP arrives at both ends, on the far side of the gate."""
        for tap, place in (Tap(self.network, "core0"), 30), (Tap(self.lan, "eth0"), 26):
            packets = []
            eventually(
                lambda: packets.extend(frame for frame in tap.frames(0) if frame[12:14] == b"\x08\0" and frame[
                    place:place + 4] == socket.inet_aton(address) and frame[42] == 0x80 and frame[43] & 0x7f in
                                       (0, 8)) or len(packets) >= 20, f"audio with {address}")

    def hang_up(self):
        self.alice.do("hangup")
        eventually(lambda: not self.daemon.status()["dialogs"], "the call to end")

    def remotes(self):
        return {remote for remote, _ in self.pinholes()}

    def test_a_forked_call_a_hold_and_a_transfer(self):
        self.begin()
        self.alice.do("dial", "sip:both@ims.example")
        self.carol.expect("CALL_INCOMING")
        self.bob.answer()
        self.carol.expect("CALL_CLOSED")
        self.assert_audio_with(BOB)
        for phone in self.alice, self.bob:
            for command in "hold", "resume":
                phone.heard = b""
                phone.do(command)
                phone.expect("CALL_REMOTE_SDP")
            self.assert_audio_with(BOB)
        self.bob.do("transfer", "sip:carol@ims.example")
        self.carol.answer()
        self.assert_audio_with(CAROL)
        eventually(lambda: self.remotes() == {CAROL}, "the first call to end")
        self.hang_up()

    def test_ice(self):
        self.gateway.nft("delete table ip nat")  # baresip's ICE needs a STUN server behind a NAT
        self.begin(";medianat=ice")
        self.alice.do("dial", "sip:bob@ims.example")
        self.bob.answer()
        self.assert_audio_with(BOB)
        eventually(lambda: "connectivity check is complete" in (self.folder / "alice/log").read_text(), "ICE to finish")
        self.assert_audio_with(BOB)
        self.hang_up()
