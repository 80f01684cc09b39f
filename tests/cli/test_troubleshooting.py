"""docs/troubleshooting.md has a fragment of each warning in the C source, and none that the source lacks.

A warning is a string that starts with "warning: ", or the format of a text_list_add() to a list of warnings. Where
that only hands on a message from elsewhere, RELAYS says which functions write the message. doctor prints its own mends.
"""
import functools
import re
import unittest
from typing import NamedTuple

from support.product import ROOT

PAGE = ROOT / "docs/troubleshooting.md"
STRING = r'"(?:\\.|[^"\\\n])*"'
STRINGS = rf"(?:{STRING}\s*)+"
CONVERSION = re.compile(r"%[-+0-9.*]*(?:ll|z)?[a-z]")
WARNING = re.compile(rf'text_list_add\(\s*[^,;]*(?:warnings|failures),\s*({STRINGS})|(?="warning: )({STRINGS})')
ERROR = re.compile(
    rf"\b(?:fail|fail_errno|error_write|error_write_errno|error_prefix)\([^;]*?,\s*(?!\"\.)({STRINGS})")
# The first only ends the modem's thread. The second is printed with the jobs that send_for() is given.
NOT_PRINTED_ALONE = {"stopped", "%s: cannot %s"}

MODEM = [f"loader/daemon/modem/{name}.c" for name in (
    "at_card", "at_channel", "at_port", "follow_at", "follow_card", "follow_manager", "follow_network", "manager_bus",
    "modem", "port_lock")] + ["loader/daemon/modem/modem_link.c:modem_link_warn"]
HOOKS = [f"loader/datapath/{name}.c" for name in ("attachment", "xdp", "tcx", "clsact")]
PINS = ["loader/datapath/pins.c:pins_put"]
# The function that hands messages on, and the files or functions that write them. Where the list is empty, they are
# warnings that are found by themselves, or the failures of a command, which go to the log if no client waits.
RELAYS = {
    "base/text.c:text_list_warn": [],
    "loader/cli/blocked.c:command_blocked": ["loader/daemon/blocked/sample_reader.c:find_host"],
    "loader/cli/change.c:ask": [],
    "loader/daemon/completion.c:complete": ["loader/daemon/reload.c"],
    "loader/daemon/daemon.c:open_core": ["loader/daemon/state_store.c"],
    "loader/daemon/daemon.c:on_flushed": [],
    "loader/daemon/dns/local_dns.c:local_dns_warn": ["loader/daemon/way_back.c"],
    "loader/daemon/modem/modem_link.c:take_news": MODEM,
    "loader/daemon/modem/modem_link.c:warn_once": MODEM,
    "loader/daemon/on_change.c:on_ended": ["loader/daemon/on_change.c"],
    "loader/daemon/on_change.c:start": ["loader/daemon/on_change.c"],
    "loader/daemon/reload.c:await_hooks": PINS,
    "loader/daemon/reload.c:give_up_learned": ["loader/daemon/reload.c"],
    "loader/daemon/reload.c:reloader_warn": ["loader/daemon/reload.c"],
    "loader/daemon/reload.c:swap": [*PINS, "loader/datapath/maps.c:counters_retire"],
    "loader/daemon/state_writer.c:pin": PINS,
    "loader/daemon/upf/resync.c:on_ready": ["loader/daemon/upf/resync.c:on_ready"],
    "loader/daemon/upf/resync.c:resync_warn": ["loader/daemon/upf/resync.c:on_ready"],
    "loader/daemon/warnings.c:daemon_warnings": [
        f"loader/daemon/{name}.c" for name in ("backstop_keeper", "lan_keeper", "on_change")],
    "loader/daemon/watch.c:dump_links": ["loader/datapath/links.c:links_read"],
    "loader/datapath/attachment.c:attachment_log_note": [*HOOKS, "loader/datapath/chain.c"],
    "loader/datapath/attachment.c:attachment_warn": HOOKS,
    "loader/datapath/gate.c:gate_warn": ["loader/datapath/chain.c"],
    "loader/datapath/gate.c:remove_others": HOOKS,
    "policy/advice.c:advise_on_flow": ["policy/advice.c:obstacle_of"],
    "policy/advice.c:advise_on_flows": [],
    "policy/advice.c:policy_advise": [],
}
# These places have messages, or parts of them, that are not written as errors.
TEXTS = {"policy/advice.c:obstacle_of": re.compile(rf"(?:return|\?)\s*({STRINGS})"),
         "loader/daemon/modem/modem_link.c:modem_link_warn": re.compile(rf"text_format\(({STRINGS})"),
         "loader/datapath/clsact.c": re.compile(rf"send_for\(place, ({STRINGS})")}


