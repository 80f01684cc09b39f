"""Each fuzz target's first inputs, made of our own messages."""
import base64
import json
import subprocess
import re
import struct
from ipaddress import ip_address
from types import SimpleNamespace

from cli import test_ims_services, test_names, test_nat64
from support import cards, carriers, cases, dns, nas, packets, procedures, samples, sip, wrappers
from support.ims import flatten
from support.lab import DEVICE, DEVICE6, DM, DM6, PCSCF, WEB
from support.modem import Modem
from support.netlink import attributes, message
from support.packets import RAW_IP, TCP, UDP, ip
from support.product import ROOT
from support.sip import Call, audio, msrp, own, sdp, video

RECORD_BYTES = 2048  # a key and its record have no more
LEGEND_BYTES, LEGEND_MEANINGS_BYTES = 27804, 128 * 121  # of struct legend, and of its last member
SESSION = {"id": "a/5", "status": "active", "serving": "208-93", "dnn": "iot", "ipv4": DEVICE, "ipv6": DEVICE6,
           "routes": ["172.20.0.0/24"], "access": "3gpp", "emergency": False}


def joined(frames):
    return b"".join(nas.lv(frame, 2) for frame in frames)


def records(link_type, frames):
    return str(link_type), joined(frames)


class Script:
    """Gives messages in the form of the target "sip"."""

    def carry(self, up, data):
        return bytes([2 + (not up)]) + re.sub(rb"(Content-Length|Via): .*\n", b"", data) + b"\f"


def forked_call(link):
    call = Call("a", link)
    media = sdp(audio(4000, "a=rtcp:4005 IN IP6 ::1"), video(4002), msrp(9, "a=setup:active", "a=path:msrp://10.0.0.1:7/a;tcp"))
    return [call.up("INVITE", own(audio(1), video(0), msrp(7)), f"Accept-Contact: *;{sip.icsi_ref('mmtel')}", uri="tel:113"),
            call.answer(183, sdp(audio(5000)), fork="b"), call.answer(200, media, 'P-Asserted-Identity: "a" <tel:110>'),
            call.down("UPDATE", sip.multipart(sdp(audio(4010)))), call.answer(488), call.up("BYE")]


def short_call(link):
    call = Call("a", link)
    return [call.down("INVITE", sdp(audio(4000))), sip.rtp(4000), call.up("BYE")]


def sip_targets():
    call, stream = Call("r", Script()), sip.Tcp()
    registration = [call.register("active"), call.answer(401, None, sip.security_server(6100, 6101)),
                    Call("e", Script()).up("INVITE", uri="urn:service:sos"), *short_call(Script())[::2]]
    invite = Call(link=sip.Bare()).down("INVITE", sdp(audio(4000)))
    transfer = [step for step in flatten(test_ims_services.short_data(Script())) if isinstance(step, bytes)]
    return {
        "sip-call": ("sip", b"".join(forked_call(Script()) + registration)),
        "sip-mcdata": ("sip", b"".join(transfer[1:6])),
        "sip-carriers": records(RAW_IP, [*stream.pieces(False, b"\r\n" + invite, 200), sip.gtpu(Call().up("BYE")),
                                         *short_call(sip.in_esp(sip.Udp()))]),
        "hep": records(RAW_IP, short_call(sip.Hep())),
        "verify-sms": ("verify", cases.on_the_device(cases.switching_off()[5:9] + cases.short_message()[::2])),
        "verify-msrp": ("verify", cases.on_the_device(line for line in cases.short_data() if isinstance(line.frame, cases.Msrp))),
    }


def chosen(*readers):
    """The seeds of a target with several readers: a list for each, in the order of targets.c."""
    return [bytes([number]) + (seed.encode() if isinstance(seed, str) else seed)
            for number, seeds in enumerate(readers) for seed in seeds]


def upf_traffic(carry):
    web = ip(WEB, DEVICE, TCP, packets.tcp(443, 4001))
    inside = [web, *short_call(sip.Udp()), *packets.fragments(DM, DEVICE, UDP, packets.udp(443, 1, bytes(16)), 1, 16),
              dns.asks("a.net"), dns.answers("a.net", dns.record("a.net", WEB)),
              ip(WEB, DEVICE, packets.ICMP, packets.icmp(3, test_names.connects(DM))),
              ip(DM6, DEVICE6, UDP, packets.udp(443, 1), extensions=[(60, bytes(7))])]
    outer = packets.fragments(carriers.RADIO, carriers.CORE, UDP, sip.gtpu(web)[20:], 2, 40)
    return [joined([*samples.on_gtp(carriers.Tunnel(samples.IMSI, 16)), *map(carry, inside), *outer]),
            joined([*samples.everything()["n7"][2], carry(web)]), *(joined([*frames, carry(web)]) for frames in core_procedures())]


