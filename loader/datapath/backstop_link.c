#include "loader/datapath/backstop_link.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <linux/netfilter.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "loader/datapath/pins.h"

/* Debian 12's headers and libbpf are older than netfilter's links. */
#define PROGRAM_TYPE_NETFILTER 32
#define ATTACH_NETFILTER 45

struct link_request {
    uint32_t program;
    uint32_t target;
    uint32_t attach_type;
    uint32_t flags;
    uint32_t family;
    uint32_t hook;
    int32_t priority;
    uint32_t netfilter_flags;
};

#define MOST_ROWS (1U << 20) /* a trie takes memory only for those that it has */
#define PRIORITIES 64        /* no two programs may have the same */

extern const char object_backstop[], object_backstop_end[];

static const struct family {
    const char *pin;
    uint32_t number;
} families[] = {{"backstop-ipv4", NFPROTO_IPV4}, {"backstop-ipv6", NFPROTO_IPV6}};

static int load_object(struct bpf_object *object, struct backstop_link *link)
{
    struct bpf_program *program = bpf_object__next_program(object, NULL);
    struct bpf_map *trie = bpf_object__find_map_by_name(object, "rules_map");

    TRY(bpf_program__set_type(program, (enum bpf_prog_type)PROGRAM_TYPE_NETFILTER));
    TRY(bpf_program__set_expected_attach_type(program, (enum bpf_attach_type)ATTACH_NETFILTER));
    TRY(bpf_map__set_max_entries(trie, MOST_ROWS));
    TRY(bpf_object__load(object));
    link->trie = fcntl(bpf_map__fd(trie), F_DUPFD_CLOEXEC, 3);
    link->cache = fcntl(bpf_object__find_map_fd_by_name(object, "cache_map"), F_DUPFD_CLOEXEC, 3);
    link->program = link->trie < 0 || link->cache < 0
                        ? -1
                        : fcntl(bpf_program__fd(program), F_DUPFD_CLOEXEC, 3);
    return link->program < 0 ? -errno : 0;
}

int backstop_link_load(struct backstop_link *link, struct error *error)
{
    libbpf_listen();

    struct bpf_object *object = bpf_object__open_mem(
        object_backstop, (size_t)(object_backstop_end - object_backstop), NULL);
    int result = object ? load_object(object, link) : -errno;

    bpf_object__close(object);
    return result < 0 ? fail(error, EIO, "the kernel refused its program: %s", strerror(-result))
                      : 0;
}

static void add_row(backstop_rows *rows, enum backstop_kind kind, const void *bytes, size_t bits,
                    enum backstop_value value)
{
    vec_reserve(rows, 1);

    struct backstop_row *row = memset(&rows->at[rows->count++], 0, sizeof(*row));

    row->key.bits = (uint32_t)(8 * sizeof(row->key.kind) + bits);
    row->key.kind = kind;
    row->value = (uint8_t)value;
    memcpy(row->key.bytes, bytes, (bits + 7) / 8);
}

static int by_key(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct backstop_key));
}

static void find_rows(const struct backstop_rules *rules, backstop_rows *rows)
{
    vec_each (index, &rules->gated)
        add_row(rows, BACKSTOP_INDEX, index, 8 * sizeof(*index), BACKSTOP_SPARED);
    vec_each (index, &rules->others)
        add_row(rows, BACKSTOP_INDEX, index, 8 * sizeof(*index), BACKSTOP_BY_NAME);
    vec_each (name, &rules->names)
        add_row(rows, BACKSTOP_NAME, name->text, 8 * (strlen(name->text) + !name->is_start),
                name->is_held ? BACKSTOP_HELD : BACKSTOP_SPARED);
    vec_each (device, &rules->devices)
        add_row(rows, BACKSTOP_DEVICE, *device, 8 * (strlen(*device) + 1), BACKSTOP_HELD);
    vec_each (server, &rules->servers)
        add_row(rows, server->ipv6 ? BACKSTOP_IPV6 : BACKSTOP_IPV4, server->bytes, server->length,
                BACKSTOP_SPARED);
    vec_sort(rows, by_key);
}

