#include "loader/proto/sip_headers.h"

#include <ctype.h>
#include <osipparser2/osip_parser.h>
#include <string.h>

#include "base/scan.h"
#include "policy/service_names.h"

#define MOST_PARAMETERS 128

static void keep(char **field, const char *text, size_t size)
{
    if (!*field && size)
        *field = memory_copy(text, size);
}

static void free_address(osip_from_t **address)
{
    osip_from_free(*address);
}

/*
 * libosip2's time grows with the square of the number of
 * parameters, and any host can send thousands, so it gets only the first.
 */
static bool parse_address(const char *text, osip_from_t **address)
{
    size_t size = strcspn(text, ";&");

    for (int count = 0; text[size] && count < MOST_PARAMETERS; count++)
        size += 1 + strcspn(text + size + 1, ";&");

    AUTO_FREE char *start = memory_copy(text, size);

    return osip_from_init(address) == 0 && osip_from_parse(*address, start) == 0;
}

/* Up to the first of the marks that is in neither quotes nor angle brackets. */
static size_t size_before(const char *text, const char *marks)
{
    char closing = '\0';
    size_t size = 0;

    for (; text[size] && (closing || !strchr(marks, text[size])); size++) {
        if (closing == '"' && text[size] == '\\' && text[size + 1])
            size++;
        else if (text[size] == closing)
            closing = '\0';
        else if (!closing && (text[size] == '"' || text[size] == '<'))
            closing = text[size] == '<' ? '>' : '"';
    }
    return size;
}

/* The value of a header's parameter, or NULL. With a comma among the marks, only the first item
 * counts. */
static const char *find_parameter(const char *header, const char *name, const char *marks,
                                  size_t *size)
{
    for (const char *at = header + size_before(header, marks); *at == ';';
         at += size_before(at, marks)) {
        at += 1 + strspn(at + 1, " ");
        if (!text_starts_with(at, name))
            continue;

        const char *value = at + strlen(name) + strspn(at + strlen(name), " ");

        if (*value != '=')
            continue;
        value += 1 + strspn(value + 1, " ");
        *size = strcspn(value, ";, ");
        return value;
    }
    return NULL;
}

static void read_tag(const char *value, char **tag)
{
    size_t size = 0;
    const char *found = find_parameter(value, "tag", ";", &size);

    keep(tag, found, size);
}

static void read_from(const char *value, struct sip *sip)
{
    read_tag(value, &sip->from_tag);
}

/* The first Via is the sender's own, and a response brings it back. */
static void read_via(const char *value, struct sip *sip)
{
    size_t size = 0;
    const char *branch = sip->vias ? NULL : find_parameter(value, "branch", ";,", &size);

    if (branch)
        sip->branch = text_fingerprint(branch, size);
    for (; value && *value; value = strchr(value + 1, ','))
        sip->vias++;
}

static void read_call_id(const char *value, struct sip *sip)
{
    keep(&sip->call_id, value, strlen(value));
}

static void read_sequence(const char *value, struct sip *sip)
{
    osip_cseq_t *sequence = NULL;

    if (osip_cseq_init(&sequence) == 0 && osip_cseq_parse(sequence, value) == 0 &&
        sequence->number && sequence->method) {
        sip->sequence = (uint32_t)strtoul(sequence->number, NULL, 10);
        keep(&sip->method, sequence->method, strlen(sequence->method));
    }
    osip_cseq_free(sequence);
}

/* RFC 8141 2. A slip such as "%3gpp" for "%3A3gpp" leaves a percent sign, and a colon too few. */
static bool is_urn(const char *text)
{
    if (!service_is_icsi(text))
        return false;

    const char *space = text + strlen("urn:");
    const char *at = space;

    while (isalnum((uint8_t)*at) || *at == '-')
        at++;
    if (at - space < 2 || *at != ':' || !at[1])
        return false;
    while ((at = strchr(at + 1, '%')))
        if (!isxdigit((uint8_t)at[1]) || !isxdigit((uint8_t)at[2]))
            return false;
    return true;
}

