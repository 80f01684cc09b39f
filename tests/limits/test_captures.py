"""The limits of captures, packets and signalling. The daemon has the same decoders and classifier."""
import json
import struct
from ipaddress import ip_address

from cli import test_nat64 as nat64
from cli.test_names import POLICY, connects, resolves
from limits.rig import DAY, HOUR, KIB, MIB, MINUTE, Cap, Limit, Seconds, Table
from support import cards, carriers, cases, dns, largest, nas, packets, procedures, samples, sip
from support.addresses import DEVICE, DEVICE6, DM, DM6, PCSCF, RESOLVER, WEB
from support.carriers import CORE, RADIO, Connection, Http2, Tunnel, h2_frame, over_sctp
from support.dns import answers, asks
from support.nas import ACTIVE
from support.packets import ETHERNET, RAW_IP, TCP, UDP, ip, pcap, tcp, udp
from support.product import FolderTest
from support.sip import ICSI, Call, audio, rtp, sdp

GATEWAY = POLICY.replace("pcscf.example.org", PCSCF).replace("[dm, mms]", "[dm, mms, mmtel-voice]")
UPF = "version: 1\nrole: upf\npools: [10.45.0.0/16]\n"
WILDCARD = "a.mms.example.net"


def lines(test, *words, **how):
    return [json.loads(line) for line in test.command(*words, "--json", **how).stdout.splitlines()]


def replay(test, frames, *options, policy=GATEWAY, link_type=RAW_IP):
    return ["replay", "-c", test.write("policy.yaml", policy), "--engine", "native", "--status", "active", *options,
            test.write("in.pcap", pcap(frames, link_type))]


def ends_in(reason, build, options=("--ue", DEVICE, "--ue", DEVICE6), **how):
    """Whether that is the reason of the last frame."""
    return lambda test, size: lines(test, *replay(test, build(size), *options, **how))[-2]["reason"] == reason


def tells(build, event="status", **fields):
    """Whether `decode` has such an event."""
    def attempt(test, size):
        return any({"event": event, **fields}.items() <= line.items()
                   for line in lines(test, "decode", test.write("in.pcap", pcap(build(size), RAW_IP))))

    return attempt


def later(seconds, frames, last=1):
    """The last frames come that long after the others."""
    return [*frames[:-last], *((seconds, frame) for frame in frames[-last:])]


def reads(build):
    return lambda test, size: test.command("decode", test.write("in.pcapng", build(size)))


def large_block(size):
    return packets.pcapng([(ETHERNET, b"frame")]) + struct.pack("<II", 0x0BAD, size) + bytes(size - 12) + struct.pack("<I", size)


def esp_keys(test, count):
    keys = test.write("keys", f"enc cbc(aes) 0x{'00' * 16}\n" * count)
    return test.command("decode", "--esp-keys", keys, test.write("in.pcap", pcap([], RAW_IP)))


def ranks_the_last(test, count):
    """The last destination has the most bytes."""
    first = cases.chatter(size=0)
    frames = [first[:16] + (11 << 24 | at).to_bytes(4) + first[20:] for at in range(count - 1)] + [cases.chatter(remote=WEB)]
    return WEB in test.command(*replay(test, frames)).stdout


def in_gtpu(extensions):
    body = b"\0\0\0\x85" + b"\1\0\0\x85" * (extensions - 1) + b"\1\0\0\0" + ip(WEB, DEVICE, UDP, udp(1, 1))
    return [carriers.over_udp(CORE, RADIO, 2152, struct.pack("!BBHI", 0x34, 255, len(body), 7) + body)]


def long_query(size):
    return [ip(DEVICE, RESOLVER, UDP, udp(4000, 53, dns.query(WILDCARD).ljust(size, b"\0")))]


def names_at_one_address(test, count):
    flows = ", ".join(f"{{host: h{at}.example.net, proto: tcp, ports: {1 + at}}}" for at in range(count))
    policy = f"version: 1\ndns: {{servers: [{RESOLVER}]}}\nservices: {{a: [{flows}]}}\nexempt: {{home: [a]}}"
    frames = [frame for at in range(count) for frame in resolves(f"h{at}.example.net", DM)]
    return ends_in("service", lambda _: [*frames, connects(DM, count)], policy=policy)(test, count)


