"""The bodies that a SIPp scenario cannot spell out: SMS and MCData."""
from urllib.parse import quote

from support.addresses import LAN_HOST
from support.cards import bcd
from support.nas import lv

SIGNALLING, PAYLOAD = "application/vnd.3gpp.mcdata-signalling", "application/vnd.3gpp.mcdata-payload"
MULTIPART = "multipart/mixed;boundary=part"
PHONE_PATH = f"msrp://{LAN_HOST}:2855/phone;tcp"


def multipart(*parts):
    return b"".join(f"--part\r\nContent-Type: {kind}\r\n\r\n".encode() + content + b"\r\n"
                    for kind, content in parts) + b"--part--\r\n"


def sms():
    """RP messages (TS 24.011 7.3) around TPDUs (TS 23.040 9.2.2). The SMS says "hi" and asks for a status report."""
    centre, friend, time = lv(b"\x91" + bcd("15550199")), b"\x08\x91" + bcd("15550100"), bcd("26010112000000")
    return {
        "submit": b"\0\1\0" + centre + lv(b"\x21\1" + friend + b"\0\0\2\xe8\x34"),
        "submit-report": b"\3\1\x41" + lv(b"\1\0" + time),
        "status-report": b"\1\2" + centre + b"\0" + lv(b"\6\1" + friend + time + time + b"\0"),
        "delivery-report": b"\2\2\x41" + lv(b"\0\0"),
    }


# TS 24.282 15.1: the date, the conversation's ID and the message's ID.
MESSAGE_NAME = (1767268800).to_bytes(5, "big") + bytes(range(0x10, 0x30))
ASKS_FOR_DELIVERY = b"\x81"
SHORT_DATA = multipart((SIGNALLING, b"\1" + MESSAGE_NAME + ASKS_FOR_DELIVERY),
                       (PAYLOAD, b"\3\1\x78" + lv(b"\1hi", 2)))


def mcdata():
    """The REFER's list, whose entry holds SDP and MCData info, and an SDS NOTIFICATION that says DELIVERED."""
    group = "sip:group@ims.example"
    offer = "\r\n".join(["v=0", f"o=- 1 1 IN IP4 {LAN_HOST}", "s=-", f"c=IN IP4 {LAN_HOST}", "t=0 0",
                         "m=message 2855 TCP/MSRP *", f"a=path:{PHONE_PATH}",
                         f"a=accept-types:{SIGNALLING} {PAYLOAD}", "a=setup:actpass", "a=sendonly", ""])
    info = ('<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>group-sds</request-type>'
            f"<mcdata-request-uri><mcdataURI>{group}</mcdataURI></mcdata-request-uri></mcdata-Params></mcdatainfo>")
    body = multipart(("application/sdp", offer.encode()), ("application/vnd.3gpp.mcdata-info+xml", info.encode()))
    entry = f"{group}?Content-Type={quote(MULTIPART, '')}&amp;body={quote(body, '')}"
    return {
        "resource-list": ('<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
                          f'<list><entry uri="{entry}"/></list></resource-lists>').encode(),
        "disposition": multipart((SIGNALLING, b"\5\2" + MESSAGE_NAME)),
    }
