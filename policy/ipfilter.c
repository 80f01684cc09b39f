/* permit out PROTO from REMOTE [PORTS] to DEVICE [PORTS]. With `in`, the device comes first. */
#include <ctype.h>
#include <string.h>

#include "policy/fields.h"

struct words {
    char *rest;
    const char *word; /* empty at the end */
    struct error *error;
};

static void advance(struct words *words)
{
    const char *word = strtok_r(NULL, " \t\r\n", &words->rest);

    words->word = word ? word : "";
}

static int expect(struct words *words, const char *wanted)
{
    if (!text_same(words->word, wanted))
        return fail(
            words->error, EINVAL,
            "expected \"%s\", not \"%.40s\" (write: permit out PROTO from REMOTE [PORTS] to "
            "assigned [PORTS])",
            wanted, words->word);
    advance(words);
    return 0;
}

static int read_end(struct words *words, struct flow *flow, bool is_device)
{
    if (text_same(words->word, "assigned")) {
        if (!is_device)
            return fail(words->error, EINVAL,
                        "\"assigned\" is on the remote's side (write \"out\" with \"to assigned\", "
                        "or \"in\" with \"from assigned\")");
    } else if (words->word[0] == '!') {
        return fail(words->error, EINVAL, "\"!\" is not allowed (list what is exempt instead)");
    } else if (!text_same(words->word, "any")) {
        TRY(prefixes_parse(words->word, is_device ? &flow->local : &flow->remote, words->error));
    }
    advance(words);
    if (isdigit((unsigned char)words->word[0])) {
        TRY(ports_parse(words->word, is_device ? &flow->local_ports : &flow->ports, words->error));
        advance(words);
    }
    return 0;
}

static int read_rule(struct words *words, struct flow *flow)
{
    TRY(expect(words, "permit"));

    bool uplink = text_same(words->word, "in");

    TRY(expect(words, uplink ? "in" : "out"));
    TRY(protocol_parse(words->word, &flow->protocols, words->error));
    advance(words);
    TRY(expect(words, "from"));
    TRY(read_end(words, flow, uplink));
    TRY(expect(words, "to"));
    TRY(read_end(words, flow, !uplink));
    if (words->word[0])
        return fail(words->error, EINVAL, "option \"%.40s\" is not allowed (remove it)",
                    words->word);
    return 0;
}

int ipfilter_parse(const char *text, struct flow *flow, struct error *error)
{
    AUTO_FREE char *copy = text_copy(text);
    struct words words = {.rest = copy, .error = error};

    advance(&words);

    int result = read_rule(&words, flow);

    if (result < 0)
        error_prefix(error, "in the rule \"%.160s\"", text);
    return result;
}
