#include "loader/signalling/host_aliases.h"

#include <stdio.h>

#include "policy/host.h"

static void forget(void *entry, void *context)
{
    const struct host_alias *alias = entry;
    struct named_host *host = context;

    rulesets_each (ruleset, host->context->rulesets) {
        const struct alias_slots *slots = &alias->sides[ruleset->side];

        for (uint32_t i = 0; slots->serial == ruleset->serial && i < slots->count; i++)
            learned_remove(ruleset->learned, slots->slots[i]);
    }
    record_keep(&host->context->aliases, &alias->key, NULL);
    host->wildcards -= alias->record.pattern[0] == '*';
}

void host_aliases_open(struct named_host *host)
{
    host->aliases = CACHE_OF(struct host_alias, .release = forget, .context = host);
}

static void place(const struct named_host *host, struct host_alias *alias)
{
    rulesets_each (ruleset, host->context->rulesets) {
        const struct compiled_host *compiled = host_in(host, ruleset);
        struct alias_slots *slots = &alias->sides[ruleset->side];

        if (!compiled || slots->serial == ruleset->serial)
            continue;

        struct host_keys keys = host_keys(ruleset->tables->learned.seed, alias->record.pattern);

        *slots = (struct alias_slots){.serial = ruleset->serial};
        slots->slots[slots->count++] =
            learned_add_name(ruleset->learned, keys.own, compiled->alias_line);
        for (size_t i = 0; i < keys.parent_count; i++)
            slots->slots[slots->count++] =
                learned_add_name(ruleset->learned, keys.parents[i], compiled->alias_line);
    }
}

static void trim(struct named_host *host)
{
    while (host->pattern && host->aliases.count > host->capacity / ADDRESSES_FOR_ALIAS) {
        host_note_crowding(host);
        cache_remove(&host->aliases, cache_oldest(&host->aliases));
    }
}

bool host_aliases_learn(struct named_host *host, const char *pattern, uint64_t expires_ms)
{
    AUTO_FREE char *parsed = NULL;
    struct error ignored;
    bool is_new;

    if (host_parse(pattern, &parsed, &ignored) < 0)
        return false;

    struct alias_key key = {host->key, text_fingerprint(parsed, strlen(parsed))};
    struct host_alias *alias = cache_get(&host->aliases, &key, 0, &is_new);

    snprintf(alias->record.pattern, sizeof(alias->record.pattern), "%s", parsed);
    if (expires_ms > alias->record.expires_ms)
        alias->record.expires_ms = expires_ms;
    host->wildcards += is_new && parsed[0] == '*';
    place(host, alias);
    record_keep(&host->context->aliases, &key, &alias->record);
    trim(host);
    return true;
}

void host_aliases_copy(struct named_host *host)
{
    trim(host);
    cache_each (struct host_alias, alias, &host->aliases)
        place(host, alias);
}

void host_aliases_sweep(struct named_host *host, uint64_t now_ms)
{
    cache_each (struct host_alias, alias, &host->aliases)
        if (now_ms > alias->record.expires_ms)
            cache_remove(&host->aliases, alias);
}

bool host_has_alias(const struct named_host *host, const char *name, uint64_t fingerprint)
{
    if (host->wildcards)
        cache_each (struct host_alias, alias, &host->aliases)
            if (host_matches(alias->record.pattern, name))
                return true;
    return cache_find(&host->aliases, &(struct alias_key){host->key, fingerprint});
}
