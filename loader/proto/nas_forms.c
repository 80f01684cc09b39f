#include "loader/proto/nas_forms.h"

#define UP true
#define DOWN false

/* TS 24.501 8.2 */
static const struct nas_form of_5gmm[] = {
    {0x41, UP, ACT_NONE, "REGISTRATION REQUEST", ".I*", ""},
    {0x42, DOWN, ACT_NONE, "REGISTRATION ACCEPT", "r", ""},
    {0x44, DOWN, ACT_REJECT_ALL, "REGISTRATION REJECT", ".*", ""},
    {0x45, UP, ACT_RELEASE_ALL, "DEREGISTRATION REQUEST", "dI*", ""},
    {0x47, DOWN, ACT_RELEASE_ALL, "DEREGISTRATION REQUEST", "d*", ""},
    {0x4c, UP, ACT_NONE, "SERVICE REQUEST", ".I*", ""},
    {0x54, DOWN, ACT_NONE, "CONFIGURATION UPDATE COMMAND", "", "\x46\x02\x47\x08"},
    {0x5c, UP, ACT_NONE, "IDENTITY RESPONSE", "I*", ""},
    {0x5d, DOWN, ACT_NONE, "SECURITY MODE COMMAND", "c.L*", ""},
    {0x67, UP, ACT_NONE, "UL NAS TRANSPORT", "x", "\x12\x02\x59\x02"},
    {0x68, DOWN, ACT_NONE, "DL NAS TRANSPORT", "x", "\x12\x02\x58\x02"},
};

/* TS 24.501 8.3 */
static const struct nas_form of_5gsm[] = {
    {0xc1, UP, ACT_REQUEST, "PDU SESSION ESTABLISHMENT REQUEST", "..", "\x55\x03"},
    {0xc2, DOWN, ACT_ACCEPT, "PDU SESSION ESTABLISHMENT ACCEPT", "tEL", "\x59\x02\x56\x02"},
    {0xc3, DOWN, ACT_REJECT, "PDU SESSION ESTABLISHMENT REJECT", ".*", ""},
    {0xc9, UP, ACT_UPDATE, "PDU SESSION MODIFICATION REQUEST", "", "\x59\x02\x55\x03\x13\x03"},
    {0xca, DOWN, ACT_UPDATE, "PDU SESSION MODIFICATION REJECT", ".", ""},
    {0xcb, DOWN, ACT_UPDATE, "PDU SESSION MODIFICATION COMMAND", "", "\x59\x02\x56\x02"},
    {0xcc, UP, ACT_UPDATE, "PDU SESSION MODIFICATION COMPLETE", "", "\x59\x02"},
    {0xcd, UP, ACT_UPDATE, "PDU SESSION MODIFICATION COMMAND REJECT", ".", ""},
    {0xd1, UP, ACT_UPDATE, "PDU SESSION RELEASE REQUEST", "", "\x59\x02"},
    {0xd2, DOWN, ACT_UPDATE, "PDU SESSION RELEASE REJECT", ".", ""},
    {0xd3, DOWN, ACT_RELEASE, "PDU SESSION RELEASE COMMAND", ".", ""},
    {0xd4, UP, ACT_RELEASE, "PDU SESSION RELEASE COMPLETE", "", "\x59\x02"},
};

/* TS 24.301 8.2. DETACH REQUEST goes either way. */
static const struct nas_form of_emm[] = {
    {0x41, UP, ACT_NONE, "ATTACH REQUEST", ".iLm*", ""},
    {0x42, DOWN, ACT_NONE, "ATTACH ACCEPT", "..Tm", "\x13\x06\x53\x02\x17\x02\x59\x02"},
    {0x43, UP, ACT_NONE, "ATTACH COMPLETE", "m*", ""},
    {0x44, DOWN, ACT_REJECT_ALL, "ATTACH REJECT", ".*", ""},
    {0x45, UP, ACT_RELEASE_ALL, "DETACH REQUEST", "d*", ""},
    {0x48, UP, ACT_NONE, "TRACKING AREA UPDATE REQUEST", ".i*", ""},
    {0x49, DOWN, ACT_NONE, "TRACKING AREA UPDATE ACCEPT", ".",
     "\x5a\x02\x13\x06\x53\x02\x17\x02\x59\x02"},
    {0x56, UP, ACT_NONE, "IDENTITY RESPONSE", "i*", ""},
    {0x5d, DOWN, ACT_NONE, "SECURITY MODE COMMAND", "c.L*", ""},
};

/* TS 24.301 8.3 */
static const struct nas_form of_esm[] = {
    {0xc1, DOWN, ACT_ACCEPT, "ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST", "LaA",
     "\x32\x02\x58\x02"},
    {0xc2, UP, ACT_UPDATE, "ACTIVATE DEFAULT EPS BEARER CONTEXT ACCEPT", "", ""},
    {0xc3, UP, ACT_RELEASE, "ACTIVATE DEFAULT EPS BEARER CONTEXT REJECT", ".", ""},
    {0xc5, DOWN, ACT_DEDICATE, "ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST", ".LL", "\x32\x02"},
    {0xc9, DOWN, ACT_UPDATE, "MODIFY EPS BEARER CONTEXT REQUEST", "", "\x32\x02"},
    {0xca, UP, ACT_UPDATE, "MODIFY EPS BEARER CONTEXT ACCEPT", "", ""},
    {0xcd, DOWN, ACT_RELEASE, "DEACTIVATE EPS BEARER CONTEXT REQUEST", ".", ""},
    {0xce, UP, ACT_RELEASE, "DEACTIVATE EPS BEARER CONTEXT ACCEPT", "", ""},
    {0xd0, UP, ACT_REQUEST, "PDN CONNECTIVITY REQUEST", "p", ""},
    {0xd1, DOWN, ACT_REJECT, "PDN CONNECTIVITY REJECT", ".", ""},
    {0xd2, UP, ACT_UPDATE, "PDN DISCONNECT REQUEST", "b", ""},
    {0xd4, UP, ACT_UPDATE, "BEARER RESOURCE ALLOCATION REQUEST", "bLL", ""},
    {0xd6, UP, ACT_UPDATE, "BEARER RESOURCE MODIFICATION REQUEST", "bL", "\x58\x02"},
    {0xd7, DOWN, ACT_NONE, "BEARER RESOURCE MODIFICATION REJECT", ".", ""},
    {0xd9, DOWN, ACT_NONE, "ESM INFORMATION REQUEST", "", ""},
    {0xda, UP, ACT_SUPPLEMENT, "ESM INFORMATION RESPONSE", "", ""},
};

const struct nas_form *nas_form(enum nas_family family, uint8_t type)
{
    static const struct nas_form other = {.name = "", .fields = "*", .fixed = ""};
    static const struct {
        const struct nas_form *forms;
        size_t count;
        uint8_t first;
        uint8_t last;
    } families[] = {
        [NAS_5GMM] = {of_5gmm, COUNT_OF(of_5gmm), 0x41, 0x6a},
        [NAS_5GSM] = {of_5gsm, COUNT_OF(of_5gsm), 0xc1, 0xdb},
        [NAS_EMM] = {of_emm, COUNT_OF(of_emm), 0x41, 0x69},
        [NAS_ESM] = {of_esm, COUNT_OF(of_esm), 0xc1, 0xeb},
    };

    for (size_t i = 0; i < families[family].count; i++)
        if (families[family].forms[i].type == type)
            return &families[family].forms[i];
    return type >= families[family].first && type <= families[family].last ? &other : NULL;
}
