"""The operator's lists: USIM dumps, management objects, and what `check` and `explain` say of them."""
import os

from support import cards
from support.cards import BIP, DM, SMS, VIDEO, VOICE, card, rcs, script, tnds
from support.modem import Modem
from support.product import FolderTest, json_lines, run

SDS = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"
CHAT = "urn:urn-7:3gpp-service.ims.icsi.oma.cpm.session"
SNPN = "999-99-000007ed9d5"


def data_off(**leaves):
    return tnds({"op": {"3GPP_PS_data_off": leaves}})


class ListTest(FolderTest):
    def policy(self, usim=None, mo=(), more=""):
        lines = ["version: 1", more]
        if usim is not None:
            lines.append(f"usim: {self.write('sim.txt', usim).name}")
        lines.append(f"mo: {[self.write(f'{number}.xml', text).name for number, text in enumerate(mo)]}")
        return self.write("gw.yaml", "\n".join(lines))

    def check(self, *options, **sources):
        return json_lines("check", "-c", self.policy(**sources), *options)[0]

    def lists(self, networks=("home", "208-93"), **sources):
        return [self.check("--serving", network, **sources)["exempt"] for network in networks]

    def error(self, **sources):
        return run("check", "-c", self.policy(**sources).name, cwd=self.folder, expect=2).stderr


