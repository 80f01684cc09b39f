#include "loader/datapath/early_drop.h"

#include <bpf/bpf.h>
#include <string.h>

#include "base/clock.h"

/* A port's frames are routed only if they are addressed to the bridge or bond above it. */
static int find_router_mac(const link_list *links, const struct link *link, uint8_t *mac,
                           struct error *note)
{
    const char *name = link->name;

    if (link->framing != FRAMING_ETHERNET)
        return fail(note, EPROTO, "%s: XDP needs Ethernet frames", name);
    for (const struct link *master; (master = links_find(links, link->master)); link = master)
        if (strcmp(master->kind, "bridge") != 0 && strcmp(master->kind, "bond") != 0)
            return fail(note, EPROTO, "%s: %s decides where its frames go", name, master->name);
    memcpy(mac, link->mac, sizeof(link->mac));
    return 0;
}

int early_drop_configure(const struct instance *instance, const struct generation *generation,
                         const link_list *links, const struct early_drop *early_drop,
                         struct gate_config *config, struct error *note)
{
    const struct interface *fed = policy_fed_interface(&generation->policy, early_drop->entry);
    const char *name = early_drop->link.name;

    if (instance->audit)
        return fail(note, EALREADY, "%s: an audit drops nothing", name);
    if (early_drop->entry->hook == CHOOSE_TC)
        return fail(note, EALREADY, "%s: its hook is tc", name);
    if (fed->session == SESSION_EMERGENCY || fed->session == SESSION_NOT_GATED)
        return fail(note, EALREADY, "%s: %s passes everything", name, fed->name);
    *config = tables_config(&generation->tables, fed);
    return find_router_mac(links, &early_drop->link, config->mac, note);
}

/* Another tool can detach the link, and no news tells of that. */
static bool is_attached(const struct early_hook *hook)
{
    struct bpf_link_info info = {0};
    uint32_t size = sizeof(info);

    return bpf_obj_get_info_by_fd(hook->bpf_link, &info, &size) == 0 && info.xdp.ifindex;
}

int early_hook_update(struct early_hook *hook, const struct xdp_place *place,
                      const struct gate_config *config, const struct program_maps *maps,
                      struct error *note)
{
    struct program program;

    if (memcmp(config, &hook->config, sizeof(*config)) == 0 && is_attached(hook))
        return 0;
    if (!descriptor_can_be_kept())
        return fail(note, EMFILE, "%s: the daemon is short of descriptors (raise LimitNOFILE)",
                    place->link->name);
    TRY(program_load(PROGRAM_EARLY, config, maps, &program, note));

    /* Attaching resets the queues of many network cards; swapping does so on fewer. */
    if (hook->bpf_link < 0 || hook->generic != place->generic ||
        bpf_link_update(hook->bpf_link, program.fd, NULL) < 0) {
        descriptor_release(&hook->bpf_link);
        hook->bpf_link = xdp_attach_while_open(place, &program, note);
        hook->generic = place->generic;
    }
    descriptor_release(&program.fd);
    TRY(hook->bpf_link);
    hook->config = *config;
    return 0;
}

void early_hook_close(struct early_hook *hook)
{
    descriptor_release(&hook->bpf_link);
    *hook = NO_EARLY_HOOK;
}

void early_drop_explain(const struct early_drop *early_drop, uint64_t lease_ms, struct error *note)
{
    *note = early_drop->note;
    if (early_drop->hook != HOOK_TC && lease_ms <= clock_ms())
        error_write(
            note, "%s: %s, so for now dropping is left to TC on %s%s%s", early_drop->link.name,
            lease_ms ? "the daemon has not renewed the lease in time"
                     : "the routes and the firewall are being read again",
            early_drop->entry->feeds, note->message[0] ? "; " : "", early_drop->note.message);
}