def core_procedures():
    """Each leaves a session with mobile data off."""
    p, imsi = procedures, samples.IMSI
    lte, wifi, n4, pdu = p.Leg(imsi), p.Leg(imsi, p.S2B), p.N4(imsi), p.Pdu(imsi, p.Sbi(p.AMF, p.SMF), p.Sbi(p.SMF, p.PCF))
    yield [p.echo(p.EPDG, 1), *wifi.attach(DEVICE, rat=7), *lte.attach(DEVICE, nas.ACTIVE, support=False, flags=p.HANDOVER),
           *wifi.end_from_network(10), *lte.move_to(p.OTHER_SGW), p.echo(p.EPDG, 2)]
    yield [p.heartbeat(p.SMF, 1), *pdu.attach(DEVICE, nas.ACTIVE, ipv4FrameRouteList=["172.20.0.0/24"]), *n4.attach(p.ue_address(DEVICE)),
           *n4.add(p.ue_address("2001:db8:cafe:a0::1", 4), p.tlv(153, b"172.21.0.0/24 0.0.0.0 1")), *pdu.end(ismfReleaseOnly=True), *pdu.insert_smf()]


def leaking_device(carry):
    lines = [*cases.switching_off()[5:], *cases.voice_call()[:2], sip.rtp(4000), cases.chatter()]
    frames = [frame if isinstance(frame, cases.Nas) else carry(frame) for frame in cases.frames_of(lines)]
    outer = packets.fragments(carriers.RADIO, carriers.CORE, UDP, sip.gtpu(cases.chatter())[20:], 2, 40)
    return cases.on_the_device(frames + outer)


def card_replies(readings=1):
    """As the port's target asks: for each file its shape, and then its content."""
    files = cards.card(icsis=["urn:a"], equivalents=["208-93"], codes=["999"])
    lines = []
    for file, content in sorted(files.items(), key=lambda item: list(cards.NAMES).index(item[0])):
        asks = [(178, file, 1), (178, file, 2)] if isinstance(content, list) else [(176, file)]
        lines += ["+CRSM: " + Modem.card_reply(SimpleNamespace(card=files), *ask) for ask in [(192, file), *asks]]
    lines = ["AT+CPIN?\r\nRDY\r\n+CPIN: READY", "001017777777777", *lines * readings]
    return "".join(f"\r\n{line}\r\n\r\nOK\r\n\f" for line in lines).encode()


def polls():
    def replies(*lines):
        return "".join(f"\r\n{line}\r\n\f" for line in lines).encode()

    set_up = replies("OK", "ATE0\r\nOK", "OK", "OK", "+CMEE: 2\r\nOK")
    status = replies("+CPSDO: 0\r\nOK", "+CPSDO: 0\r\nOK", "+CMEE: 2\r\nOK", "OK")
    view = replies('+COPS: 0,2,"20893",7\r\nOK', "ERROR", "+C5GREG: 0,5\r\nOK")
    network = replies('+COPS: 0,0,"a",7\r\nOK', "OK") + 2 * view
    servers = replies("ERROR", "+CGACT: 1,1\r\nOK", f'+CGCONTRDP: 1,5,"ims","{DEVICE}.255.0.0.0",,"{DM}",,"{PCSCF}"\r\nOK')
    return set_up + status + card_replies(2) + network + servers + replies("+CPSDO: 0\r\nOK", "RDY\r\n+CME ERROR: 1")


def nats():
    def message(subject, data, reply="", status="", operation=""):
        return f"{subject}\n{reply}\n{status}\n{operation}\n{json.dumps(data)}\f"

    purge = base64.b64encode(json.dumps({"version": 1, "through": 3, "next": 5, "seconds": 60}).encode()).decode()
    return (message("_INBOX.a.0", {"message": {"seq": 7, "data": purge}, "error": {"err_code": 10037, "description": "a"}}) +
            message("_INBOX.a.1", {"name": "c", "num_pending": 2}) +
            message("$KV.b.session.a", {}, "$JS.ACK.KV_b.c.1.8.1.1700000000.1") + message("_INBOX.a.2", {}, status=408) +
            message("$KV.b.session.b", {}, "$JS.ACK._.hash.KV_b.c.1.9.2.1700000000.0", operation="DEL")).encode()