class Message(NamedTuple):
    place: str  # FILE:FUNCTION
    text: str

    def words(self):
        """The pieces of the format that are printed as they stand."""
        return CONVERSION.split(self.text.removeprefix("warning: "))

    def is_relay(self):
        return not re.search("[a-z]{3}", " ".join(self.words()))

    def has(self, fragment):
        return any(fragment in piece for piece in self.words())


@functools.cache
def sources():
    """Each C file, without comments, and with the macros that stand for strings replaced."""
    def without_comments(path):
        return re.sub(rf"({STRING}|'(?:\\.|[^'\\])')|/\*.*?\*/", lambda found: found[1] or "",
                      path.read_text().replace("\\\n", ""), flags=re.S)

    texts = {str(path.relative_to(ROOT)): without_comments(path) for folder in ("base", "policy", "loader")
             for path in (ROOT / folder).rglob("*.[ch]") if "doctor" not in path.parent.parts[-1:]}
    macros = {name: value.strip() for text in texts.values()
              for name, value in re.findall(rf"^#define (\w+) +({STRINGS})", text, re.M)}
    macros.update(PRIu64='"u"', PRIu32='"u"')
    return {name: re.sub(rf"{STRING}|\b[A-Z]\w+", lambda found: macros.get(found[0], found[0]), text)
            for name, text in texts.items() if name.endswith(".c")}


def messages(name, pattern):
    text = sources()[name]
    for found in pattern.finditer(text):
        function = re.findall(r"^\w[^\n(]*?(\w+)\(", text[:found.start()], re.M)[-1]
        joined = "".join(part[1:-1] for part in re.findall(STRING, found[found.lastindex]))
        yield Message(f"{name}:{function}", joined.replace('\\"', '"'))


def written_in(place):
    name = place.partition(":")[0]
    found = {*messages(name, ERROR), *(messages(name, TEXTS[place]) if place in TEXTS else ())}
    return {message for message in found if place in (name, message.place) and message.text not in NOT_PRINTED_ALONE}


@functools.cache
def direct():
    return {message for name in sources() for message in messages(name, WARNING)}


@functools.cache
def warnings():
    relayed = (written_in(place) for places in RELAYS.values() for place in places)
    return {message for message in direct().union(*relayed) if not message.is_relay()}


def fragments(page):
    """What is in backquotes in the first column of the tables."""
    return {fragment for cell in re.findall(r"^\|(.*?)\|", page, re.M) for fragment in re.findall("`(.+?)`", cell)}


def missing_from(page):
    known = fragments(page)
    return sorted(message for message in warnings() if not any(map(message.has, known)))


def stale_on(page):
    return sorted(fragment for fragment in fragments(page) if not any(message.has(fragment) for message in warnings()))


class Page(unittest.TestCase):
    maxDiff = None

    def test_each_warning_has_a_fragment(self):
        self.assertEqual(missing_from(PAGE.read_text()), [])

    def test_each_fragment_is_in_a_warning(self):
        self.assertEqual(stale_on(PAGE.read_text()), [])

    def test_no_fragment_is_so_general_that_it_would_hide_a_new_warning(self):
        for fragment in fragments(PAGE.read_text()):
            self.assertLessEqual(len({message.text for message in warnings() if message.has(fragment)}), 4, fragment)

    def test_each_function_that_hands_a_message_on_is_listed_with_its_writers(self):
        self.assertEqual({message.place for message in direct() if message.is_relay()}, set(RELAYS))
        self.assertEqual([place for places in RELAYS.values() for place in places if not written_in(place)], [])

    def test_a_reworded_fragment_is_noticed_both_ways(self):
        page = PAGE.read_text().replace("`matches all traffic`", "`matches everything`")
        self.assertIn("policy/advice.c:advise_on_flow", [message.place for message in missing_from(page)])
        self.assertIn("matches everything", stale_on(page))