static const struct backstop_row *find_row(const backstop_rows *rows,
                                           const struct backstop_row *row)
{
    return rows->count ? bsearch(row, rows->at, rows->count, sizeof(*row), by_key) : NULL;
}

/* Old rows go only when the new ones are there, and a link counts as seen only after its name. */
static int fill(struct backstop_link *link, const struct backstop_rules *rules, struct error *error)
{
    backstop_rows rows = {0};
    int result = 0;

    find_rows(rules, &rows);
    for (int of_links = 0; of_links <= 1; of_links++) {
        vec_each (row, &rows) {
            const struct backstop_row *old = find_row(&link->rows, row);

            if ((row->key.kind == BACKSTOP_INDEX) == of_links &&
                (!old || old->value != row->value) &&
                bpf_map_update_elem(link->trie, &row->key, &row->value, BPF_ANY) < 0) {
                result = fail_errno(error, "cannot write its table");
                row->value = UINT8_MAX; /* so that it is written again */
            }
        }
    }
    vec_each (old, &link->rows)
        if (!find_row(&rows, old))
            bpf_map_delete_elem(link->trie, &old->key);
    vec_free(&link->rows);
    link->rows = rows;
    return result;
}

static int fill_cache(const struct backstop_link *link, const index_set *gated, struct error *error)
{
    struct backstop_cache cache = {0};

    vec_each (index, gated)
        cache.gated[*index & (BACKSTOP_CACHE_SIZE - 1)] = *index;
    return bpf_map_update_elem(link->cache, &(uint32_t){0}, &cache, BPF_ANY) < 0
               ? fail_errno(error, "cannot write its table")
               : 0;
}

static int open_pinned(const char *pins, const struct family *family)
{
    AUTO_FREE char *path = text_format("%s/%s", pins, family->pin);

    return bpf_obj_get(path);
}

/* Losing its pin would end the earlier link too, but only some time later. */
static int attach(int program, const char *pins, const struct family *family, struct error *error)
{
    struct link_request request = {.program = (uint32_t)program,
                                   .attach_type = ATTACH_NETFILTER,
                                   .family = family->number,
                                   .hook = NF_INET_POST_ROUTING};
    AUTO_CLOSE int earlier = open_pinned(pins, family);
    AUTO_CLOSE int link = -1;

    for (int i = 0; i < PRIORITIES && link < 0 && (!i || errno == EBUSY); i++) {
        request.priority = BACKSTOP_PRIORITY + i;
        link = (int)syscall(SYS_bpf, BPF_LINK_CREATE, &request, sizeof(request));
    }
    if (link < 0)
        return fail_errno(error, "cannot attach its program");
    TRY(pins_put(pins, family->pin, link, error));
    if (earlier >= 0)
        bpf_link_detach(earlier);
    return 0;
}

int backstop_link_set(struct backstop_link *link, const char *pins,
                      const struct backstop_rules *rules, struct error *error)
{
    TRY(fill_cache(link, &rules->gated, error));
    TRY(fill(link, rules, error));
    for (size_t i = 0; i < COUNT_OF(families) && !link->is_attached; i++)
        TRY(attach(link->program, pins, &families[i], error));
    link->is_attached = true;
    return 0;
}

bool backstop_link_is_pinned(const char *pins)
{
    AUTO_CLOSE int last = open_pinned(pins, &families[COUNT_OF(families) - 1]);

    return last >= 0;
}

bool backstop_link_remove(const char *pins)
{
    bool was_there = false;

    for (size_t i = 0; i < COUNT_OF(families); i++) {
        AUTO_CLOSE int link = open_pinned(pins, &families[i]);

        if (link < 0)
            continue;
        was_there = true;
        bpf_link_detach(link);
        pins_remove(pins, families[i].pin);
    }
    return was_there;
}

void backstop_link_close(struct backstop_link *link)
{
    descriptor_release(&link->program);
    descriptor_release(&link->trie);
    descriptor_release(&link->cache);
    vec_free(&link->rows);
}