static void claim(struct sip *sip, enum claim who, const char *text)
{
    size_t size = strcspn(text, ",; ");

    if (sip->services[who] || size >= ICSI_CAPACITY)
        return;
    sip->services[who] = memory_copy(text, size);
    text_lower(sip->services[who]);
    if (!is_urn(sip->services[who]))
        memory_release(&sip->services[who]);
}

static void read_icsis(char *list, bool is_contact, struct sip *sip)
{
    text_unescape(list);
    text_lower(list);
    for (const char *icsi; (icsi = strtok_r(NULL, "\", ", &list));) {
        claim(sip, CLAIM_FEATURE_TAG, icsi);
        if (is_contact)
            text_list_add(&sip->icsis, "%.128s", icsi);
    }
}

static void read_feature(const char *name, char *value, bool is_contact, struct sip *sip)
{
    if (text_same(name, "+g.3gpp.icsi-ref"))
        read_icsis(value, is_contact, sip);

    /* In a contact it says only that the sender can take files. */
    sip->has_file_transfer_tag |=
        !is_contact && text_same(name, "+g.3gpp.iari-ref") && strstr(value, "rcs.ft");
    sip->contact_expires |= is_contact && text_same(name, "expires") && strcmp(value, "0") == 0;
    if (!is_contact || !text_same(name, "+g.3gpp.ps-data-off") || sip->report)
        return;

    const char *word = strtok_r(NULL, "\" ", &value);

    sip->report = !word                         ? REPORT_INVALID
                  : text_same(word, "active")   ? REPORT_ACTIVE
                  : text_same(word, "inactive") ? REPORT_INACTIVE
                                                : REPORT_INVALID;
}

/* Takes the next item of a list with commas. NULL at the end. The caller frees it. */
static char *next_item(const char **list)
{
    const char *start = *list + strspn(*list, ", ");
    size_t size = size_before(start, ",");

    *list = start + size;
    return size ? reader_text(reader_of(start, size)) : NULL;
}

static void read_features(const char *list, bool is_contact, struct sip *sip)
{
    for (char *whole; (whole = next_item(&list)); free(whole)) {
        /* Only the parameters count, so the address is one that is sure to parse. */
        const char *parameters = whole + size_before(whole, ";");
        AUTO_FREE char *item =
            strcasestr(parameters, "3gpp") ? text_format("<sip:any.invalid>%s", parameters) : NULL;
        CLEANUP(free_address) osip_from_t *contact = NULL;

        if (!item || !parse_address(item, &contact))
            continue;
        for (int i = 0; i < osip_list_size(&contact->gen_params); i++) {
            const osip_generic_param_t *feature = osip_list_get(&contact->gen_params, i);
            AUTO_FREE char *value = text_copy(feature->gvalue ? feature->gvalue : "");

            read_feature(feature->gname ? feature->gname : "", value, is_contact, sip);
        }
    }
}

static void read_contact(const char *value, struct sip *sip)
{
    sip->has_wildcard_contact |= strcmp(value, "*") == 0;
    read_features(value, true, sip);
}

/* What the request asks for counts before what its sender can do. */
static void read_accept_contact(const char *value, struct sip *sip)
{
    char *offered = sip->asks_for_service ? NULL : sip->services[CLAIM_FEATURE_TAG];

    if (offered)
        sip->services[CLAIM_FEATURE_TAG] = NULL;
    read_features(value, false, sip);
    sip->asks_for_service = sip->services[CLAIM_FEATURE_TAG];
    if (offered)
        claim(sip, CLAIM_FEATURE_TAG, offered);
    free(offered);
}

static void read_asserted_service(const char *value, struct sip *sip)
{
    claim(sip, CLAIM_ASSERTED, value);
}

static void read_preferred_service(const char *value, struct sip *sip)
{
    claim(sip, CLAIM_PREFERRED, value);
}

/* A display name is anybody's word. The caller frees the URI. */
static char *uri_in(const char *address)
{
    const char *bracket = address + size_before(address, "<");
    const char *start = *bracket ? bracket + 1 : address;

    return memory_copy(start, strcspn(start, *bracket ? ">" : "; "));
}

