"""A simulated modem on a pseudo-terminal (TS 27.007), with the faults that real ones have."""
import contextlib
import os
import re
import select
import tty

from support import cards
from support.worker import Worker


class Modem:
    def __init__(self, test, path):
        self.test, self.path = test, path
        self.card, self.network, self.contexts = cards.card(), "00101", []
        self.numbers = None  # the lines of +CEN, if it knows that
        self.registration = None  # the status of +CEREG, where it does not follow from the network
        self.pin = "READY"  # None: no card
        self.silent, self.chatter, self.refuses = False, None, ()
        self.commands, self.on_status = [], lambda status: None
        self.reset()
        self.plug()

    def reset(self):
        self.echo, self.error_mode, self.format, self.data_off = True, 0, 0, 0

    def plug(self):
        self.ours, self.theirs = os.openpty()
        tty.setraw(self.theirs)
        self.input = b""
        self.path.symlink_to(os.ttyname(self.theirs))
        self.worker = Worker(self.test, self.step)
        self.test.addCleanup(self.unplug)

    def unplug(self):
        if self.path.is_symlink():
            self.worker.stop()
            self.path.unlink()
            os.close(self.ours)
            os.close(self.theirs)

    def say(self, *lines):
        os.write(self.ours, "".join(f"\r\n{line}\r\n" for line in lines).encode())

    def step(self):
        with contextlib.suppress(OSError):
            if select.select([self.ours], [], [], 0.02)[0]:
                *commands, self.input = (self.input + os.read(self.ours, 999)).split(b"\r")
                for command in commands if not self.silent else []:
                    self.commands.append(command.decode())
                    os.write(self.ours, command + b"\r" if self.echo else b"")
                    if reply := self.answer(command.decode()):
                        chatter = [self.chatter] if self.chatter else []
                        self.say(*chatter, *reply[:-1], *chatter, reply[-1])

    def error(self, number, text):
        return [["ERROR", f"+CME ERROR: {number}", f"+CME ERROR: {text}"][self.error_mode]]

    def answer(self, command):
        name, _, value = command.partition("=")
        if command in self.refuses or name.rstrip("?") in self.refuses:
            return ["ERROR"]
        if name in ("AT+CPIN?", "AT+CIMI", "AT+CRSM") and not self.pin:
            return self.error(10, "SIM not inserted")
        if name in ("AT+CIMI", "AT+CRSM") and self.pin != "READY":
            return self.error(11, "SIM PIN required")
        if name == "AT+CRSM":
            return ["+CRSM: " + self.card_reply(*map(int, value.split(",")[:5])), "OK"]
        setting = {"ATE0": "echo", "AT+CMEE": "error_mode", "AT+COPS": "format", "AT+CPSDO": "data_off"}.get(name)
        if setting:
            setattr(self, setting, int(command[-1]))
            if setting == "data_off":
                self.on_status(self.data_off)
            return ["OK"]
        operator = f',{self.format},"{self.network if self.format == 2 else "Test, Ltd"}",7'
        state = self.registration or {None: 2, "00101": 1}.get(self.network, 5)
        lines = {
            "AT": [], "AT+CMEE?": [f"+CMEE: {self.error_mode}"], "AT+CPIN?": [f"+CPIN: {self.pin}"],
            "AT+CPSDO?": [f"+CPSDO: {self.data_off}"], "AT+COPS?": ["+COPS: 0" + operator * bool(self.network)],
            "AT+CIMI": [re.sub("(.)(.)", r"\2\1", self.card[cards.IMSI].hex())[3:]],
            "AT+CEREG?": [f"+CEREG: 0,{state}"],
            "AT+CGACT?": ["+CGACT: 1,1", "+CGACT: 2,0"], "AT+CGCONTRDP": self.contexts, "AT+CEN?": self.numbers,
        }.get(name)
        return ["ERROR"] if lines is None else [*lines, "OK"]

    def card_reply(self, command, file, first=0, second=0, size=0):
        content = self.card.get(file)
        if content is None:
            return '106,130,""'
        has_records = isinstance(content, list)
        if command == 192:
            inner = (bytes([0x82, 5, 0x42, 0x21, 0, len(content[0]), len(content)]) if has_records else
                     bytes([0x82, 2, 0x41, 0x21, 0x80, 2, 0, len(content)]))
            data = bytes([0x62, len(inner)]) + inner
        elif has_records and first > len(content):
            return "106,131"
        else:
            data = content[first - 1] if has_records else content[first << 8 | second:][:size or None]
        return f'144, 0,"{data.hex().upper()}"'
