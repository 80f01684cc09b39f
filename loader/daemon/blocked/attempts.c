#include "loader/daemon/blocked/attempts.h"

#include "base/clock.h"
#include "base/json.h"
#include "loader/proto/dns.h"
#include "policy/fields.h"

#define MOST_NAMES 4096

struct attempt {
    struct attempt_key key;
    char *name;
    uint64_t packets;
    uint64_t bytes;
    uint64_t seen_ms;
};

struct named_address {
    struct prefix key;
    char *name;
};

static uint16_t *share_of(struct attempts *attempts, const struct attempt_key *key, bool by_remote)
{
    uint64_t rest = by_remote ? text_fingerprint(&key->remote, sizeof(key->remote)) : key->port;

    return &attempts->shares[by_remote][(text_fingerprint(&key->host, sizeof(key->host)) + rest) %
                                        ATTEMPTS_SHARES];
}

static void release_row(void *entry, void *attempts)
{
    struct attempt *row = entry;

    --*share_of(attempts, &row->key, false);
    --*share_of(attempts, &row->key, true);
    free(row->name);
}

static void release_name(void *entry, void *context)
{
    (void)context;
    free(((struct named_address *)entry)->name);
}

void attempts_open(struct attempts *attempts)
{
    *attempts = (struct attempts){
        .rows = CACHE_OF(struct attempt, .limit = ATTEMPTS_MOST_ROWS, .release = release_row,
                         .context = attempts),
        .names = CACHE_OF(struct named_address, .limit = MOST_NAMES, .release = release_name)};
}

void attempts_close(struct attempts *attempts)
{
    cache_free(&attempts->rows);
    cache_free(&attempts->names);
}

/* A scan must not push the other rows out, so past its share the field that it varies is left out.
 */
static struct attempt_key folded(struct attempts *attempts, struct attempt_key key)
{
    bool has_many_remotes = *share_of(attempts, &key, false) >= ATTEMPTS_MOST_ALIKE;
    bool has_many_ports = *share_of(attempts, &key, true) >= ATTEMPTS_MOST_ALIKE;

    if (cache_find(&attempts->rows, &key) || (!has_many_remotes && !has_many_ports))
        return key;
    key.is_folded = true;
    if (key.name)
        key.name = 0;
    else if (has_many_remotes)
        key.remote = (struct prefix){0};
    else
        key.port = 0;
    return key;
}

static struct attempt *count(struct attempts *attempts, const struct attempt_key *key,
                             uint64_t packets, uint64_t bytes)
{
    bool is_new;
    struct attempt *row = cache_get(&attempts->rows, key, 0, &is_new);

    if (is_new) {
        ++*share_of(attempts, key, false);
        ++*share_of(attempts, key, true);
    }
    row->packets += packets;
    row->bytes += bytes;
    row->seen_ms = clock_ms();
    attempts->packets += packets;
    return row;
}

struct attempt_key attempts_add(struct attempts *attempts, const struct sampled_flow *opened)
{
    struct dns_message question;
    bool asks = opened->dns.left && dns_decode(opened->dns, &question);
    struct attempt_key key = folded(
        attempts, (struct attempt_key){
                      .name = asks ? text_fingerprint(question.name, strlen(question.name)) : 0,
                      .host = opened->host.address,
                      .was_called = opened->has_ports && opened->host.was_called,
                      .remote = opened->flow.remote.address,
                      .port = !opened->has_ports        ? 0
                              : opened->host.was_called ? opened->flow.local.port
                                                        : opened->flow.remote.port,
                      .protocol = opened->flow.protocol});
    struct attempt *row = count(attempts, &key, opened->sample->packets, opened->sample->length);
    const struct named_address *known = cache_find(&attempts->names, &key.remote);

    if (!row->name && (key.name || (known && !asks)))
        row->name = text_copy(asks ? question.name : known->name);
    return key;
}

void attempts_add_more(struct attempts *attempts, const struct attempt_key *key, uint64_t packets,
                       uint64_t bytes)
{
    count(attempts, key, packets, bytes);
}

void attempts_hear(struct attempts *attempts, struct reader answer)
{
    struct dns_message message;

    if (!dns_decode(answer, &message) || !message.is_answer)
        return;
    for (size_t i = 0; i < message.count; i++) {
        struct named_address *known =
            cache_get(&attempts->names, &message.addresses[i].address, 0, NULL);

        free(known->name);
        known->name = text_copy(message.name);
    }
}

static int by_size(const void *a, const void *b)
{
    const struct attempt *left = *(const struct attempt *const *)a;
    const struct attempt *right = *(const struct attempt *const *)b;

    return (left->bytes < right->bytes) - (left->bytes > right->bytes);
}

static json_t *address_to_json(const struct prefix *address)
{
    return address->length ? json_string(prefix_format(address).text) : NULL;
}

static json_t *name_to_json(const struct attempt *row, const struct names *names)
{
    if (row->name)
        return json_text(row->name);
    cache_each (struct named_host, host, &names->hosts)
        if (host->pattern && host_has_address(host, &row->key.remote))
            return json_text(host->pattern);
    return NULL;
}

json_t *attempts_to_json(const struct attempts *attempts, const struct names *names)
{
    VEC(const struct attempt *) rows = {0};
    json_t *array = json_array();
    uint64_t now_ms = clock_ms();

    cache_each (struct attempt, row, &attempts->rows)
        vec_push(&rows, row);
    vec_sort(&rows, by_size);
    for (size_t i = 0; i < rows.count && i < ATTEMPTS_MOST_SHOWN; i++) {
        const struct attempt *row = rows.at[i];
        const struct attempt_key *key = &row->key;

        json_array_append_new(
            array,
            json_pack("{so? so? so? so? so* ss? sb sb sI sI sI}", "host",
                      address_to_json(&key->host), "name", name_to_json(row, names), "remote",
                      address_to_json(&key->remote), "port",
                      key->port && !key->was_called ? json_integer(key->port) : NULL, "local_port",
                      key->port && key->was_called ? json_integer(key->port) : NULL, "protocol",
                      key->host.length ? protocol_format(key->protocol).text : NULL, "asked",
                      key->name != 0, "many", key->is_folded, "packets", (json_int_t)row->packets,
                      "bytes", (json_int_t)row->bytes, "last_seen",
                      (json_int_t)time(NULL) - (json_int_t)((now_ms - row->seen_ms) / 1000)));
    }
    vec_free(&rows);
    return array;
}
