#include "loader/daemon/usage_file.h"

#include <limits.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"
#include "loader/daemon/state_file.h"

#define USAGE_VERSION 1
#define USAGE_FILE "%s/usage.json"

static json_t *pair(uint64_t first, uint64_t second)
{
    return json_pack("[II]", (json_int_t)first, (json_int_t)second);
}

char *usage_file_format(const struct stored_usage *stored, const index_set *counted)
{
    const struct usage *usage = &stored->usage;
    json_t *links = json_array();

    vec_each (link, &stored->links)
        if (by_index_find(counted, link->index))
            json_array_append_new(links,
                                  json_pack("{si so so}", "index", link->index, "sent",
                                            pair(link->sent.bytes, link->sent.packets), "received",
                                            pair(link->received.bytes, link->received.packets)));

    json_auto_t *root = json_pack(
        "{si ss sI si sI so so sI si so}", "version", USAGE_VERSION, "boot", state_boot_id(),
        "start", (json_int_t)usage->start, "reset_day", (int)usage->reset_day, "period",
        (json_int_t)usage->period, "home", pair(usage->home.sent, usage->home.received), "roaming",
        pair(usage->roaming.sent, usage->roaming.received), "received_while_off",
        (json_int_t)usage->received_while_off, "last_index", stored->last_index, "links", links);

    return json_dumps(root, 0);
}

int usage_file_write(const char *folder, const char *text, struct error *error)
{
    AUTO_FREE char *path = text_format(USAGE_FILE, folder);

    return file_replace(path, text, strlen(text), error);
}

static bool read_pair(const json_t *object, const char *key, uint64_t *first, uint64_t *second)
{
    json_int_t values[2] = {-1, -1};

    json_unpack(json_object_get(object, key), "[II]", &values[0], &values[1]);
    *first = (uint64_t)values[0];
    *second = (uint64_t)values[1];
    return values[0] >= 0 && values[1] >= 0;
}

static bool read_usage(const json_t *root, struct usage *usage)
{
    *usage = (struct usage){.start = json_count(root, "start"),
                            .reset_day = (unsigned)json_count(root, "reset_day"),
                            .period = (uint32_t)json_count(root, "period"),
                            .received_while_off = (uint64_t)json_count(root, "received_while_off")};
    return json_count(root, "version") == USAGE_VERSION && usage->period && usage->start >= 0 &&
           usage->start < INT64_MAX / 2 &&
           read_pair(root, "home", &usage->home.sent, &usage->home.received) &&
           read_pair(root, "roaming", &usage->roaming.sent, &usage->roaming.received);
}

int usage_file_read(const char *folder, struct stored_usage *stored, struct error *error)
{
    AUTO_FREE char *path = text_format(USAGE_FILE, folder);
    CLEANUP(byte_list_free) byte_list text = {0};
    struct usage usage;
    int result = file_read(path, STATE_MAX_BYTES, &text, error);

    *stored = (struct stored_usage){.usage.period = 1, .last_index = INT_MAX};
    if (result < 0)
        return result == -ENOENT ? 0 : result;

    json_auto_t *root = json_loadb(text.at, text.count, 0, NULL);

    if (!read_usage(root, &usage))
        return fail(error, EUCLEAN, "%s is damaged, or of a newer version", path);
    *stored = (struct stored_usage){.usage = usage};
    if (strcmp(json_member(root, "boot"), state_boot_id()) != 0)
        return 0;
    stored->last_index = (int)json_count(root, "last_index");
    json_each (entry, root, "links") {
        struct link_bytes link = {.index = (int)json_count(entry, "index")};

        if (read_pair(entry, "sent", &link.sent.bytes, &link.sent.packets) &&
            read_pair(entry, "received", &link.received.bytes, &link.received.packets))
            *by_index_put(&stored->links, link.index) = link;
    }
    return 0;
}
