"""For each carrier, a session that starts with mobile data on and is then switched off."""
from support import carriers, nas
from support.carriers import CORE, RADIO, Connection, Http2, Tunnel, over_sctp, over_udp
from support.nas import ACTIVE, INACTIVE
from support.packets import RAW_IP, TCP, ip, tcp

IMSI, ADDRESS = "001010000000001", "10.45.0.2"
CONTEXTS, POLICIES = "/nsmf-pdusession/v1/sm-contexts", "/npcf-smpolicycontrol/v1/sm-policies"


def of_5gs(imsi=IMSI, address=ADDRESS):
    return [nas.registration_request(imsi), nas.registration_accept("208-93", int(imsi[-4:])),
            nas.up(nas.establishment_request(INACTIVE)), nas.down(nas.establishment_accept(address)),
            nas.up(nas.modification_request(ACTIVE))]


def of_eps(imsi=IMSI, address=ADDRESS):
    return [nas.attach_request(imsi, nas.pdn_request(INACTIVE)),
            nas.attach_accept("208-93", nas.default_bearer(address), int(imsi[-4:])),
            nas.protected(nas.bearer_modification(ACTIVE))]


def on_ran(link, *identity):
    if link.kind == "s1ap":
        request, accept, report = of_eps(*identity)
        return [link.initial(request), link.set_up(accept), link.up(report)]
    register, registered, request, accept, report = of_5gs(*identity)
    return [link.initial(register), link.down(registered), link.up(request), link.set_up(accept), link.up(report)]


def on_gtp(tunnel, address=ADDRESS):
    return [tunnel.create(INACTIVE, "208-93"), tunnel.created(address), tunnel.report(ACTIVE)]


def on_gx():
    return [carriers.gx(1, IMSI, ADDRESS, False), carriers.gx(2, active=True)]


def on_n11(link, imsi=IMSI, address=ADDRESS, reference=1):
    context = {"supi": f"imsi-{imsi}", "pduSessionId": 5, "servingNetwork": {"mcc": "208", "mnc": "93"},
               "smContextStatusUri": "http://amf", "n1SmMsg": {"contentId": "n1"}}
    content = {"n1MessageContainer": {"n1MessageClass": "SM", "n1MessageContent": {"contentId": "n1"}}}
    return [link.post(CONTEXTS, context, nas.establishment_request(INACTIVE)), link.answer(201, f"{CONTEXTS}/{reference}"),
            link.post(f"/namf-comm/v1/ue-contexts/imsi-{imsi}/n1-n2-messages", content, nas.establishment_accept(address)),
            link.answer(200),
            link.post(f"{CONTEXTS}/{reference}/modify", {"n1SmMsg": {"contentId": "n1"}}, nas.modification_request(ACTIVE))]


def on_n7(link):
    context = {"supi": f"imsi-{IMSI}", "pduSessionId": 5, "ipv4Address": ADDRESS, "3gppPsDataOffStatus": False}
    return [link.post(POLICIES, context), link.answer(201, f"{POLICIES}/7"),
            link.post(f"{POLICIES}/7/update", {"3gppPsDataOffStatus": True})]


def everything():
    """By name: the source of the events, the link type, and the frames."""
    n11, n7, first, second = Http2(), Http2(), *on_gx()
    return {
        "exported-5gs": ("nas-5gs", carriers.EXPORTED, [carriers.exported("nas-5gs", m) for m in of_5gs()]),
        "exported-eps": ("nas-eps", carriers.EXPORTED, [carriers.exported("nas-eps", m) for m in of_eps()]),
        "srsran-5gs": ("nas-5gs", carriers.SRS_5GS, of_5gs()),
        "srsran-eps": ("nas-eps", carriers.SRS_EPS, of_eps()),
        "srsran-ngap": ("nas-5gs", carriers.SRS_NGAP, [m for *_, m in on_ran(Connection("ngap"))]),
        "srsran-s1ap": ("nas-eps", carriers.SRS_S1AP, [m for *_, m in on_ran(Connection("s1ap"))]),
        "gsmtap-2": ("nas-eps", RAW_IP, [over_udp(RADIO, CORE, 4729, carriers.gsmtap(m)) for m in of_eps()]),
        "gsmtap-3": ("nas-5gs", RAW_IP, [over_udp(RADIO, CORE, 4729, carriers.gsmtap(m)) for m in of_5gs()]),
        "ngap": ("nas-5gs", RAW_IP, over_sctp("ngap", on_ran(Connection("ngap")))),
        "s1ap": ("nas-eps", RAW_IP, over_sctp("s1ap", on_ran(Connection("s1ap")))),
        "gtpv2": ("gtpv2", RAW_IP, on_gtp(Tunnel(IMSI, 16))),
        "gx-sctp": ("gx", RAW_IP, over_sctp("gx", [(RADIO, CORE, m) for m in on_gx()])),
        "gx-tcp": ("gx", RAW_IP, [ip(RADIO, CORE, TCP, tcp(40000, 3868, first + second[:9], 1)),
                                  ip(RADIO, CORE, TCP, tcp(40000, 3868, second[9:], 10 + len(first)))]),
        "n11": ("sbi", RAW_IP, [n11.open(), *on_n11(n11)]),
        "n7": ("sbi", RAW_IP, [n7.open(), *on_n7(n7)]),
    }