static void read_to(const char *value, struct sip *sip)
{
    read_tag(value, &sip->to_tag);
    if (sip->code && !sip->to_uri)
        sip->to_uri = uri_in(value);
}

/* There may be two, a SIP URI and a tel URI (RFC 3325 9.1). */
static void read_asserted_identity(const char *list, struct sip *sip)
{
    for (char *item; (item = next_item(&list)); free(item)) {
        AUTO_FREE char *uri = uri_in(item);

        sip->is_marked_emergency |= sip_is_sos(uri);
        if (sip->asserted_number && !text_starts_with(uri, "tel:"))
            continue;
        free(sip->asserted_number);
        sip->asserted_number = sip_number_in(uri);
    }
}

/* RFC 3261 20.26, RFC 7090 and RFC 7135 */
static void read_priority(const char *list, struct sip *sip)
{
    for (char *item; (item = next_item(&list)); free(item))
        sip->is_marked_emergency |= text_same(item, "emergency") ||
                                    text_same(item, "psap-callback") ||
                                    text_starts_with(item, "esnet.");
}

static void read_info(const char *value, struct sip *sip)
{
    sip->is_ussd |= strcasestr(value, "g.3gpp.ussd") != NULL;
}

static void read_expires(const char *value, struct sip *sip)
{
    sip->ends_subscription |= strcmp(value, "0") == 0 || text_starts_with(value, "terminated");
}

static void read_event(const char *value, struct sip *sip)
{
    keep(&sip->event, value, strcspn(value, "; "));
}

static void read_target_dialog(const char *value, struct sip *sip)
{
    keep(&sip->target_dialog, value, strcspn(value, "; "));
}

static void read_refer_to(const char *value, struct sip *sip)
{
    keep(&sip->refer_to, value, strlen(value));
}

static void read_content_type(const char *value, struct sip *sip)
{
    keep(&sip->content_type, value, strlen(value));
}

static void read_content_encoding(const char *value, struct sip *sip)
{
    sip->is_encoded |= strcasestr(value, "deflate") || strcasestr(value, "gzip");
}

/* TS 33.203 annex H */
static void read_security(const char *value, struct sip *sip)
{
    static const char *const names[] = {"port-c", "port-s"};

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *found = strcasestr(value, names[i]);
        unsigned long port = found ? strtoul(found + 6 + strspn(found + 6, " ="), NULL, 10) : 0;

        if (!sip->agreed_ports[i] && port <= UINT16_MAX)
            sip->agreed_ports[i] = (uint16_t)port;
    }
}

sip_header_reader *sip_reader_for(struct reader name)
{
    static const struct {
        const char *name;
        char compact;
        sip_header_reader *read;
    } headers[] = {
        {"Via", 'v', read_via},
        {"From", 'f', read_from},
        {"To", 't', read_to},
        {"Call-ID", 'i', read_call_id},
        {"CSeq", 0, read_sequence},
        {"Contact", 'm', read_contact},
        {"Accept-Contact", 'a', read_accept_contact},
        {"Content-Type", 'c', read_content_type},
        {"Content-Encoding", 'e', read_content_encoding},
        {"P-Asserted-Service", 0, read_asserted_service},
        {"P-Preferred-Service", 0, read_preferred_service},
        {"P-Asserted-Identity", 0, read_asserted_identity},
        {"Priority", 0, read_priority},
        {"Resource-Priority", 0, read_priority},
        {"Recv-Info", 0, read_info},
        {"Info-Package", 0, read_info},
        {"Expires", 0, read_expires},
        {"Subscription-State", 0, read_expires},
        {"Event", 'o', read_event},
        {"Target-Dialog", 0, read_target_dialog},
        {"Refer-To", 'r', read_refer_to},
        {"Security-Server", 0, read_security},
    };

    for (size_t i = 0; i < COUNT_OF(headers); i++)
        if (name.left == 1
                ? (reader_peek(&name) | 0x20) == headers[i].compact
                : name.left == strlen(headers[i].name) && reader_starts(name, headers[i].name))
            return headers[i].read;
    return NULL;
}
