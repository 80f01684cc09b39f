#include "loader/decode/core.h"

#include "bpf/hash.h"

struct handle handle_of(uint8_t role, const struct prefix *scope, const void *name, size_t size)
{
    uint64_t hash = hash_mix(text_fingerprint(name, size), role < ROLE_TRANSACTION ? 0 : role);

    return (struct handle){(scope ? hash_address(hash, scope->bytes) : hash) | 1, role};
}

void core_give(struct core_message *message, struct handle handle)
{
    if (message->given_count < CORE_MAX_HANDLES)
        message->given[message->given_count++] = handle;
}