def cluster_dialog():
    def address(text):
        return b"\0\x20" + ip_address(text).packed

    media = b"\1\0" + address(sip.RELAY) + b"\x0f\xa0" + address(sip.RELAY) + b"\x0f\xa1" + bytes([1, UDP, 0])
    facts = address(DEVICE) + b"\1\0\0\0" + nas.lv(b"urn:a", 2) + nas.lv(b"a", 2) + b"\1\1\1\0" + bytes(16) + 2 * media
    return b"dialog.1_10=2E45=2E0=2E2\n\1" + facts + b"\1" + bytes(25) + media + b"\0\0"


def database_row(name=b"a/5", serving=b"208-93", dnn=b"iot", length=32):
    prefixes = b"".join(ip_address(text).packed.ljust(16, b"\0") + bytes([bits, ":" in text])
                        for text, bits in [(DEVICE, length), (DEVICE6, 64), ("172.20.0.0", 24)])
    return b"\n".join([name, b"1", serving, dnn, b"1", b"0", b"2", prefixes])


def findings():
    """By target, inputs that would break a promise if their readers took them as they are."""
    rows = [database_row(name=b"a\xff"), database_row(serving=b"208-9"), database_row(dnn=b"a b"), database_row(length=30)]
    each_byte = [offset.to_bytes(2) + b"\xff" for offset in range(RECORD_BYTES)]
    unpadded = b"\0" + joined([struct.pack("IHH8xi16xHH", 41, 2, 0x200, -1, 8, 1) + b"a"])  # its text would end in the padding
    return {"stored": chosen([], [], [], [], rows, each_byte), "policy": [b"{ }"], "netlink": [*netlink(hop_size=18), unpadded],
            "legend": [distance.to_bytes(2) + b"\xff" for distance in range(LEGEND_BYTES - 100, LEGEND_BYTES + 100)] +
                      [b"".join(distance.to_bytes(2) + b"a" for distance in range(LEGEND_MEANINGS_BYTES))]}


def stored():
    page = {"items": [{"supi": "imsi-00101", "pdu": [{"psi": 5, "dnn": "iot", "ipv4": DEVICE, "ipv6": DEVICE6}]},
                      {"supi": "00102", "pdu": [{"ebi": 5, "apn": "a", "ipv4": "10.45.0.3"}]}],
            "pager": {"page": 0, "page_size": 2, "count": 2, "next": "/", "truncated": False}}
    servers = {"pcscf": [PCSCF], "dns": [DM6]}
    state = {"version": 1, "boot": "a", "status": "active", "set_by": "user", "serving": "208-93", "fresh": True,
             "revert": {"deadline_ms": 1, "policy": True, "status": "inactive", "serving": ""}, "undone_policy": "0x1",
             "facts": {"card": {"read": True, "home": ["001-01"], "flags": [1, 2], "icsis": ["urn:a"]}, **servers,
                       "link": {"nat64": [test_nat64.OWN], "dns": [test_nat64.DNS64]},
                       "bearers": [{"interface": "wwan0", "apn": "iot"}], "signalling": servers},
             "services": {"a": 40}, "lists": {"999-99-000007ed9d5": 9}}
    return chosen(
        [json.dumps(SESSION) + '\r\n{"id":"b","status":"inactive","routes":["10.45.0.8/30","2001:db8:7::/56"]}\n'],
        ["HTTP/1.1 200 OK\r\n\r\n" + json.dumps(page)],
        ["session.a/5\n" + json.dumps({"version": 1, "session": SESSION})],
        [cluster_dialog()],
        [database_row()],
        [b"\0\0\1"],
        [json.dumps(state)],
        [b"dataoff files 1\n" + b"".join(nas.lv(part, 4) for part in [b"", b"version: 1", b"sim.txt", b"#"])])


def api():
    def request(method, path, body="", query=""):
        return f"{method}\n{path}\n{query}\n{json.dumps(body) if isinstance(body, dict) else body}\f"

    invite = Call(link=sip.Bare()).down("INVITE", sdp(audio(4000), video(4002))).decode()
    screen = request("POST", "/v1/sip", invite, f"direction=downlink&device={DEVICE}&learn=yes") + request("GET", "/v1/dialogs")
    return chosen(
        [request("PUT", "/v1/status", {"status": "active", "serving": "208-93", "revert_after": 9}) + request("POST", "/v1/confirm"),
         screen, request("GET", "/metrics") + request("GET", "/v1/events")],
        [request("PUT", "/v1/sessions/a/5", SESSION) + request("PATCH", "/v1/sessions/a/5", {"ipv6": None}) + screen,
         request("GET", "/v1/monitor") + request("POST", "/v1/sessions", SESSION) + request("PATCH", "/v1/subscribers/a", {"status": "active", "serving": None}) +
         request("GET", "/v1/sessions", query="after=a&limit=1") + request("DELETE", "/v1/sessions/a/5")],
        ["dataoff\nexplain\n-c\na\n--ue=10.0.0.1\n--json\n--\n[2001:db8::1]:443\n"])


