#include "loader/datapath/judge.h"

#include "loader/datapath/xdp.h"

#define TC_WILL_NOT_DO                                                                          \
    ", and TC may not see its packets (free the hook and name that program under \"next\", or " \
    "write \"hook: tc\")"

const char *hook_name(enum hook hook)
{
    static const char *const names[] = {"absent", "xdp", "xdp-generic", "tc"};

    return names[hook];
}

bool judge_is_open(const struct judge *judge)
{
    return !judge->hook || (judge->entry->back && !judge->back_hook);
}

struct tc_place judge_tc_place(const struct instance *instance, const struct judge *judge)
{
    return (struct tc_place){&judge->link, judge->entry->job == JOB_EGRESS ? TC_EGRESS : TC_INGRESS,
                             instance->id};
}

int judge_check_framing(const struct link *link, struct error *error)
{
    if (link->framing != FRAMING_UNKNOWN)
        return 0;
    return fail(error, EPROTO,
                "%s: its link type %u is neither Ethernet nor raw IP (name the interface that "
                "carries IP)",
                link->name, link->type);
}

static bool wants_xdp(const struct interface *entry)
{
    return entry->job == JOB_INGRESS && entry->hook != CHOOSE_TC;
}

static int check_one(const struct instance *instance, const struct judge *judge,
                     struct error *error)
{
    struct tc_place place = judge_tc_place(instance, judge);

    if (wants_xdp(judge->entry) && judge->link.framing == FRAMING_ETHERNET &&
        !judge_tc_will_do(judge->entry, -EBUSY) &&
        xdp_find_holder(&judge->link, instance->name) == XDP_HELD_BY_OTHER)
        return fail(error, EBUSY, "%s: another program has its XDP hook" TC_WILL_NOT_DO,
                    judge->link.name);
    return place.side == TC_EGRESS ? tc_prepare(&place, error) : 0;
}

int judge_check(const struct instance *instance, const struct judge *judge, struct error *error)
{
    TRY(judge_check_framing(&judge->link, error));
    for (const struct interface *entry = judge->entry; entry; entry = entry->back)
        TRY(check_one(instance, &(struct judge){.link = judge->link, .entry = entry}, error));
    return 0;
}

static int place_at_tc(const struct instance *instance, const struct generation *generation,
                       const struct judge *judge, struct error *error)
{
    struct tc_place place = judge_tc_place(instance, judge);
    bool raw_ip = judge->link.framing == FRAMING_RAW_IP;

    TRY(judge_check_framing(&judge->link, error));
    return tc_attach(&place, generation_program(generation, judge->entry, PROGRAM_TC, raw_ip),
                     error);
}

static int place_at_xdp(const struct instance *instance, const struct generation *generation,
                        struct judge *judge)
{
    const struct program *program =
        generation_program(generation, judge->entry, PROGRAM_XDP, false);
    struct xdp_place place = {&judge->link, instance->name,
                              judge->entry->hook == CHOOSE_XDP_GENERIC};
    struct xdp_place other = {&judge->link, instance->name, !place.generic};
    struct error error;

    if (judge->link.framing != FRAMING_ETHERNET)
        return fail(&judge->note, EPROTO, "%s: XDP needs Ethernet frames", judge->link.name);

    int result = xdp_attach(&place, program, &judge->note);

    /* The two modes exclude each other. If ours holds the other, TC covers the change. */
    if (result == -EBUSY && place_at_tc(instance, generation, judge, &error) >= 0 &&
        xdp_detach(&other, &error) >= 0)
        result = xdp_attach(&place, program, &judge->note);
    if (result >= 0)
        judge->hook = place.generic ? HOOK_XDP_GENERIC : HOOK_XDP;
    return result;
}

/* A UPF that redirects at XDP hides its packets from TC, so there TC is only a stopgap. */
bool judge_tc_will_do(const struct interface *entry, int why_not_xdp)
{
    return !entry->directions || (why_not_xdp != -EBUSY && !entry->next);
}

static bool place_one(const struct instance *instance, const struct generation *generation,
                      struct judge *judge)
{
    bool settled_for_tc = judge->hook == HOOK_TC;
    struct error error;
    int result = -1;

    if (wants_xdp(judge->entry) && !settled_for_tc)
        result = place_at_xdp(instance, generation, judge);
    else if (!settled_for_tc)
        judge->note = (struct error){0};
    if (result >= 0) {
        judge->note = (struct error){0};
        return result;
    }
    bool is_enough = !judge->note.message[0] || judge_tc_will_do(judge->entry, result);

    result = place_at_tc(instance, generation, judge, &error);
    judge->hook = result < 0 || !is_enough ? HOOK_ABSENT : HOOK_TC;
    if (result < 0)
        judge->note = error;
    else if (!is_enough)
        error_write(&judge->note, "%s" TC_WILL_NOT_DO, judge->note.message);
    else if (judge->note.message[0] && !settled_for_tc)
        error_write(&judge->note, "%s, so TC judges its packets", judge->note.message);
    return result > 0;
}

bool judge_place(const struct instance *instance, const struct generation *generation,
                 struct judge *judge)
{
    struct judge back = {.link = judge->link,
                         .entry = judge->entry->back,
                         .hook = judge->back_hook,
                         .note = judge->note};
    bool was_missing = place_one(instance, generation, judge);

    if (!back.entry)
        return was_missing;
    was_missing |= place_one(instance, generation, &back);
    judge->back_hook = back.hook;
    if (back.note.message[0] && (!back.hook || !judge->note.message[0]))
        judge->note = back.note;
    return was_missing;
}

bool judge_is_on(const struct instance *instance, const struct link *link)
{
    return tc_is_attached(&(struct tc_place){link, TC_EGRESS, instance->id}) ||
           tc_is_attached(&(struct tc_place){link, TC_INGRESS, instance->id}) ||
           xdp_is_attached(&(struct xdp_place){link, instance->name, false}) ||
           xdp_is_attached(&(struct xdp_place){link, instance->name, true});
}

static bool uses(const struct judge *judge, enum hook hook, enum interface_job job)
{
    return judge && (judge->entry->job == job ? judge->hook : judge->back_hook) == hook;
}

int judge_remove(const struct instance *instance, const struct link *link, const struct judge *keep,
                 struct error *error)
{
    int removed = 0;

    for (enum hook hook = HOOK_XDP; hook <= HOOK_XDP_GENERIC; hook++) {
        struct xdp_place place = {link, instance->name, hook == HOOK_XDP_GENERIC};
        int result = uses(keep, hook, JOB_INGRESS) ? 0 : xdp_detach(&place, error);

        TRY(result);
        removed += result;
    }
    for (enum tc_side side = TC_EGRESS; side <= TC_INGRESS; side++) {
        bool stays = uses(keep, HOOK_TC, side == TC_EGRESS ? JOB_EGRESS : JOB_INGRESS);
        int result = stays ? 0 : tc_detach(&(struct tc_place){link, side, instance->id}, error);

        TRY(result);
        removed += result;
    }
    return removed;
}

void judge_warn(const struct instance *instance, const struct judge *judge, text_list *warnings)
{
    struct tc_place place = judge_tc_place(instance, judge);

    if (judge->hook == HOOK_TC)
        tc_warn(&place, warnings);
    place.side = place.side == TC_EGRESS ? TC_INGRESS : TC_EGRESS;
    if (judge->back_hook == HOOK_TC)
        tc_warn(&place, warnings);
}
