#include "loader/signalling/registry.h"

#include <string.h>

#define SWEEP_MS 60000
#define REQUEST_MS 120000 /* a device gives up after 80 s (TS 24.501 10.3) */
#define SESSIONLESS_MS (3600 * 1000)

struct name {
    uint64_t key;
    handle_list *list; /* of its owner */
    struct device *device;
    struct session *session;
};

static void remove_at(handle_list *list, struct handle *handle)
{
    memmove(handle, handle + 1, (size_t)(list->at + --list->count - handle) * sizeof(*handle));
}

static void release_name(void *entry, void *context)
{
    struct name *name = entry;

    (void)context;
    vec_each (handle, name->list) {
        if (handle->value == name->key) {
            remove_at(name->list, handle);
            return;
        }
    }
}

void registry_unname(struct registry *registry, struct handle handle)
{
    cache_remove(&registry->names, cache_find(&registry->names, &handle.value));
}

static void unname_all(struct registry *registry, handle_list *list)
{
    while (list->count)
        registry_unname(registry, list->at[list->count - 1]);
    vec_free(list);
}

static void release_device(void *entry, void *context)
{
    struct device *device = entry;

    while (device->sessions.count)
        session_forget(context, device->sessions.at[0]);
    vec_free(&device->sessions);
    unname_all(context, &device->handles);
}

struct settled_device {
    uint64_t key;
    bool is_still;
};

static void release_settled(void *entry, void *context)
{
    const struct settled_device *settled = entry;
    struct registry *registry = context;

    if (settled->is_still)
        cache_remove(&registry->devices, cache_find(&registry->devices, &settled->key));
}

void registry_init(struct registry *registry, size_t most_devices)
{
    *registry = (struct registry){
        .devices = CACHE_OF(struct device, .limit = most_devices, .release = release_device,
                            .context = registry),
        .names = CACHE_OF(struct name, .release = release_name),
        .settled = CACHE_OF(struct settled_device, .limit = REGISTRY_MOST_SETTLED,
                            .release = release_settled, .context = registry),
    };
}

void registry_free(struct registry *registry)
{
    cache_walk_stop(&registry->sweep);
    cache_free(&registry->settled);
    cache_free(&registry->devices);
    cache_free(&registry->names);
}

void registry_set_time(struct registry *registry, uint64_t now_ms)
{
    registry->now_ms = now_ms;
    if (!registry->sweep.cache && now_ms >= registry->swept_ms + SWEEP_MS) {
        registry->swept_ms = now_ms;
        cache_walk_start(&registry->sweep, &registry->devices);
    }
    for (int step = 0; step < REGISTRY_SWEEP_SLICE; step++) {
        struct device *device = cache_walk_next(&registry->sweep);

        if (!device) {
            cache_walk_stop(&registry->sweep);
            return;
        }
        for (size_t i = device->sessions.count; i-- > 0;)
            if (!device->sessions.at[i]->serial &&
                now_ms > device->sessions.at[i]->since_ms + REQUEST_MS)
                session_forget(registry, device->sessions.at[i]);
        if (!device->sessions.count && now_ms > device->heard_ms + SESSIONLESS_MS)
            cache_remove(&registry->devices, device);
    }
}

/* One with no session is of use only to NAS, for its ciphering and its temporary identity. */
static bool is_of_nas(const struct device *device)
{
    vec_each (name, &device->handles)
        if (name->role != ROLE_IMSI)
            return true;
    return false;
}

void registry_keep(struct registry *registry, const struct device *device)
{
    if (!device || !registry->archive)
        return;

    bool is_settled = device->sessions.count
                          ? registry->archive->keep(device, registry->archive_context)
                          : !is_of_nas(device);
    struct settled_device *settled = is_settled
                                         ? cache_get(&registry->settled, &device->key, 0, NULL)
                                         : cache_find(&registry->settled, &device->key);

    if (settled)
        settled->is_still = is_settled;
}

static const struct name *find_name(struct registry *registry, struct handle handle)
{
    const struct name *name = cache_find(&registry->names, &handle.value);

    if (name || !handle.value || !registry->archive)
        return name;
    registry->archive->recall(handle, registry->archive_context);
    return cache_find(&registry->names, &handle.value);
}

/* How many of a role stay: a handover has two connections, and a proxy gives a session two paths.
 */
static size_t admission_for(uint8_t role)
{
    return role >= ROLE_ADDRESS ? 2 : role == ROLE_TRANSACTION || role >= ROLE_SM_CONTEXT ? 4 : 0;
}

/* The names from `first_new` on were just given. */
static void drop_older(struct registry *registry, handle_list *list, uint8_t role, size_t first_new)
{
    size_t newer = 0;

    for (size_t i = list->count; i-- > 0;)
        if (list->at[i].role == role && newer++ >= admission_for(role) && i < first_new)
            registry_unname(registry, list->at[i]);
}

static void give_names(struct registry *registry, struct name owner, const struct handle *handles,
                       size_t count)
{
    size_t added = 0;

    for (size_t i = 0; i < count; i++)
        registry_unname(registry, handles[i]);
    for (size_t i = 0; i < count; i++) {
        if (!handles[i].value || cache_find(&registry->names, &handles[i].value))
            continue;
        owner.key = handles[i].value;
        *(struct name *)cache_get(&registry->names, &owner.key, 0, NULL) = owner;
        vec_push(owner.list, handles[i]);
        added++;
    }
    for (size_t i = 0; i < count; i++)
        drop_older(registry, owner.list, handles[i].role, owner.list->count - added);
}