def learned(count, name=WILDCARD, port=80):
    addresses = [largest.ipv4(at) for at in range(count)]
    return [*(frame for at in range(0, count, 50) for frame in resolves(name, *addresses[at:at + 50])),
            connects(addresses[0], port)]


def aliases(name, count, at_once=1):
    """Of each answer's, a0.org comes last."""
    return [frame for first in range(0, count, at_once) for frame in [asks(name), answers(
        name, *(dns.record(name, f"a{at}.org") for at in reversed(range(first, first + at_once))))]]


def waiting_queries(count):
    return [*(asks(WILDCARD, identity=at) for at in range(count)), answers(WILDCARD, dns.record(WILDCARD, DM), identity=0), connects(DM, 80)]


def follows_its_first(test, seconds):
    """Without its dropped first, a fragment to the P-CSCF passes."""
    frames = later(seconds, packets.fragments(DEVICE, PCSCF, UDP, udp(1, 1, bytes(24)), 7, 16))
    return lines(test, *replay(test, frames))[-2]["verdict"] == "drop"


def remembers_firsts(test, count):
    """So many come that every set is full, but for a chance of one in a million. A forgotten one's rest passes."""
    def pieces(offset):
        return [ip(DEVICE, PCSCF, UDP, udp(1, 1), fragment=(identity, offset, True)) for identity in range(65536)]

    rests = lines(test, *replay(test, pieces(0) + pieces(8)))[65536:-1]
    return sum(line["verdict"] == "drop" for line in rests) >= count


def long_ttl(seconds):
    """A client has 10 s after the TTL to connect."""
    return later(seconds + 10, [*resolves(WILDCARD, DM, ttl=30 * DAY), connects(DM, 80)])


def announced(container, probe):
    """A session's PCO names that many servers, and the last one is used."""
    def frames(count):
        servers = [largest.ipv4(at) for at in range(count)]
        options = b"\x80" + b"".join(struct.pack("!H", container) + nas.lv(ip_address(server).packed) for server in servers)
        accept = nas.establishment_accept(DEVICE).replace(nas.epco(None, True, None, b""), b"\x7b" + nas.lv(options, 2))
        return [*map(cases.as_packet, [cases.session()[0], cases.down(accept)]), probe(servers[-1])]

    return frames


def invite(*headers, body=sdp(audio(4000)), link=None):
    return Call(link=link).down("INVITE", body, *headers)


def calls(count, devices=1, first=0, **how):
    """And the last one's media."""
    frames = []
    for at in range(first, first + count):
        device = f"10.45.0.{2 + at % devices}"
        frames += Call(f"c{at}", sip.Udp(device)).dial(audio(4000 + 2 * at), **how)
    return [*frames, rtp(4000 + 2 * at, device=device)]


def long_invite(size):
    link = sip.Tcp()
    data = invite("Subject: " + "a" * (size - len(invite("Subject: ", link=sip.Bare()))), link=sip.Bare())
    return [link.open(False), *link.pieces(False, data, 1400), rtp(4000)]


def forks(count):
    """And the first one's media, once it has had time to close. The INVITE is a leg too."""
    call = Call()
    return [call.up("INVITE"), *(call.answer(183, sdp(audio(4000 + 2 * at)), fork=f"f{at}") for at in range(count - 1)), (9, rtp(4000))]


def candidates(count):
    lines = [f"a=candidate:{at} 1 UDP 1 {sip.RELAY} {5000 + at} typ host" for at in range(count)]
    return [invite(body=sdp(audio(4000, *lines))), rtp(4999 + count)]


def pinholes(count):
    """Each fork has 8 media lines, and each line has RTP and then RTCP."""
    call, ports = Call(), range(4000, 4000 + count, 2)
    answers = (call.answer(183, sdp(*map(audio, ports[at:at + 8])), fork=f"f{at}") for at in range(0, len(ports), 8))
    return [call.up("INVITE"), *answers, rtp(3999 + count)]


def shows(field, build):
    """Whether `decode` has the whole of a text of that size, which starts like an ICSI."""
    def attempt(test, size):
        text = ICSI.ljust(size, "a")
        return tells(lambda _: build(text), "media", **{field: text})(test, size)

    return attempt


def parameters(count):
    """The last is the status."""
    return [Call().up("REGISTER", None, "Contact: <sip:a@b>" + ";a" * (count - 1) + ';+g.3gpp.ps-data-off="active"')]