def answers():
    def answer(*objects):
        return "HTTP/1.1 200 OK\r\n\r\n" + "".join(json.dumps(item, separators=(",", ":")) + "\n" for item in objects) + "\f"

    count = {"packets": 2, "bytes": 99}
    counters = {"passed": count, "dropped": count, "reasons": {"dns": {**count, "dropped": count}}, "services": {"a": count}}
    pinhole = {"media": "audio", "remote": WEB, "proto": "udp", "port": 4000, "service": "a"}
    interfaces = [{"name": "lo", "hook": "tc", "present": True, "side": "n6", "uplink_hook": "absent", "note": "a (b)"},
                  {"name": "lan*", "hook": "xdp", "present": True, "feeds": "lo", "dnn": "iot", "session": "not-ip"}]
    upf = {"role": "upf", "sessions": {"total": 1, "active": 1}, "audit": True, "interfaces": interfaces, "counters": counters}
    gateway = {"status": "active", "serving": "208-93", "list": "home", "exempt": ["a"], "revert": {"seconds": 1}, "warnings": ["a"],
               "modem": {"device": "a"}, "learned": {"card": {"home": ["001-01"]}, "dns": [DM], "bearers": [{"apn": "a"}]},
               "hosts": {"a.net": [WEB]}, "calls": {"dialogs": 2}, "dialogs": [{"call_id": "a", "pinholes": [pinhole]}],
               "interfaces": interfaces[1:]}
    drop = {"event": "drop", "time_us": 1, "interface": "a", "framing": "raw-ip", "reason": "not-exempt", "length": 99, "packets": 2,
            "source": DEVICE, "destination": WEB, "proto": "udp", "source_port": 1, "destination_port": 2, "frame": "4500"}
    events = [drop, {"event": "session", **SESSION}, {"event": "media", "call_id": "imsi-00101", **pinhole},
              {"event": "interfaces", "interfaces": interfaces[:1]}, {"event": "status", "exempt": ["a"]}, {"event": "skipped"}]
    return chosen([answer(gateway), answer(upf)],
                  [answer({"sessions": [{**SESSION, "dropped": count}], "next": "a"}) + answer({"errors": {"code": "bad-a", "message": "a"}})],
                  [answer({"role": role}) + answer(*events) for role in ["ue", "upf"]],
                  [answer(upf)])


def netlink(hop_size=16):
    def dump(*messages):
        return joined([b"".join(messages), message(bytes(4), {}, kind=3)])

    def route(family, length, values):
        return message(bytes([family, length, 0, 0, 254, 0, 0, 1, 0, 0, 0, 0]), values)

    def on_link_1(handle, parent, priority, values):
        return message(struct.pack("4xiIII", 1, handle, parent, priority << 16), values)

    link = message(struct.pack("2xHiI4x", 1, 1, 1), {1: bytes(6), 3: b"wwan0\0", 5: 2, 10: 3, 18: attributes({1: b"rmnet\0"})})
    refusal = joined([message(struct.pack("i16x", -4), {1: b"try again\0"}, kind=2, flags=0x200)])
    rule = message(bytes([2, 0, 0, 0, 254, 0, 0, 1, 0, 0, 0, 0]), {6: 32766, 14: 0xFFFFFFFF, 15: 254})
    hop = struct.pack("H2xi", hop_size, 1) + attributes({5: 1})
    routes = [route(2, 24, {1: bytes([10, 0, 1, 0]), 9: hop * 2}), route(2, 0, {4: 2, 6: 100}),
              route(10, 128, {1: ip_address(DM6).packed, 4: 1, 12: struct.pack("8xi20x", 900)})]
    filters = [on_link_1(1, 0, 1, {1: b"u32\0", 11: 0}),
               on_link_1(0xD0000000, 0, 2, {1: b"bpf\0", 2: attributes({7: b"dataoff\0", 11: 5})})]
    clsact = on_link_1(0, 0xFFFFFFF1, 0, {1: b"clsact\0"})
    news = [message(struct.pack("4xi8x", 2), {3: b"qmimux0\0", 5: 1}, kind) for kind in (16, 17)]
    news.append(message(struct.pack("4xi12x", 1), {1: b"clsact\0"}, kind=37))
    detours = [(2, attributes({1: b"nat\0", 2: attributes({1: b"\0\0\0\1"})})),
               (2, attributes({1: b"payload\0", 2: attributes({2: b"\0\0\0\1", 3: b"\0\0\0\x10", 5: 1})})),
               (10, attributes({1: b"target\0", 2: attributes({1: b"DNAT\0"})}))]
    without_xdp = dump(message(bytes(16), {43: attributes({5: 0, 6: 0})}))
    return chosen([refusal + dump(link) + dump(clsact) + joined(news)],
                  [dump(rule) + dump(message(bytes(168), {})) + dump(*routes)],
                  [dump(clsact) + dump(*filters)],
                  [dump(message(bytes(4), {1: b"fast\0", 2: b"hw\0", 7: b"\0\0\0\1"}))],
                  [without_xdp + dump(message(bytes(4), {1: struct.pack("H", 20)})) +
                   dump(message(bytes(4), {3: struct.pack("Q", 1)}))],
                  [dump(*(message(bytes([family, 0, 0, 0]), {1: b"nat\0", 2: b"pre\0", 4: attributes({1: expression})})
                          for family, expression in detours))])