static void move_names(struct registry *registry, struct name owner, const handle_list *from)
{
    AUTO_FREE struct handle *handles = memory_copy(from->at, from->count * sizeof(*handles));

    give_names(registry, owner, handles, from->count);
}

static struct device *touch(struct registry *registry, struct device *device)
{
    cache_touch(&registry->devices, device, registry->now_ms);
    device->heard_ms = registry->now_ms;
    return device;
}

struct device *device_new(struct registry *registry)
{
    registry->last_key++;
    return touch(registry,
                 cache_get(&registry->devices, &registry->last_key, registry->now_ms, NULL));
}

struct device *device_find(struct registry *registry, struct handle handle)
{
    const struct name *name = find_name(registry, handle);

    return name && name->device ? touch(registry, name->device) : NULL;
}

void device_name(struct registry *registry, struct device *device, struct handle handle)
{
    const struct name *name = cache_find(&registry->names, &handle.value);

    if (!name || name->device != device)
        give_names(registry, (struct name){.list = &device->handles, .device = device}, &handle, 1);
}

/* The oldest request goes, or else the oldest session. */
static void make_admission(struct registry *registry, struct device *device)
{
    struct session *oldest = device->sessions.at[0];

    for (size_t i = device->sessions.count; i-- > 0;)
        if (!device->sessions.at[i]->serial)
            oldest = device->sessions.at[i];
    session_forget(registry, oldest);
}

struct device *device_merge(struct registry *registry, struct device *kept, struct device *other)
{
    if (kept == other)
        return kept;
    vec_each (session, &other->sessions) {
        (*session)->device = kept;
        vec_push(&kept->sessions, *session);
    }
    other->sessions.count = 0;
    move_names(registry, (struct name){.list = &kept->handles, .device = kept}, &other->handles);
    if (!kept->imsi[0])
        memcpy(kept->imsi, other->imsi, sizeof(kept->imsi));
    if (other->serving.text[0])
        kept->serving = other->serving;
    kept->access = other->access ? other->access : kept->access;
    kept->ciphering = other->ciphering ? other->ciphering : kept->ciphering;
    kept->former_key = other->key;
    cache_remove(&registry->devices, other);
    return kept;
}

struct session *session_new(struct registry *registry, struct device *device)
{
    struct session *session = memory_zeroed(1, sizeof(*session));

    while (device->sessions.count >= DEVICE_MAX_SESSIONS)
        make_admission(registry, device);
    session->device = device;
    session->since_ms = registry->now_ms;
    vec_push(&device->sessions, session);
    return session;
}

struct session *session_find(struct registry *registry, struct handle handle)
{
    const struct name *name = find_name(registry, handle);

    if (!name || !name->session)
        return NULL;
    touch(registry, name->session->device);
    return name->session;
}

struct handle handle_of_address(const struct prefix *address)
{
    return handle_of(ROLE_ADDRESS, NULL, address, sizeof(*address));
}

struct session *session_at(struct registry *registry, const struct prefix *address)
{
    if (registry->archive)
        registry->archive->recall_at(address, registry->archive_context);
    return session_find(registry, handle_of_address(address));
}

void session_name(struct registry *registry, struct session *session, const struct handle *handles,
                  size_t count)
{
    give_names(registry, (struct name){.list = &session->handles, .session = session}, handles,
               count);
}

void session_merge(struct registry *registry, struct session *kept, struct session *newer)
{
    move_names(registry, (struct name){.list = &kept->handles, .session = kept}, &newer->handles);
    attributes_add(&kept->attributes, &newer->attributes);
    if (newer->report_order > kept->report_order) {
        kept->report = newer->report;
        kept->report_order = newer->report_order;
        kept->reported_ms = newer->reported_ms;
    }
    kept->lacks_support = newer->lacks_support || (kept->lacks_support && !newer->is_fresh);
    kept->reports_changes = newer->reports_changes || (kept->reports_changes && !newer->is_fresh);
    vec_each (route, &newer->routes)
        routes_add(&kept->routes, *route);
    kept->number = newer->number ? newer->number : kept->number;
    kept->protocols |= newer->protocols;
    session_forget(registry, newer);
}

void session_forget(struct registry *registry, struct session *session)
{
    struct device *device = session->device;
    size_t kept = 0;

    vec_each (each, &device->sessions)
        if (*each != session)
            device->sessions.at[kept++] = *each;
    device->sessions.count = kept;
    unname_all(registry, &session->handles);
    vec_free(&session->routes);
    free(session);
}

/* An interface id alone can only say yes. */
int attributes_have(const struct session_attributes *session, const struct prefix *prefix)
{
    const struct prefix *own = prefix->ipv6 ? &session->ipv6 : &session->ipv4;

    if (own->length)
        return prefix_contains(prefix, own) || prefix_contains(own, prefix);
    return prefix->ipv6 && prefix->length == 128 &&
                   memcmp(prefix->bytes + 8, session->interface_id, 8) == 0
               ? 1
               : -1;
}

int device_is_among(const struct device *device, const prefix_list *prefixes)
{
    int answer = -1;

    vec_each (session, &device->sessions) {
        vec_each (prefix, prefixes) {
            int own = attributes_have(&(*session)->attributes, prefix);

            answer = own > answer ? own : answer;
        }
    }
    return answer;
}
