"""verify: the steps of the numbered cases."""
from support import cases, nas, packets, sip
from support.cases import (PAYLOAD, SDS_HEAD, SIGNALLING, Line, Msrp, MsrpDown, Nas, VerifyTest, all_cases, chunk, short_data,
                           short_message, switching_off, transfer, voice_call)
from support.lab import DEVICE, PCSCF
from support.nas import ACTIVE, INACTIVE
from support.packets import ESP, UDP, ip
from support.product import json_lines
from support.sip import Call, audio, multipart, own

NAS_STEPS, VOICE_STEPS = ("1", "2a", "2b"), ("4a", "4b", "4c", "4d", "4e")
# A report on another SMS is not the step's message at all, and so the answer to it is not the next step's.
ALSO = {("11.6.3", "4c", 1): ["4d"], ("11.6.3", "4g", 1): ["4h"]}


def index_of(lines, step):
    return [line.step for line in lines].index(step)


class EachStep(VerifyTest):
    def test_a_good_device_passes_with_each_step_at_its_frame(self):
        self.assertEqual([case["case"] for case in json_lines("verify", "--list")[0]["cases"]], [*all_cases(), "general"])
        for case, lines in all_cases().items():
            steps = self.verify(case, lines)["steps"]
            self.assertEqual({name: step["frames"] for name, step in steps.items() if name not in ("5c", "icsi", "leaks")},
                             {line.step: [at + 1] for at, line in enumerate(lines) if line.step})
            self.verify("general", lines)

    def test_a_missing_step_alone_is_blamed(self):
        for case, lines in all_cases().items():
            for at, line in enumerate(lines):
                with self.subTest(case=case, step=line.step):
                    if line.step:
                        self.verify(case, lines[:at] + lines[at + 1:], fails=[line.step])

    def test_a_wrong_step_alone_is_blamed(self):
        for case, lines in all_cases().items():
            for at, line in enumerate(lines):
                self.assertTrue(line.wrong or not line.step)
                for number, wrong in enumerate(line.wrong if line.step else ()):
                    with self.subTest(case=case, step=line.step, number=number):
                        self.verify(case, [*lines[:at], wrong, *lines[at + 1:]], fails=[line.step, *ALSO.get((case, line.step, number), ())])

    def test_what_was_seen_is_told(self):
        lines = all_cases()["11.6.1"]
        at = index_of(lines, "1")
        step = self.verify("11.6.1", [*lines[:at], lines[at].wrong[0], *lines[at + 1:]], fails=["1"])["steps"]["1"]
        self.assertEqual(step["frames"], [at + 1])
        self.assertIn("0017 = 01", step["seen"])

    def test_order_counts(self):
        lines = all_cases()["11.6.1"]
        at = index_of(lines, "2b")
        lines[at - 1], lines[at] = lines[at], lines[at - 1]
        self.assertEqual(self.verify("11.6.1", lines, fails=["2b"])["steps"]["2b"]["seen"], "it is out of order")

    def test_the_session_must_be_kept_until_the_end(self):
        lines, bye = all_cases()["6.1.17"], Call("session").up("BYE", within=True)
        at = index_of(lines, "6a")
        self.verify("6.1.17", [*lines[:at], bye, *lines[at:]], fails=["5c"])
        self.verify("6.1.17", [*lines, bye])
        self.verify("6.1.17", switching_off(), fails=["1a", "1b", "2a", "2b", "5a", "5b", "6a", "6b", "7a", "7b"],
                    unsure=["3a", "3b", "4a", "4b", "4c", "4d", "5c"])

    def test_the_service_must_be_exempt(self):
        self.verify("11.6.3", all_cases()["11.6.3"], exempt=["mmtel-voice"], fails=["4a"])
        self.verify("11.6.1", all_cases()["11.6.1"], exempt=["sms-over-ip"], fails=["4a", "icsi"])
        self.verify("11.6.1", all_cases()["11.6.1"], exempt=["mmtel-video"], fails=["4a"])
        self.verify("6.1.17", all_cases()["6.1.17"], exempt=["mmtel-voice"], fails=["1a", "leaks"])

    def test_a_call_after_mobile_data_is_on_again_proves_nothing(self):
        self.verify("11.6.1", [*switching_off(), *cases.modification(INACTIVE), *voice_call()], fails=["4a"])

    def test_without_a_policy_its_checks_are_listed_as_not_made(self):
        result = self.verify("11.6.1", [*all_cases()["11.6.1"], cases.chatter()], exempt=None, devices=())
        self.assertEqual(([item["why"] for item in result["not_observable"]], result["leaks"], result["device"]),
                         (["it takes a policy: -c POLICY"] * 2, [], [DEVICE]))