class Usim(ListTest):
    def test_the_service_table_says_which_bytes_count(self):
        for services, expected in [((117, 131), [["mmtel-voice"], ["sms-over-ip"]]),
                                   ((117,), [["mmtel-voice"]] * 2), ((131,), [["bip"]] * 2)]:
            self.assertEqual(self.lists(usim=script(card(home=VOICE, visited=SMS, services=services)),
                                        more="exempt: {home: [bip]}"), expected)

    def test_home_networks_come_from_the_card_unless_the_policy_has_them(self):
        usim = script(card("310-410", equivalents=["001-01", "310-410"]))
        self.assertEqual(self.check(usim=usim)["home"], ["310-410", "001-01"])
        self.assertEqual(self.check(usim=usim, more="home: 208-93")["home"], ["208-93"])

    def test_listed_icsis_are_exempt_everywhere_but_in_an_snpn(self):
        self.assertEqual(self.lists(["home", "208-93", SNPN], usim=script(card(home=0, icsis=[SDS]))),
                         [[SDS], [SDS], []])

    def test_dumps_as_people_save_and_write_them_read_alike(self):
        clean = script(card("310-410", VOICE | BIP, SMS, [SDS]))
        by_id = clean
        for file, name in sorted(cards.NAMES.items(), reverse=True):
            by_id = by_id.replace(f"select MF/ADF.USIM/{name}", f"select ADF.USIM\nselect {file:x}")
        others = "select MF/ADF.ISIM/EF.AD\nupdate_binary 00000002\nselect MF/DF.GSM\nselect 6f07\nupdate_binary 00\n"
        for saved in [clean.replace("\n", "\r\n\r\n"), "\ufeff" + clean, clean.upper(), clean.encode("utf-16"),
                      b"\xfe\xff" + clean.encode("utf-16-be"), clean.replace("\n", "\r"), clean.replace(" ", "\xa0"),
                      ("# Société\n" + clean).encode("latin-1"), ("# 卡\n" + clean.replace(" ", "\xa0")).encode("utf-16"),
                      by_id, others + clean + others, "verify_adm\n" + clean.replace(" ", " \t")]:
            result = self.check(usim=saved)
            self.assertEqual((result["home"], result["exempt"]), (["310-410"], ["bip", "mmtel-voice", SDS]))

    def test_a_damaged_dump_is_refused_with_its_line(self):
        start = script(card(services=(117, 118, 131)))
        for lines, words in [
            ("select 6ff9\nupdate_binary 5b1", "hexadecimal"), ("select 6ff9\nupdate_binary", "needs 1 to"),
            ("select 6ff9\nupdat_binary 00", "cannot follow"), ("\nselct 6ff9", 'did you mean "select"'),
            ("select 6f38\nupdate_binary_decoded '{}'", "without --json"),
            ("select 6ff9\r\nupdate_binary 00\0 01", r'"00\?" is not pairs'),
            ("select 6f07\nupdate_binary 08abcdef", "holds no IMSI"),
            ("select 6ffa\nupdate_record 1 8040757266", "holds no ICSI"),
        ]:
            self.assertRegex(self.error(usim=start + lines), rf"^sim\.txt:14: .*{words}")
        self.assertIn("selects no file", self.error(usim="hello\n"))

    def test_a_letter_that_is_not_ascii_is_quoted_where_it_counts(self):
        text = "select 6ff9\nupdate_binary 0é"
        for saved, word in [(text.encode("utf-16"), "0é"), (text.encode("utf-16")[:-1], "0?"), (text.encode("latin-1"), "0?")]:
            self.assertIn(f'sim.txt:2: "{word}" is not pairs', self.error(usim=saved))

    def test_what_the_dump_lacks_is_a_warning(self):
        for missing, words in [(cards.DATA_OFF, "EF.3GPPPSDATAOFF is missing"), (cards.UST, "is ignored"),
                               (cards.AD, "both 001-01 and 001-017")]:
            files = {file: content for file, content in card().items() if file != missing}
            self.assertIn(words, "".join(self.check(usim=script(files))["warnings"]))

    def test_usim_read_writes_a_dump_that_reads_like_the_card(self):
        modem = Modem(self, self.folder / "tty")
        modem.card = card("310-410", VOICE, SMS, [SDS, CHAT], ["001-01"])
        expected = self.check(usim=script(modem.card))
        for modem.refuses in [(), [f"AT+CRSM=192,{file}" for file in cards.NAMES]]:
            modem.chatter = "+CREG: 1"
            found = self.check(usim=run("usim", "read", "--at", modem.path).stdout)
            self.assertEqual({**found, "fingerprint": ""}, {**expected, "fingerprint": ""})

    def test_usim_read_replaces_no_link_and_no_special_file(self):
        modem = Modem(self, self.folder / "tty")
        dump = run("usim", "read", "--at", modem.path, "-o", "-", cwd=self.folder).stdout
        self.assertIn("EF.IMSI", dump)
        (link := self.folder / "link").symlink_to(self.write("kept", "old"))
        run("usim", "read", "--at", modem.path, "-o", link)
        self.assertEqual((link.is_symlink(), (self.folder / "kept").read_text()), (True, dump))
        os.mkfifo(pipe := self.folder / "pipe")
        self.assertIn("no plain file", run("usim", "read", "--at", modem.path, "-o", pipe, expect=2).stderr)
        self.assertTrue(pipe.is_fifo())

    def test_usim_read_names_what_stops_it(self):
        modem = Modem(self, self.folder / "tty")
        modem.error_mode = 2
        for modem.pin, words in [("SIM PIN", "locked"), (None, "SIM not inserted")]:
            done = run("usim", "read", "--at", modem.path, "-o", self.write("kept", "old"), expect=1)
            self.assertIn(words, done.stderr)
            self.assertEqual((self.folder / "kept").read_text(), "old")
        self.assertIn("no serial port", run("usim", "read", "--at", self.folder / "kept", expect=1).stderr)


