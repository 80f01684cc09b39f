#include "loader/signalling/pinholes.h"

#include <string.h>

#include "policy/lists.h"

#define LINGER_MS 2000

_Static_assert(SERVICE_MAX_NAMES == PINHOLE_MAX_LINES, "each name may have a line");

/* The policy's service for a name: its own, or the closest ICSI above it. Or NULL. */
static const struct service *service_for_name(const struct policy *policy, const char *name)
{
    const struct service *closest = NULL;

    vec_each (service, &policy->services)
        if (service_covers(service->name, name) &&
            (!closest || strlen(service->name) > strlen(closest->name)))
            closest = service;
    return closest;
}

static void find_lines(const struct ruleset *ruleset, const struct dialog_attributes *dialog,
                       const struct wanted_pinhole *wanted, uint32_t *lines)
{
    struct service_names names = names_of_stream(&dialog->service, wanted->kind, wanted->has_video);
    const struct tables *tables = ruleset->tables;

    if (dialog->service.is_emergency || dialog->service.kind >= IMS_SECURITY) {
        lines[0] = dialog->service.is_emergency ? tables->emergency_line : tables->signalling_line;
        return;
    }
    for (size_t i = 0; names.at[i]; i++) {
        const struct service *service = service_for_name(ruleset->policy, names.at[i]);

        lines[i] = service ? tables->service_lines[service - ruleset->policy->services.at] : 0;
    }
}

static void write_slots(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                        struct hole *hole)
{
    rulesets_each (ruleset, pinholes->rulesets) {
        uint32_t lines[PINHOLE_MAX_LINES] = {0};

        find_lines(ruleset, dialog, &hole->wanted, lines);
        pinholes->over_capacity +=
            pinhole_place(ruleset, &hole->wanted.pinhole, lines, &hole->slots);
    }
}

static void tell(const struct pinholes *pinholes, const struct dialog_attributes *dialog,
                 const struct hole *hole, bool opens)
{
    if (pinholes->visit && dialog->service.kind < IMS_SECURITY &&
        !pinhole_is_inbound(&hole->wanted.pinhole))
        pinholes->visit(dialog, &hole->wanted, opens, pinholes->context);
}

static bool is_same(const struct wanted_pinhole *a, const struct wanted_pinhole *b)
{
    return a->kind == b->kind && memcmp(&a->pinhole, &b->pinhole, sizeof(a->pinhole)) == 0;
}

static bool has(const hole_list *holes, const struct wanted_pinhole *wanted)
{
    vec_each (hole, holes)
        if (is_same(&hole->wanted, wanted))
            return true;
    return false;
}

static void update_hole(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                        const wanted_list *wanted, struct hole *hole, uint64_t now_ms)
{
    bool is_wanted = false;
    bool has_video = false;

    vec_each (one, wanted) {
        bool fits = is_same(&hole->wanted, one);

        is_wanted |= fits;
        has_video |= fits && one->has_video;
    }
    if (is_wanted) {
        hole->wanted.has_video = has_video;
        write_slots(pinholes, dialog, hole);
    }
    if (is_wanted == (hole->closes_ms != 0)) {
        hole->closes_ms = is_wanted ? 0 : now_ms + LINGER_MS;
        tell(pinholes, dialog, hole, is_wanted);
    }
}

void pinholes_set(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                  const wanted_list *wanted, hole_list *holes, uint64_t now_ms)
{
    vec_each (hole, holes)
        update_hole(pinholes, dialog, wanted, hole, now_ms);
    if (holes->count + wanted->count > DIALOG_MAX_PINHOLES)
        pinholes_sweep(pinholes, dialog, holes, now_ms + LINGER_MS);
    vec_each (one, wanted) {
        if (has(holes, one))
            continue;
        if (holes->count == DIALOG_MAX_PINHOLES) {
            pinholes->past_limit++;
            continue;
        }
        vec_push(holes, (struct hole){.wanted = *one, .closes_ms = now_ms + 1});
        update_hole(pinholes, dialog, wanted, &holes->at[holes->count - 1], now_ms);
    }
}

void pinholes_sweep(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                    hole_list *holes, uint64_t now_ms)
{
    size_t kept = 0;

    vec_each (hole, holes) {
        if (now_ms != SWEEP_ALL && (!hole->closes_ms || now_ms < hole->closes_ms)) {
            holes->at[kept++] = *hole;
            continue;
        }
        if (!hole->closes_ms)
            tell(pinholes, dialog, hole, false);
        rulesets_each (ruleset, pinholes->rulesets)
            pinhole_place(ruleset, NULL, (uint32_t[PINHOLE_MAX_LINES]){0}, &hole->slots);
    }
    holes->count = kept;
}

void pinholes_copy(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                   hole_list *holes)
{
    vec_each (hole, holes)
        write_slots(pinholes, dialog, hole);
}

bool pinholes_take_use(struct pinholes *pinholes, hole_list *holes)
{
    bool any = false;

    vec_each (hole, holes)
        any |= pinhole_take_use(pinholes->rulesets, &hole->slots);
    return any;
}
