#include "loader/proto/core_message.h"

#include "bpf/hash.h"

static uint64_t hash_name(struct reader name)
{
    uint64_t hash = hash_mix(0, name.left);

    while (name.left >= sizeof(hash))
        hash = hash_mix(hash, reader_number(&name, sizeof(hash)));
    return hash_mix(hash, reader_number(&name, name.left));
}

uint32_t node_of(const struct prefix *address)
{
    return (uint32_t)(hash_address(0, address->bytes) >> 32) | 1;
}

struct handle handle_of(uint8_t role, const struct prefix *scope, const void *name, size_t size)
{
    uint64_t hash = hash_mix(hash_name(reader_of(name, size)), role < ROLE_TRANSACTION ? 0 : role);

    return (struct handle){(scope ? hash_address(hash, scope->bytes) : hash) | 1, role,
                           scope ? node_of(scope) : 0};
}

void core_give(struct core_message *message, struct handle handle)
{
    if (message->given_count < CORE_MAX_HANDLES)
        message->given[message->given_count++] = handle;
}