class Noise(VerifyTest):
    def test_preconditions_and_retransmissions(self):
        lines = switching_off() + voice_call(preconditions=True)
        first_register = lines[2]
        self.verify("11.6.1", [*(line for line in lines for _ in range(2)), first_register])
        self.verify("general", [*lines, first_register])

    def test_a_challenge_a_refused_call_and_a_second_session(self):
        lines, challenged, busy = switching_off(), Call("challenged"), Call("busy")
        at = index_of(lines, "3a")
        self.verify("11.6.1", [*lines[:at], *cases.modification(ACTIVE, 6), challenged.register("active"), challenged.answer(401), *lines[at:],
                               busy.up("INVITE", own(audio(4000))), busy.answer(486), busy.up("ACK"), *voice_call()])

    def test_many_refused_calls_come_first(self):
        calls = [Call(f"busy{at}") for at in range(100)]
        refused = [frame for call in calls for frame in (call.up("INVITE", own(audio(4000))), call.answer(486), call.up("ACK"))]
        self.verify("11.6.1", [*switching_off(), *refused, *voice_call()])

    def test_the_refer_that_leaves_need_not_name_the_service(self):
        self.verify("6.1.17", [cases.spoiled(line.frame, b"P-Preferred-Service", b"X-Preferred-Service") if line.step == "5a" else line
                               for line in all_cases()["6.1.17"]])

    def test_another_devices_sip_neither_helps_nor_harms(self):
        link = sip.Udp("10.45.0.3")
        self.verify("11.6.1", switching_off() + voice_call(link) + [cases.chatter("10.45.0.3")], fails=VOICE_STEPS)
        self.verify("11.6.1", [*switching_off(), *cases.registered(Call("other", link), "inactive"), *voice_call()])

    def test_sip_over_tcp_and_in_null_esp(self):
        link = sip.in_esp(sip.Udp())
        self.verify("11.6.3", switching_off(link) + short_message(link))
        link = sip.Tcp()
        self.verify("11.6.3", [Line("", link.carry(line.frame[12:16] == bytes([10, 45, 0, 2]), line.frame[28:]))
                               if b"SIP/2.0" in line.frame else line for line in all_cases()["11.6.3"]])

    def test_both_parts_in_one_send_in_chunks_and_in_small_segments(self):
        kind, text = multipart((SIGNALLING, SDS_HEAD + "\x81"), (PAYLOAD, "\3hi"))
        data = chunk("one1", "SEND", (kind, text[:60]), "m", "+") + chunk("two2", "SEND", (kind, text[60:]), "m")
        parts = [*(Msrp(data[at:at + 7]) for at in range(0, len(data), 7)), MsrpDown(chunk("one1", "200 OK") + chunk("two2", "200 OK"))]
        self.verify("6.1.17", switching_off() + short_data(parts=parts))


class Blind(VerifyTest):
    def test_a_layer_that_is_lacking_is_inconclusive(self):
        lines = all_cases()["11.6.1"]
        self.verify("11.6.1", [line for line in lines if not isinstance(line.frame, Nas)], unsure=NAS_STEPS)
        self.verify("11.6.1", [line for line in lines if isinstance(line.frame, Nas)], unsure=["3a", "3b", *VOICE_STEPS, "icsi", "leaks"])
        self.verify("6.1.17", [line for line in all_cases()["6.1.17"] if not isinstance(line.frame, Msrp)],
                    unsure=["3a", "3b", "4a", "4b", "4c", "4d"])

    def test_ciphered_nas_is_inconclusive_although_its_start_is_plain(self):
        lines = [Nas(nas.protected(b"\x7e" + bytes(range(9, 30)))[:7] + bytes(range(9, 30))) if line.step in NAS_STEPS else line
                 for line in all_cases()["11.6.1"]]
        self.assertEqual(self.verify("11.6.1", lines, unsure=NAS_STEPS)["steps"]["1"]["seen"], "NAS is ciphered")

    def test_encrypted_sip_is_inconclusive_and_a_vpn_hides_nothing(self):
        lines = switching_off()[:-2]
        self.verify("11.6.1", [*lines, ip(DEVICE, PCSCF, ESP, bytes(range(99)))], unsure=["3a", "3b", *VOICE_STEPS, "icsi"])
        self.verify("11.6.1", [*switching_off(), ip(DEVICE, "203.0.113.1", ESP, bytes(range(99)))], exempt=None, fails=VOICE_STEPS)

    def test_a_snap_length_is_no_fault_of_the_device(self):
        self.verify("11.6.1", cases.on_the_device(all_cases()["11.6.1"], snap=200), unsure=["3a", "3b", *VOICE_STEPS, "icsi"])

    def test_a_cut_fragment_is_no_fault_of_the_device(self):
        invite = Call().up("INVITE", own(audio(4000, *["a=padding"] * 150)))
        pieces = packets.fragments(DEVICE, PCSCF, UDP, invite[20:], 7)
        self.verify("11.6.1", cases.on_the_device([*switching_off(), *pieces], snap=900), unsure=[*VOICE_STEPS, "icsi"])

    def test_msrp_that_is_cut_or_too_large_is_no_fault_of_the_device(self):
        def lines(*chunks):
            data = b"".join(chunks)
            parts = [*(Msrp(data[at:at + 3000]) for at in range(0, len(data), 3000)), MsrpDown(chunk("last", "200 OK"))]
            return switching_off() + short_data(parts=parts)

        def both(size):
            return multipart((SIGNALLING, SDS_HEAD + "\x81"), (PAYLOAD, "\3" + "x" * size))

        kind, text = both(200000)
        pieces = [chunk(f"at{at}", "SEND", (kind, text[at:at + 2000]), "m", "+") for at in range(0, 200000, 2000)]
        for capture, why in [(cases.on_the_device(lines(chunk("last", "SEND", both(2500))), snap=1500), "cut short"),
                             (lines(chunk("last", "SEND", (kind, text))), "too large"),
                             (lines(*pieces, chunk("last", "SEND", (kind, text[200000:]), "m")), "too large")]:
            self.assertIn(why, self.verify("6.1.17", capture, unsure=["4a", "4c"])["steps"]["4a"]["seen"])

    def test_protected_signalling_is_not_observable(self):
        parts = transfer("4a", "4b", multipart((SIGNALLING, "\x41secret"), (PAYLOAD, "\x43secret")))
        result = self.verify("6.1.17", switching_off() + short_data(parts=parts))
        self.assertIn("the signalling part is protected", [item["why"] for item in result["not_observable"]])
