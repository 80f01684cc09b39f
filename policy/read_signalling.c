#include <string.h>

#include "policy/sections.h"

const char *const protocol_names[] = {"nas-5gs", "nas-eps", "gtpv2", "sbi",
                                      "gx",      "sip",     "pfcp",  NULL};

#define AS_NAME(id, name, ...) name,
#define AS_SYNTAX(id, name, ...) {__VA_ARGS__},

const char *const source_names[] = {SOURCES(AS_NAME) NULL};
const struct source_syntax source_syntax[] = {SOURCES(AS_SYNTAX)};

enum {
    SOURCE,
    INTERFACE,
    LISTEN,
    PORT,
    PEERS,
    MIRROR,
    KEY_COUNT
};

static const char *const keys[] = {"source", "interface", "listen", "port",
                                   "peers",  "mirror",    NULL};

static int read_listen(const struct document *document, const struct item *item,
                       struct signalling *entry)
{
    uint32_t port = source_syntax[entry->source].listen_port;

    entry->address = (struct prefix){{127, 0, 0, 1}, 32, false};
    if (item) {
        TRY(document_expect(document, item, "listen", ITEM_TEXT));
        TRY_AT(document, item, endpoint_parse(item->text, &entry->address, &port, document->error));
        if (!port)
            return document_fail(document, item, "\"%.80s\" needs a port above 0", item->text);
    }
    entry->port = (uint16_t)port;
    return 0;
}

static int read_tap(struct reading *reading, const struct item *const *values,
                    struct signalling *entry)
{
    const struct document *document = &reading->document;
    uint64_t port = 0;

    if (values[LISTEN])
        return document_fail(document, values[LISTEN],
                             "\"listen\" goes with gsmtap or hep, and not with \"interface\"");
    if (values[PORT]) {
        TRY(document_expect(document, values[PORT], "port", ITEM_TEXT));
        if (!source_syntax[entry->source].takes_port ||
            !text_to_number(values[PORT]->text, UINT16_MAX, &port) || !port)
            return document_fail(document, values[PORT],
                                 "bad port \"%.80s\" (only sbi takes one, from 1 to 65535)",
                                 values[PORT]->text);
    }
    entry->port = (uint16_t)port;
    return read_interface_name(reading, values[INTERFACE], "interface", &entry->interface);
}

static int read_entry(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};
    struct policy *policy = reading->policy;

    TRY(document_fields(document, item, "signalling", keys, values));
    if (!values[SOURCE])
        return document_fail(document, item, "an entry under \"signalling\" needs a \"source\"");
    if (policy->signalling.count == POLICY_MAX_SIGNALLING)
        return document_fail(document, item, "\"signalling\" is past the limit of %d entries",
                             POLICY_MAX_SIGNALLING);

    int source = document_choice(document, values[SOURCE], "source", source_names);

    TRY(source);
    vec_push(&policy->signalling,
             (struct signalling){.source = (enum source)source, .line = item->line});

    struct signalling *entry = &policy->signalling.at[policy->signalling.count - 1];

    if (values[PEERS] && !item_first(values[PEERS]))
        return document_fail(document, values[PEERS] - 1,
                             "\"peers\" is empty (leave it out to believe everyone)");
    TRY(read_prefixes(reading, values[PEERS], "peers", &entry->peers));
    int is_mirror = values[MIRROR] ? document_flag(document, values[MIRROR], "mirror") : 0;

    TRY(is_mirror);
    entry->is_mirror = is_mirror;
    if (is_mirror &&
        (!values[INTERFACE] || !values[PEERS] || (source == SOURCE_SIP && !policy_is_upf(policy))))
        return document_fail(document, values[MIRROR],
                             "\"mirror\" needs an \"interface\", and its senders under \"peers\"; "
                             "for sip also \"role: upf\"");
    if (values[INTERFACE])
        return read_tap(reading, values, entry);
    if (!source_syntax[source].listen_port)
        return document_fail(document, item, "source \"%s\" needs an \"interface\"",
                             source_names[source]);
    if (values[PORT])
        return document_fail(document, values[PORT],
                             "\"port\" goes with \"interface\" (write \"listen: ADDRESS:PORT\")");
    return read_listen(document, values[LISTEN], entry);
}

int read_signalling(struct reading *reading, const struct item *item)
{
    item_each (element, item)
        TRY(read_entry(reading, element));
    return 0;
}
