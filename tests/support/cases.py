"""The conformance cases as a good device plays them. Each message has its step, and wrong forms of itself."""
from typing import NamedTuple
from urllib.parse import quote

from support import carriers, nas, packets, sip
from support.addresses import DEVICE, PCSCF
from support.nas import ACTIVE, INACTIVE, lv
from support.packets import RAW_IP, UDP, ip
from support.product import FolderTest, json_lines
from support.sip import ICSI, Call, audio, msrp, multipart, own, sdp, video

SDS = ICSI + "mcdata.sds"
EXEMPT = ("mmtel-voice", "sms-over-ip", SDS)
SIGNALLING, PAYLOAD = "application/vnd.3gpp.mcdata-signalling", "application/vnd.3gpp.mcdata-payload"
SDS_HEAD = "\1" + "\0" * 37


class Nas(bytes):
    """A NAS message, where other frames are IP packets."""


class Line(NamedTuple):
    step: str
    frame: bytes
    wrong: tuple = ()


def up(message, more=b""):
    return Nas(nas.up(message, more))


def down(message):
    return Nas(nas.down(message))


def chatter(device=DEVICE, remote="203.0.113.9", size=32, port=443):
    return ip(device, remote, UDP, packets.udp(49000, port, bytes(size)))


def spoiled(frame, old, new):
    """Of the same length, so that no header needs mending."""
    assert old in frame and len(old) == len(new)
    return type(frame)(frame.replace(old, new))


def answered(step, call, code, *more):
    frame = call.answer(code, *more)
    return Line(step, frame, (spoiled(frame, b"SIP/2.0 %d" % code, b"SIP/2.0 488"),))


def session(address=DEVICE, number=5, status=INACTIVE, dnn="internet", more=b""):
    return [up(nas.establishment_request(status, number), more), down(nas.establishment_accept(address, dnn, number))]


def modification(status, number=5):
    return [up(nas.modification_request(status, number)), down(nas.modification_command(number)), up(nas.sm(0xCC, number=number))]


def registered(registration, status, *headers):
    return [registration.register(status, *headers), registration.answer(200)]


def switching_off(link=None, device=DEVICE):
    registration = Call("registration", link)
    before = [*session(device), *registered(registration, "inactive"), chatter(device)]
    request, command, complete = modification(ACTIVE)
    register = registration.register("active")
    return [*(Line("", frame) for frame in before),
            Line("1", request, tuple(up(nas.modification_request(status)) for status in (INACTIVE, 3, None))),
            Line("2a", command, (down(nas.sm(0xCB)), down(nas.sm(0xCA, b"\x1f")))),
            Line("2b", complete, (up(nas.sm(0xCD, b"\x1f")), up(nas.sm(0xCC, number=6)))),
            Line("3a", register, (spoiled(register, b'="active"', b"=inactive"), spoiled(register, b'"active"', b'"activX"'),
                                  spoiled(register, b"ps-data-off", b"ps-data-xxx"))),
            answered("3b", registration, 200)]


def voice_call(link=None, device=DEVICE, preconditions=False):
    call = Call("call", link)
    lines = [Line("4a", call.up("INVITE", sdp(audio(4000), at=device)),
                  (Call("call", link).up("INVITE", own(audio(4000), video(4002))), Call("call", link).up("INVITE", own(msrp(4000)))))]
    if preconditions:
        lines += [Line("", frame) for frame in (call.answer(183, sdp(audio(4000))), call.up("PRACK"), call.answer(200),
                                                call.up("UPDATE", own(audio(4000))), call.answer(200, sdp(audio(4000))))]
    accept = call.answer(200, sdp(audio(4000)), to="INVITE")
    ack, bye = call.up("ACK"), call.down("BYE")
    return [*lines, Line("4b", accept, (spoiled(accept, b"2.0 200", b"2.0 486"),)),
            Line("4c", ack, (spoiled(ack, b"ID: call", b"ID: else"),)),
            Line("4d", bye, (spoiled(bye, b"ID: call", b"ID: else"),)), answered("4e", call, 200)]


def short_message(link=None):
    def relay(kind, reference, transfer=None):
        text = bytes([kind, reference]) + (lv(b"") + lv(b"\x11\x21") + lv(transfer) if transfer else b"")
        return "application/vnd.3gpp.sms", text.decode()

    def exchange(steps, sends, code, right, *wrong):
        call = Call(steps[0], link)
        return [Line(steps[0], call.request(sends, "MESSAGE", right),
                     tuple(Call(steps[0], link).request(sends, "MESSAGE", body) for body in wrong)), answered(steps[1], call, code)]

    return [*exchange(("4a", "4b"), True, 202, relay(0, 1, b"\x21\1"), relay(0, 1, b"\2\1"), relay(0, 1), ("text/plain", "hello")),
            *exchange(("4c", "4d"), False, 200, relay(3, 1), relay(5, 1), relay(3, 9), relay(2, 1)),
            *exchange(("4e", "4f"), False, 200, relay(1, 2, b"\6\1"), relay(1, 2, b"\4\1")),
            *exchange(("4g", "4h"), True, 202, relay(2, 2), relay(4, 2), relay(2, 9))]


def chunk(transaction, start, body=None, message=None, ending="$"):
    content = f"Content-Type: {body[0]}\r\n\r\n{body[1]}\r\n" if body else ""
    return (f"MSRP {transaction} {start}\r\nTo-Path: msrp://far/a;tcp\r\nFrom-Path: msrp://near/b;tcp\r\n"
            f"Message-ID: {message or transaction}\r\n{content}-------{transaction}{ending}\r\n").encode("latin-1")


