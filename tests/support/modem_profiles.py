"""Modems with the quirks that ModemManager and oFono record. Each is the simulator, with its replies rewritten."""
import re
from typing import NamedTuple

from support.modem import Modem


class Profile(NamedTuple):
    lacks: str = "$^"  # commands that it refuses
    refusal: str = "ERROR"
    rewrites: tuple = ()  # for its lines: a pattern, and what takes its place
    chatter: str = None


def coded(encoding):
    return r'(?<=")(\d{5,6})(?=")|(?<=CPIN: )READY', lambda found: found[0].encode(encoding).hex().upper()


PROFILES = {
    "huawei": Profile(r"AT\+(CEN|CGCONTRDP|CMEE\?)", "COMMAND NOT SUPPORT", chatter="^RSSI:17"),
    "huawei_old": Profile(r"AT\+(CEN|CRSM=192,\d+,|CGCONTRDP$)", "TOO MANY PARAMETERS", ((r"144, 0", "145,12"),)),
    "motorola": Profile(r"AT\+(CEN|CEREG|CMEE)", "+EXT ERROR: 3", ((r"^(\d{15})$", r'+CIMI: "\1"'),)),
    "ucs2": Profile(rewrites=(coded("utf-16-be"),)),
    "hex": Profile(rewrites=(coded("ascii"),)),
    "pin2": Profile(rewrites=(("READY", "SIM PIN2"),), chatter='+CREG: 5,"00C3","01A2D001",7'),
    "puk2_in_quotes": Profile(rewrites=(("READY", '"SIM PUK2"'),)),
    "no_quotes": Profile(rewrites=(('"', ""), (": ", ":"))),
    "wants_a_path": Profile(r'AT\+CRSM(?!.*,"3F007FFF"$)', "+CME ERROR: 50"),
    "wants_a_length": Profile(r"AT\+CRSM=(\d+,\d+|.*,0)(,,.*)?$"),
    "gives_no_sizes": Profile(r"AT\+CRSM=192"),
    "no_imsi_or_pin": Profile(r"AT\+(CIMI|CPIN)"),
    "numeric_results": Profile(rewrites=(("^OK$", "0"), ("^ERROR$", "4"))),
}


class QuirkyModem(Modem):
    def __init__(self, test, path, profile):
        self.profile = profile
        super().__init__(test, path)
        self.chatter = profile.chatter

    def answer(self, command):
        lines = [self.profile.refusal] if re.match(self.profile.lacks, command) else super().answer(command)
        for pattern, replacement in self.profile.rewrites:
            lines = [re.sub(pattern, replacement, line) for line in lines]
        return lines