def nested(levels):
    body = sdp(audio(4000))
    for level in range(levels):
        body = sip.multipart(body, boundary=f"part{level}")
    return [invite(body=body), rtp(4000)]


def agreements(count):
    call = Call()
    return [*(frame for at in range(count) for frame in [call.register(None), call.answer(401, None, sip.security_server(6100 + 2 * at, 6101 + 2 * at))]),
            rtp(6101, PCSCF)]


def agreements_in_all(count):
    frames = []
    for at in range(count):
        call = Call(link=sip.Udp(device := f"10.45.{at >> 8}.{at & 255}"))
        frames += [call.register(None), call.answer(401, None, sip.security_server(6100 + 2 * at, 6101 + 2 * at))]
    return [*frames, rtp(6101 + 2 * at, PCSCF, device)]


def ciphered(count):
    """All connections close but the first."""
    def segments(ports, **parts):
        return [ip(PCSCF, DEVICE, TCP, tcp(5061, 40000 + at, **parts)) for at in ports]

    return [*segments(range(count), payload=b"\x17\3\3\0\1x"), *segments(range(1, count), sequence=7, flags=0x11), (9, rtp(4000))]


def network_numbers(count):
    """The last one is dialled."""
    entries = b"".join(nas.lv(b"\0" + cards.bcd(str(7000 + at))) for at in range(count))
    accept = nas.registration_accept("001-01") + b"\x34" + nas.lv(entries)
    return [cases.as_packet(cases.Nas(accept)), *calls(1, uri=f"tel:{6999 + count}")]


def peers(count):
    """The first one restarts."""
    others = [procedures.echo(largest.ipv4(at), 1) for at in range(count - 1)]
    return [*procedures.Leg(samples.IMSI).attach(DEVICE), procedures.echo(procedures.SGW, 1), *others, procedures.echo(procedures.SGW, 2)]


def in_fragments(count):
    """The first datagram waits while the others begin."""
    first, last = packets.fragments(RADIO, CORE, UDP, Tunnel(samples.IMSI, 16).report(ACTIVE)[20:], 0, 24)
    return [first, *(ip(RADIO, CORE, UDP, first[20:], fragment=(at, 0, True)) for at in range(1, count)), last]


def gx_report(size=0):
    """Of that many bytes, which are a multiple of 4."""
    plain = carriers.gx(2, active=True)
    body = plain[4:] + (carriers.pair(9999, bytes(size - len(plain) - 8)) if size else b"")
    return struct.pack("!I", 1 << 24 | 4 + len(body)) + body


def gx_segment(data, at, size, port=4000):
    return ip(RADIO, CORE, TCP, tcp(port, 3868, data[at:at + size], 1 + at, 8))


def connections(count):
    return [*(gx_segment(gx_report(), 0, 30, 4000 + at) for at in range(count)), gx_segment(gx_report(), 30, 999)]


def held_bytes(size):
    """Each connection waits in mid-message, and takes one byte more than it has."""
    data = gx_report(40000)
    shares = [min(32 * KIB, size - at) for at in range(0, size, 32 * KIB)]
    return [*(gx_segment(data, 0, share - 1, 4000 + at) for at, share in enumerate(shares)), gx_segment(data, shares[0] - 1, len(data))]


def early_segments(count):
    data = gx_report(32 + 4 * count)
    return [gx_segment(data, 0, 28), *(gx_segment(data, at, 4) for at in range(32, len(data), 4)), gx_segment(data, 28, 4)]