class ManagementObjects(ListTest):
    def test_a_missing_roaming_leaf_takes_the_home_value(self):
        mo = data_off(MMTEL_voice_exempt=1, MMTEL_video_exempt="TRUE", MMTEL_video_roaming_exempt=0,
                      USSI_roaming_exempt=1, Exempted_service_list={"x": {"Bearer_independent_protocol": 0}},
                      Exempted_service_list_roaming={"Bearer_independent_protocol": 1})
        self.assertEqual(self.lists(mo=[mo]), [["mmtel-video", "mmtel-voice"], ["bip", "mmtel-voice", "ussi"]])

    def test_a_roaming_list_of_icsis_stands_whole(self):
        home = {"non_3GPP_ICSIs_exempt": {"1": {"non_3GPP_ICSI_exempt": SDS}}}
        roaming = {"non_3GPP_ICSIs_roaming_exempt": {"1": {"non_3GPP_ICSI_roaming_exempt": CHAT}}}
        self.assertEqual(self.lists(mo=[data_off(**home)]), [[SDS], [SDS]])
        self.assertEqual(self.lists(mo=[data_off(**home, **roaming)]), [[SDS], [CHAT]])

    def test_snpns_have_lists_of_their_own(self):
        mo = tnds({"SNPN_Configuration": {"1": {"3GPP_PS_data_off": {
            "USSI_exempt": 1, "SMSoIP_exempt_non_subscribed_SNPN": 1}, "SNPN_identifier": SNPN.replace("-", "")}}})
        self.assertEqual(self.lists(["home", SNPN, "999-99-00000000001"], mo=[mo]),
                         [[], ["ussi"], ["sms-over-ip", "ussi"]])
        self.assertEqual(self.lists([SNPN, "999-99-00000000001"], more=f"exempt: {{snpn: {{{SNPN}: [ussi]}}}}"),
                         [["ussi"], []])

    def test_a_roaming_nas_list_stands_whole(self):
        home = {"Exempted_service_list": {"Device_management_over_PS": 1}}
        roaming = {"Exempted_service_list_roaming": {"Bearer_independent_protocol": 1}}
        self.assertEqual(self.lists(mo=[data_off(**home)]), [["device-management"]] * 2)
        self.assertEqual(self.lists(mo=[data_off(**home, **roaming)]), [["device-management"], ["bip"]])

    def test_each_rcs_leaf_has_a_service(self):
        self.assertEqual(self.lists(mo=[rcs(volteDataOff=1, contentShareDataOff=2, preAndPostCallDataOff=1)]),
                         [["mmtel-voice", "rcs-content-share", "rcs-enriched-calling"],
                          ["mmtel-voice", "rcs-enriched-calling"]])

    def test_rcs_2_is_exempt_at_home_only(self):
        self.assertEqual(self.lists(mo=[rcs(MMSDATAOFF=2, syncDataOff=1, fileTransferDataOff=0)]),
                         [["mms", "rcs-sync"], ["rcs-sync"]])

    def test_the_first_source_that_speaks_decides_and_check_names_it(self):
        mo = data_off(MMTEL_voice_exempt=1, Exempted_service_list={"Device_management_over_PS": 1})
        result = self.check(usim=script(card(home=VIDEO)), mo=[mo, rcs(mmsDataOff=0)],
                            more="exempt: {home: [mms, rcs-sync], always: [ussi]}")
        decisions = {item["name"]: (item["home"]["exempt"], item["home"]["source"]) for item in result["services"]}
        self.assertLessEqual({"mmtel-voice": (False, "usim"), "device-management": (True, "mo"),
                              "mms": (False, "mo"), "rcs-sync": (True, "policy"), "ussi": (True, "always")}.items(),
                             decisions.items())
        self.assertIn('"rcs-sync" is exempt, but matches nothing', "".join(result["warnings"]))

    def test_documents_as_editors_save_them_read_alike(self):
        clean = data_off(USSI_exempt="\n 1 ")
        for saved in [clean.replace("\n", "\r\n"), "\ufeff" + clean, clean.encode("utf-16"), "\n\n" + clean,
                      b"\xfe\xff" + clean.encode("utf-16-be"), clean.replace("UTF-8", "UTF-16"),
                      ("\n" + clean).encode("utf-16"), "\ufeff\n" + clean, clean.encode("utf-16-le"),
                      (clean + "<!-- Société -->").encode("latin-1"),
                      (clean.replace("UTF-8", "windows-1252") + "<!-- 5 € -->").encode("cp1252"),
                      clean.replace("?>", '?><!DOCTYPE MgmtTree SYSTEM "absent.dtd">')]:
            self.assertEqual(self.check(mo=[saved])["exempt"], ["ussi"])

    def test_a_bad_document_is_refused_with_its_line(self):
        secret = self.write("secret", "1")
        for text, words in [
            (data_off(USSI_exempt="yes"), '0.xml:4: bad value "yes" of USSI_exempt'),
            (data_off(USSI_exempt="sí"), 'bad value "sí"'), (data_off(USSI_exempt="sí").encode("latin-1"), 'bad value "s?"'),
            (data_off(USSI_exempt=1)[:-20], "0.xml:5: bad XML"), ("<html/>", "0.xml:1: it is neither"),
            (f'<!DOCTYPE a [<!ENTITY e SYSTEM "{secret}">]><MgmtTree>&e;</MgmtTree>', '0.xml:1: it declares the entity "e"'),
            ("<Node>" * 100_000, "limit of 64 levels"), (" " * (9 << 20), "limit of 8 MiB"),
        ]:
            self.assertIn(words, self.error(mo=[text]))

    def test_doubtful_documents_get_a_warning(self):
        for documents, words in [([tnds({"a": 1})], "no data-off leaf"), ([data_off(USI_exempt=1)], '"USI_exempt"'),
                                 ([rcs(mmsDataOff=1), rcs(mmsDataOff=0)], "contradicts")]:
            self.assertIn(words, "".join(self.check(mo=documents)["warnings"]))

    def test_what_only_the_policy_exempts_is_a_warning_if_the_network_is_told(self):
        more = "services: {ssh: [{local_ports: 22}]}\nexempt: {always: [ssh]}\nmodem: {at: tty%s}"
        for report, count in [("", 1), (", report: false", 0)]:
            warnings = "".join(self.check(usim=script(card(home=DM)), more=more % report)["warnings"])
            self.assertEqual(warnings.count("only this policy exempts ssh."), count)