class Msrp(bytes):
    """Bytes of the MSRP connection, which get their TCP segment last, so that a removed one leaves no gap."""
    is_up = True


class MsrpDown(Msrp):
    is_up = False


def transfer(send, answer, body, *wrong):
    return [Line(send, Msrp(chunk(send * 2, "SEND", body)), tuple(Msrp(chunk(send * 2, "SEND", other)) for other in wrong)),
            Line(answer, MsrpDown(chunk(send * 2, "200 OK")), (MsrpDown(chunk(send * 2, "481 No")),))]


def short_data(link=None, parts=None):
    def info(state):
        return "application/vnd.3gpp.mcdata-info+xml", f"<mcdata-communication-state>{state}</mcdata-communication-state>"

    def listed(*bodies):
        return "application/resource-lists+xml", f'<entry uri="sip:far@ims.example?body={quote(multipart(*bodies)[1], safe="")}"/>'

    def refer(call, target, body=None, service=SDS, dialog="Target-Dialog: session"):
        return call.up("REFER", body, f"P-Preferred-Service: {service}", f"Refer-To: <{target}>", dialog)

    def report(steps, state):
        invite = kept.down("INVITE", multipart(sdp(msrp(7000, "a=setup:passive")), info(state)))
        return [Line(steps[0], invite, (spoiled(invite, state.encode(), state[::-1].encode()),)),
                answered(steps[1], kept, 200, own(msrp(9, "a=setup:active"))), Line("", kept.down("ACK"))]

    kept, start, leave, notice = (Call(name, link) for name in ("session", "start", "leave", "notice"))
    whole = listed(sdp(msrp(7000)), info(""))
    return [
        *(Line("", frame) for frame in kept.dial(msrp(7000), headers=[f"P-Preferred-Service: {SDS}"])),
        Line("1a", refer(start, "cid:list", whole),
             (refer(Call("start", link), "cid:list", listed(info(""))), refer(Call("start", link), "cid:list", listed(sdp(msrp(7000)))),
              refer(Call("start", link), "cid:list", whole, ICSI + "mcdata.fd"), refer(Call("start", link), "cid:list", whole, dialog="X: y"))),
        answered("1b", start, 200), *report(("2a", "2b"), "establish-success"),
        *transfer("3a", "3b", None, ("text/plain", "x")),
        *(parts or [*transfer("4a", "4b", (SIGNALLING, SDS_HEAD + "\x22\x81\x81"), (SIGNALLING, SDS_HEAD + "\x22\x81"),
                              (SIGNALLING, SDS_HEAD + "\x82"), ("text/plain", SDS_HEAD + "\x81")),
                    *transfer("4c", "4d", (PAYLOAD, "\3hi"), ("text/plain", "hi"))]),
        Line("5a", refer(leave, "sip:session@ims.example;method=BYE"), (refer(Call("leave", link), "sip:session@ims.example"),)),
        answered("5b", leave, 200), *report(("6a", "6b"), "terminated"),
        Line("7a", notice.down("MESSAGE", multipart((SIGNALLING, "\5\2"))), (Call("notice", link).down("MESSAGE", ("text/plain", "x")),)),
        answered("7b", notice, 200)]


def all_cases():
    return {"11.6.1": switching_off() + voice_call(), "11.6.3": switching_off() + short_message(),
            "6.1.17": [line._replace(step="") for line in switching_off()] + short_data()}


def frames_of(lines):
    """Lines, or bare frames, as frames."""
    stream = sip.Tcp(pcscf=sip.RELAY, ports=(30000, 7000))
    frames = [getattr(line, "frame", line) for line in lines]
    return [stream.carry(frame.is_up, frame) if isinstance(frame, Msrp) else frame for frame in frames]


def as_packet(frame):
    """NAS as a modem's log sends it."""
    return carriers.over_udp("127.0.0.1", "127.0.0.1", 4729, carriers.gsmtap(frame)) if isinstance(frame, Nas) else frame


def on_the_device(lines, **how):
    """A capture with a frame each second."""
    return packets.pcap([(time, as_packet(frame)) for time, frame in enumerate(frames_of(lines))], RAW_IP, **how)


class VerifyTest(FolderTest):
    def arguments(self, case, *captures, exempt=EXEMPT, more="", devices=(DEVICE,)):
        """A capture is its bytes, or its lines. With `exempt` None there is no policy."""
        files = [self.write(f"{at}.pcap", capture if isinstance(capture, bytes) else on_the_device(capture))
                 for at, capture in enumerate(captures)]
        policy = f"version: 1\nims: {{pcscf: {PCSCF}}}\nexempt: {{home: {list(exempt or ())}}}\n{more}"
        return ["verify", "--case", case, *(word for device in devices for word in ("--ue", device)),
                *(("-c", self.write("policy.yaml", policy)) if exempt is not None else ()), *files]

    def verify(self, case, *captures, fails=(), unsure=(), options=(), **how):
        """Exactly these steps fail, and exactly those are inconclusive."""
        [result] = json_lines(*self.arguments(case, *captures, **how), *options, expect=1 if fails or unsure else 0)
        self.assertEqual({step["step"]: step["verdict"] for step in result["steps"] if step["verdict"] != "pass"},
                         {**dict.fromkeys(fails, "fail"), **dict.fromkeys(unsure, "inconclusive")}, result["steps"])
        self.assertEqual(result["verdict"], "fail" if fails else "inconclusive" if unsure else "pass")
        return {**result, "steps": {step["step"]: step for step in result["steps"]}}