def sctp_pieces(count, size=1024):
    data, cuts = gx_report(size), [size * at // count for at in range(count + 1)]
    return [carriers.sctp(RADIO, CORE, carriers.chunk(data[start:end], number, 46, 2 * (not start) + (end == size)), port=3868)
            for number, (start, end) in enumerate(zip(cuts, cuts[1:]))]


def sctp_senders(count):
    first, last = sctp_pieces(2)
    return [first, *(first[:20] + struct.pack("!H", at) + first[22:] for at in range(1, count)), last]


def open_streams(count):
    """The first stream's body comes after all the others' headers."""
    link = Http2()
    session = [link.open(), *samples.on_n7(link)]
    requests = [link.frames(f"{samples.POLICIES}/7/delete", {}) for _ in range(count)]
    sizes = [9 + int.from_bytes(request[:3]) for request in requests]
    return [*session, *(link.segment(0, request[:size]) for request, size in zip(requests, sizes)), link.segment(0, requests[0][sizes[0]:])]


def hpack_number(flags, bits, number):
    """Of one that does not fit the first byte (RFC 7541 5.1)."""
    rest = number - (1 << bits) + 1
    return bytes([flags | (1 << bits) - 1, *(rest >> at & 127 | 128 * bool(rest >> at + 7) for at in range(0, rest.bit_length(), 7))])


def deletion(path_size=200, first=b""):
    """Only its path says what this request does."""
    link, path = Http2(), f"{samples.POLICIES}/7/delete?".ljust(path_size, "a").encode()
    block = first + b"\x83\x01" + nas.lv(b"core:7777") + b"\x04" + hpack_number(0, 7, path_size) + path
    return [link.open(), *samples.on_n7(link), link.segment(0, h2_frame(1, 4, 5, block) + h2_frame(0, 1, 5, b"{}"))]


def nas_messages(count):
    link = Connection("ngap")
    others = [nas.down(nas.modification_command(6))] * (count - 1)
    return over_sctp("ngap", [*samples.on_ran(link)[:3], link.set_up(*others, nas.down(nas.establishment_accept(DEVICE)))])


def registered_only(seconds):
    """Only the registration has the IMSI."""
    return later(seconds, over_sctp("ngap", samples.on_ran(Connection("ngap"))[:3]))


def long_body(size):
    link, body = Http2(), b'{"3gppPsDataOffStatus":true}'.ljust(size)
    request = link.frames(f"{samples.POLICIES}/7/update", {})
    return [link.open(), link.segment(0, request[:9 + int.from_bytes(request[:3])]),
            *(link.segment(0, h2_frame(0, at + 16000 >= size, 1, body[at:at + 16000])) for at in range(0, size, 16000))]


def devices(count):
    """The report names the first device only by its tunnel."""
    first, other = Tunnel(samples.IMSI, 2), Tunnel("001020000000000", 4).create()
    head, tail = other.split(carriers.bcd("001020000000000"))
    return [first.create(), first.created(DEVICE), *(head + carriers.bcd(f"00102{at:010}") + tail for at in range(count - 1)), first.report(ACTIVE)]


def sessions_of_one(count):
    link = Http2()
    frames = [link.open()]
    for at in range(count):
        context = {"supi": f"imsi-{samples.IMSI}", "ipv4Address": f"10.45.0.{2 + at}"}
        frames += [link.post(samples.POLICIES, context), link.answer(201, f"{samples.POLICIES}/{at}")]
    return [*frames, link.post(f"{samples.POLICIES}/0/update", {"3gppPsDataOffStatus": True})]


def verify(test, frames, case="general", files=1):
    capture = pcap(map(cases.as_packet, cases.frames_of(frames)), RAW_IP)
    policy = f"version: 1\nims: {{pcscf: {PCSCF}}}\nexempt: {{home: {list(cases.EXEMPT)}}}"
    return lines(test, "verify", "--case", case, "--ue", DEVICE, "-c", test.write("policy.yaml", policy),
                 *(test.write(f"{at}.pcap", capture) for at in range(files)), allowed=(0, 1))[0]


def leaking(test, count, packet_of):
    result = verify(test, [*cases.switching_off(), *map(packet_of, range(count))])
    test.assertEqual(result["leaked"]["packets"], count)
    return result


def messages(test, count):
    """The session's two come first."""
    return verify(test, [*cases.session(), *[cases.as_packet(cases.modification(ACTIVE)[0])] * (count - 2)])


def followed_sessions(test, count):
    """The last one leaks. They have no numbers, so none ends another."""
    frames = [frame for at in range(count) for frame in cases.session(f"10.45.0.{2 + at}", 0, ACTIVE)]
    return verify(test, [*frames, Call().register("active"), cases.chatter(f"10.45.0.{1 + count}")])["leaks"]


def tries(test, budget, messages=6400):
    """Only the last INVITE is answered."""
    invites = [Call(f"i{at}").up("INVITE", sip.own(audio(4000))) for at in range(budget // messages - 1)]
    frames = [*cases.switching_off(), *invites, *cases.voice_call()]
    others = [Call(f"o{at}").up("OPTIONS") for at in range(messages - len(frames) + 1)]  # one frame is no message
    return verdict_of(verify(test, frames + others, "11.6.1"), "4b") == "pass"


def verdict_of(result, name):
    return next(step for step in result["steps"] if step["step"] == name)["verdict"]


def msrp_in_chunks(test, size):
    text = "\3" * (size - 1)
    chunks = [cases.chunk(f"c{at}", "SEND", (cases.PAYLOAD, text[at:at + 30000]), "4c4c", "+") for at in range(0, size, 30000)]
    return has_payload(test, [*chunks, cases.chunk("4c4c", "SEND", (cases.PAYLOAD, "\3"))])


def msrp_in_one_chunk(test, size):
    data = cases.chunk("4c4c", "SEND", (cases.PAYLOAD, "\3" * size))
    return has_payload(test, [data[at:at + 30000] for at in range(0, len(data), 30000)])


def has_payload(test, segments):
    steps = {"4c": map(cases.Msrp, segments)}
    result = verify(test, [frame for line in cases.all_cases()["6.1.17"] for frame in steps.get(line.step, [line])], "6.1.17")
    return verdict_of(result, "4c") == "pass"


class Captures(Table, FolderTest):
    limits = [
        Limit("A pcapng block", 16 * MIB, reads(large_block), "limit is 16 MiB", step=4),
        Limit("Interfaces of a pcapng section", 65536, reads(lambda count: packets.pcapng([(ETHERNET, b"frame")] * count)), "limit of 65536"),
        Limit("Destinations that `replay` ranks", 1_000_000, ranks_the_last, cap=Cap(256, 10)),
        Limit("Keys of `--esp-keys`", 4096, esp_keys, "limit of 4096 keys"),
        Limit("Files of `verify`", 64, lambda test, count: verify(test, cases.session(), files=count), "limit of 64"),
        Limit("The device's messages", 200_000, messages, "limit of 200000 messages", cap=Cap(1024, 30)),
        Limit("Right messages that are tried for a step", 6_400_000, tries, step=6400),
        Limit("Sessions of the device that are followed", 64, followed_sessions),
        Limit("Leaked frames", 100_000, lambda test, count: len(leaking(test, count, lambda _, one=cases.chatter(): one)["leaks"]) == count),
        Limit("Destinations of leaks", 1000, lambda test, count: len(leaking(test, count, lambda at: cases.chatter(port=1 + at))["destinations"]) == count),
        Limit("Frames of a step", 10, lambda test, count: any(
            len(step["frames"]) == count for step in leaking(test, count, lambda _: cases.chatter())["steps"] if step["step"] == "leaks")),
        Limit("An MSRP message, in all its chunks", 128 * KIB, msrp_in_chunks),
        Limit("An MSRP message in one chunk", 128 * KIB, msrp_in_one_chunk),
    ]


class Packets(Table, FolderTest):
    limits = [
        Limit("VLAN tags", 2, ends_in("dns", lambda tags: [packets.ethernet(asks(WILDCARD), tags)], (), link_type=ETHERNET)),
        Limit("IPv6 extension headers", 8, ends_in("not-exempt", lambda count: [ip(DEVICE6, DM6, UDP, udp(1, 1), extensions=[(60, bytes(7))] * count)])),
        Limit("GTP-U extension headers", 8, ends_in("not-exempt", in_gtpu, ("--side", "n3"), policy=UPF)),
        Limit("From a first fragment to a later one", Seconds(30), follows_its_first),
        Limit("First fragments that are remembered", 8192, remembers_firsts),
        Limit("Bytes of a DNS query", 512, ends_in("dns", long_query)),
        Limit("Labels of a DNS query", 16, ends_in("dns", lambda count: [asks("a." * (count - 4) + WILDCARD)])),
        Limit("Queries that wait for an answer", 4096, ends_in("service", waiting_queries)),
        Limit("A query's wait for its answer", Seconds(30), ends_in("service", lambda seconds: later(seconds, waiting_queries(1), 2))),
        Limit("Learned NAT64 prefixes", 4, ends_in("xcap", lambda count: [
            *(nat64.advertises(nat64.pref64(f"2001:db8:64:{at}::/96")) for at in range(count)), connects(nat64.behind("2001:db8:64::/96"))],
            policy=f"version: 1\nims: {{xcap: {DM}}}")),
        Limit("Resolvers that routers name", 4, ends_in("dns", lambda count: [
            *(nat64.advertises(nat64.rdnss(f"2001:db8:53::{at}")) for at in range(count)), nat64.asks(server="2001:db8:53::")])),
        Limit("Records in an answer", 512, ends_in("service", lambda count: [asks(WILDCARD), answers(
            WILDCARD, *[dns.record("a", WEB)] * (count - 1), dns.record(WILDCARD, DM)), connects(DM, 80)])),
        Limit("Aliases in an answer", 32, ends_in("dns", lambda count: [*aliases(WILDCARD, count, count), asks("a0.org")])),
        Limit("Aliases of a name", 32, ends_in("dns", lambda count: [*aliases("dm.example.net", count), asks("a0.org")])),
        Limit("Aliases of a wildcard", 256, ends_in("dns", lambda count: [*aliases(WILDCARD, count), asks("a0.org")])),
        Limit("An alias past its TTL", Seconds(HOUR), ends_in("dns", lambda seconds: later(seconds + 60, [
            *aliases(WILDCARD, 1), asks("a0.org")]))),
        Limit("Addresses of a name", 256, ends_in("service", lambda count: learned(count, "dm.example.net", 443))),
        Limit("Addresses in an answer", 256, ends_in("service", lambda count: [
            *resolves(WILDCARD, *map(largest.ipv4, range(count))), connects(largest.ipv4(count - 1), 80)])),
        Limit("Addresses of a wildcard", 2048, ends_in("service", learned)),
        Limit("Different flows of the names at one address", 64, names_at_one_address),
        Limit("A learned address's TTL", Seconds(7 * DAY), ends_in("service", long_ttl)),
        Limit("An idle address that has been used", Seconds(2 * DAY), ends_in("service", lambda seconds: later(seconds, [
            *resolves(WILDCARD, DM), connects(DM, 80), connects(DM, 80)]))),
    ]


class Signalling(Table, FolderTest):
    limits = [
        Limit("Dialogs", 900, ends_in("media", lambda count: calls(count, 4), ("--ue", "10.45.0.0/24"))),
        Limit("Dialogs of one device", 256, ends_in("media", calls)),
        Limit("Emergency calls beyond those", 64, ends_in("emergency", lambda count: calls(256) + calls(count, first=256, uri="urn:service:sos"))),
        Limit("Bytes of a SIP message", 65535, ends_in("media", long_invite)),
        Limit("Media lines", 8, ends_in("media", lambda count: [invite(body=sdp(*(audio(4000 + 2 * at) for at in range(count)))), rtp(3998 + 2 * count)])),
        Limit("INVITEs and forks of a call", 16, ends_in("media", forks)),
        Limit("ICE candidates", 24, ends_in("media", candidates)),
        Limit("Pinholes of a dialog", 96, ends_in("media", pinholes)),
        Limit("Ciphered associations of one device", 32, ends_in("ims-media", ciphered, ("--ue", DEVICE, "--dnn", "ims"),
                                                                 policy=f"version: 1\ninterfaces: [{{name: w, dnn: ims}}]\nims: {{pcscf: [{PCSCF}]}}")),
        Limit("Emergency numbers from the card, or from the network", 32, ends_in("emergency", network_numbers)),
        Limit("Peers whose restarts are followed", 4096, tells(peers, "release")),
        Limit("Parameters of a contact", 128, tells(parameters)),
        Limit("Bytes of an ICSI in SIP", 128, shows("service", lambda text: Call().dial(audio(4000), headers=[f"P-Preferred-Service: {text}"]))),
        Limit("Bytes of a Call-ID", 128, shows("call_id", lambda text: Call(text).dial(audio(4000)))),
        Limit("Levels of a multipart body", 3, ends_in("media", nested)),
        Limit("Bytes of a multipart boundary", 70, ends_in("media", lambda size: [invite(body=sip.multipart(sdp(audio(4000)), boundary="b" * size)), rtp(4000)])),
        Limit("A device's Security-Server agreements", 4, ends_in("ims-signalling", agreements)),
        Limit("Security-Server agreements in all", 450, ends_in("ims-signalling", agreements_in_all, ("--ue", "10.45.0.0/16"))),
        Limit("An agreement that is not renewed", Seconds(7 * DAY), ends_in("ims-signalling", lambda seconds: later(seconds, agreements(1)))),
        Limit("Ringing", Seconds(5 * MINUTE), ends_in("media", lambda seconds: later(seconds, [invite(), rtp(4000)]))),
        Limit("A call without RTP or RTCP", Seconds(10 * MINUTE), ends_in("media", lambda seconds: later(seconds, calls(1)))),
        Limit("A call without SIP, where silence shows nothing", Seconds(12 * HOUR),
              ends_in("emergency", lambda seconds: later(seconds, calls(1, uri="urn:service:sos")))),
        Limit("Devices", 1_000_000, tells(devices, imsi=samples.IMSI), cap=Cap(2048, 60)),
        Limit("Sessions of a device", 32, tells(sessions_of_one, ipv4=DEVICE)),
        Limit("A quiet device without a session", Seconds(HOUR), tells(registered_only, imsi=samples.IMSI)),
        Limit("A request's wait for its session", Seconds(2 * MINUTE), tells(
            lambda seconds: later(seconds, samples.on_gtp(Tunnel(samples.IMSI, 16))[:2]), "session", imsi=samples.IMSI)),
        Limit("P-CSCFs that signalling names", 32, ends_in("ims-signalling", announced(0x0C, lambda server: rtp(5060, server)))),
        Limit("Resolvers that signalling names", 32, ends_in("dns", announced(0x0D, lambda server: asks(WILDCARD, server)))),
        Limit("NAS messages in one of NGAP or S1AP", 17, tells(nas_messages, "session", ipv4=DEVICE)),
        Limit("Datagrams in fragments", 256, tells(in_fragments)),
        Limit("A datagram's wait for its next fragment", Seconds(30), tells(lambda seconds: later(seconds, in_fragments(1)))),
        Limit("TCP connections", 4096, tells(connections)),
        Limit("Memory for all TCP connections", 32 * MIB, tells(held_bytes), step=2),
        Limit("An idle TCP connection", Seconds(2 * HOUR), tells(lambda seconds: later(seconds, connections(1)))),
        Limit("A gap in TCP", Seconds(10), tells(lambda seconds: later(seconds, early_segments(40), 2))),
        Limit("TCP segments after a gap", 64, tells(early_segments)),
        Limit("SCTP senders", 1024, tells(sctp_senders)),
        Limit("An idle SCTP sender", Seconds(2 * MINUTE), tells(lambda seconds: later(seconds, sctp_pieces(2)))),
        Limit("Fragments of an SCTP message", 64, tells(sctp_pieces)),
        Limit("An SCTP message in fragments", 64 * KIB, tells(lambda size: sctp_pieces(32, size)), step=4),
        Limit("A Diameter message", 128 * KIB, tells(lambda size: [gx_segment(gx_report(size), at, 30000) for at in range(0, size, 30000)]), step=4),
        Limit("Open streams of an HTTP/2 connection", 256, tells(open_streams, "release")),
        Limit("Bytes of an HTTP/2 header's value", 1024, tells(deletion, "release")),
        Limit("An HTTP/2 table of headers", 64 * KIB, tells(lambda size: deletion(first=hpack_number(0x20, 5, size)), "release")),
        Limit("An HTTP/2 body", 256 * KIB, tells(long_body)),
    ]


class WorstShapes(Table, FolderTest):
    """Input within the limits that would pass the cap, if a reader searched all of it again for each piece."""
    limits = []

    def test_sip_that_comes_byte_by_byte(self):
        link = sip.Tcp()
        calls = [Call(f"{at}", sip.Bare()).down("INVITE", sdp(audio(4000 + 2 * at)), *["a:"] * 15000) for at in range(2)]
        frames = [frame for call in calls for frame in link.pieces(False, call, 1)]
        events = lines(self, "decode", "--ue", DEVICE, self.write("in.pcap", pcap(frames, RAW_IP)))
        self.assertEqual([event["port"] for event in events if event["event"] == "media"], [4000, 4001, 4002, 4003])

    def test_lines_that_are_no_msrp(self):
        junk = [b"\n" * 60000, b"MSRP \n" * 10000 + b"\n" * 300] * 150
        self.assertTrue(has_payload(self, [*junk, cases.chunk("4c4c", "SEND", (cases.PAYLOAD, "\3"))]))