class Explain(FolderTest):
    POLICY = """version: 1
ims: {pcscf: [192.0.2.10]}
dns: {servers: [192.0.2.53]}
services:
  dm:
    - {remote: 198.51.100.0/24, proto: [tcp, icmp]}
    - {host: "*.example.net", ports: 443}
    - {remote: "2001:db8::/32", local_ports: 22, mark: 5}
exempt: {home: [dm], visited: []}
"""

    def test_it_gives_the_verdict_and_the_line(self):
        policy = self.write("gw.yaml", self.POLICY)
        for words, expected in [
            ("tcp 198.51.100.7:443", ("service", 6)), ("icmp 198.51.100.7", ("service", 6)),
            ("tcp 198.51.100.7:443 --serving 208-93", ("not-exempt", 6)), ("udp 198.51.100.7:443", ("not-exempt", None)),
            ("udp DM.example.net:443", ("service", 7)), ("udp 192.0.2.10:5060", ("ims-signalling", 2)),
            ("tcp [2001:db8::1]:9 --from :22 --mark 5", ("service", 8)), ("tcp [2001:db8::1]:9", ("not-exempt", None)),
            ("udp 192.0.2.53:53 --asks a.example.net", ("dns", 7)), ("udp 192.0.2.53:53", ("not-exempt", None)),
        ]:
            result = json_lines("explain", "-c", policy, *words.split())[0]
            self.assertEqual((result["reason"], result["line"]), expected, words)
        self.assertIn("gw.yaml:6: dm: tcp,icmp to 198.51.100.0/24",
                      run("explain", "-c", policy, "tcp", "198.51.100.7:1").stdout)
        self.assertIn("needs a port", run("explain", "-c", policy, "tcp", "198.51.100.7", expect=2).stderr)
