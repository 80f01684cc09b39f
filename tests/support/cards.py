"""USIM files, and management objects."""
IMSI, AD, UST, EHPLMN, DATA_OFF, SERVICE_LIST, ECC = 0x6F07, 0x6FAD, 0x6F38, 0x6FD9, 0x6FF9, 0x6FFA, 0x6FB7
USSI, VOICE, VIDEO, XCAP, SMS, BIP, DM = (1 << bit for bit in range(7))
NAMES = {IMSI: "EF.IMSI", AD: "EF.AD", UST: "EF.UST", EHPLMN: "EF.EHPLMN", DATA_OFF: "EF.3GPPPSDATAOFF",
         SERVICE_LIST: "EF.3GPPPSDATAOFFservicelist", ECC: "EF.ECC"}


def bcd(digits):
    digits += "f" * (len(digits) % 2)
    return bytes.fromhex("".join(digits[at + 1] + digits[at] for at in range(0, len(digits), 2)))


def plmn(network):
    mcc, mnc = network.split("-")
    return bcd(mcc + (mnc[2:] or "f") + mnc[:2])


def card(network="001-01", home=DM, visited=0, icsis=(), equivalents=(), services=(117, 131), codes=()):
    """A file with records is a list."""
    services = [*services, *[118] * bool(icsis), *[71] * bool(equivalents)]
    files = {IMSI: b"\x08" + bcd("9" + network.replace("-", "").ljust(15, "7")),
             AD: bytes([0, 0, 0, len(network) - 4]),
             UST: sum(1 << service - 1 for service in services).to_bytes(20, "little"),
             DATA_OFF: bytes([home, visited, 0, 0])}
    if equivalents:
        files[EHPLMN] = b"".join(map(plmn, equivalents)) + b"\xff" * 3
    if icsis:
        files[SERVICE_LIST] = [(bytes([0x80, len(icsi)]) + icsi.encode()).ljust(64, b"\xff")
                               for icsi in icsis] + [b"\xff" * 64]
    if codes:
        files[ECC] = [bcd(code.ljust(6, "f")) + b"SOS\0" for code in [*codes, ""]]
    return files


def script(files):
    lines = []
    for file, content in files.items():
        lines += ["# a comment", f"select MF/ADF.USIM/{NAMES[file]}"]
        if isinstance(content, list):
            lines += [f"update_record {number} {record.hex()}" for number, record in enumerate(content, 1)]
        else:
            lines.append(f"update_binary {content.hex()}")
    return "\n".join(lines) + "\n"


def tnds(tree):
    def nodes(tree):
        return "".join(f"<Node><NodeName>{name}</NodeName>\n" +
                       (nodes(value) if isinstance(value, dict) else f"<Value>{value}</Value>") + "</Node>"
                       for name, value in tree.items())

    return f'<?xml version="1.0" encoding="UTF-8"?>\n<MgmtTree xmlns="syncml:dmddf1.2">{nodes(tree)}</MgmtTree>\n'


def rcs(**parameters):
    return ('<wap-provisioningdoc version="1.1"><characteristic type="DataOff">' +
            "".join(f'<parm name="{name}" value="{value}"/>' for name, value in parameters.items()) +
            "</characteristic></wap-provisioningdoc>")