def nat64():
    own, other = test_nat64.OWN, test_nat64.OTHER
    return [test_nat64.advertises(test_nat64.pref64(own), test_nat64.rdnss(test_nat64.DNS64, "fe80::1")),
            test_nat64.asks(), test_nat64.answers(*test_nat64.synthesised(other)), test_nat64.connects(test_nat64.behind(other)),
            test_nat64.advertises(test_nat64.pref64(own, 0), test_nat64.rdnss("fe80::1", seconds=0))]


def targets():
    """By name: the value of FUZZ_TARGET, and its seeds."""
    found = {name: records(link_type, frames) for name, (_, link_type, frames) in samples.everything().items()}
    return {
        **found,
        **sip_targets(),
        "dns": records(RAW_IP, [
            *test_names.resolves("a.example.net", DM), test_names.connects(DM), dns.asks("b.net"),
            dns.answers("b.net", dns.resource("net", dns.DNAME, dns.encode("org")), dns.record("b.net", "b.org"),
                        dns.pointer("b.org", "c.org"), dns.service("c.org", "d.org"), dns.binding("d.org", "e.org", DM)),
            dns.asks("e.org")]),
        "local-dns": ("local-dns", *chosen([dns.query("a.net", edns=True)], [dns.answers("a.net")], [joined([
            packets.tcp(1, 53, b"question"), b"", packets.tcp(1, 53, b"", 9, 0x11)])])),
        "packed": ("packed", *(subprocess.run([tool, "-c"], input=packets.pcap(nat64(), RAW_IP), capture_output=True).stdout
                               for tool in ("gzip", "zstd", "lz4"))),
        "esp-keys": ("esp-keys", *(form(cipher).encode() + b"\0" + wrappers.encrypted(cipher, UDP, packets.udp(1, 2))
                                   for cipher in wrappers.CIPHERS for form in (wrappers.esp_sa, wrappers.xfrm_state))),
        "mirrors": records(RAW_IP, [wrappers.mirrored(kind, sip.gtpu(sip.rtp(4000), True)) for kind in wrappers.MIRRORS]),
        "nflog": records(wrappers.NFLOG, [wrappers.nflog(sip.rtp(4000), order) for order in "<>"]),
        "nat64": records(RAW_IP, nat64()),
        "policy": ("policy", (ROOT / "policy/examples/home-router.yaml").read_bytes()),
        "usim": ("usim", cards.script(cards.card(icsis=["urn:a"], equivalents=["208-93"])).encode()),
        "mo": ("mo", cards.tnds({"SNPN_identifier": "99999000007ed9d5", "a": {"USSI_exempt": 1}}).encode()),
        "at": ("at", b'1,2,"20893","10.0.0.2.255.0.0.0",,"10.0.0.53","2001:db8::1"'),
        "at-port": ("at-port", card_replies()),
        "at-polls": ("at-polls", polls()),
        "token": ("token", "\ufeff 0123456789abcdef\r\n\fbearer 0123456789abcdef".encode()),
        "nats": ("nats", nats()),
        "answers": ("answers", *answers()),
        "netlink": ("netlink", *netlink()),
        "legend": ("legend", b"\0\0\0"),
        "stored": ("stored", *stored()),
        "api": ("api", *api()),
        "upf": ("upf", *chosen(upf_traffic(bytes), upf_traffic(lambda packet: sip.gtpu(packet, True)))),
        "verify-policy": ("verify-policy", leaking_device(bytes), leaking_device(sip.gtpu)),
        "pcapng": ("pcapng", packets.pcapng([(1, b"frame")])),
    }
