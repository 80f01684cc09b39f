#include "loader/datapath/attachment.h"

#include <string.h>

#include "base/log.h"
#include "loader/datapath/coverage.h"
#include "loader/datapath/xdp.h"

#define TC_WILL_NOT_DO                                                                   \
    ", and TC may not see its packets (pin that program and name it under \"next\", or " \
    "write \"hook: tc\")"

const char *hook_name(enum hook hook)
{
    static const char *const names[] = {"absent", "xdp", "xdp-generic", "tc"};

    return names[hook];
}

bool attachment_is_open(const struct attachment *attachment)
{
    return !attachment->hook || (attachment->entry->back && !attachment->back_hook);
}

struct tc_place attachment_tc_place(const struct instance *instance,
                                    const struct attachment *attachment)
{
    return (struct tc_place){.link = &attachment->link,
                             .side = attachment->entry->job == JOB_EGRESS ? TC_EGRESS : TC_INGRESS,
                             .instance = instance};
}

struct tc_place attachment_listen_place(const struct instance *instance,
                                        const struct attachment *attachment)
{
    struct tc_place place = attachment_tc_place(instance, attachment);

    place.side = place.side == TC_EGRESS ? TC_INGRESS : TC_EGRESS;
    place.is_listener = true;
    return place;
}

int attachment_check_framing(const struct link *link, struct error *error)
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

static int check_one(const struct instance *instance, struct attachment *attachment,
                     struct error *error)
{
    struct tc_place place = attachment_tc_place(instance, attachment);

    if (wants_xdp(attachment->entry) && attachment->link.framing == FRAMING_ETHERNET &&
        !attachment_tc_will_do(attachment->entry, -EBUSY) &&
        xdp_find_holder(&attachment->link, instance, chain_pinned_id(attachment->entry->next)) ==
            XDP_HELD_BY_OTHER)
        return fail(error, EBUSY, "%s: another program has its XDP hook" TC_WILL_NOT_DO,
                    attachment->link.name);
    return place.side == TC_EGRESS ? tc_prepare(&attachment->link, place.side, error) : 0;
}

int attachment_check(const struct instance *instance, const struct attachment *attachment,
                     struct error *error)
{
    TRY(attachment_check_framing(&attachment->link, error));
    for (const struct interface *entry = attachment->entry; entry; entry = entry->back)
        TRY(check_one(instance, &(struct attachment){.link = attachment->link, .entry = entry},
                      error));
    return 0;
}

static int place_at_tc(const struct instance *instance, const struct generation *generation,
                       struct attachment *attachment, struct error *error)
{
    struct tc_place place = attachment_tc_place(instance, attachment);
    bool raw_ip = attachment->link.framing == FRAMING_RAW_IP;

    TRY(attachment_check_framing(&attachment->link, error));
    TRY(tc_prepare(&attachment->link, place.side, error));
    int result = tc_attach(
        &place, generation_program(generation, attachment->entry, PROGRAM_TC, raw_ip), error);

    if (result >= 0 && attachment->link.is_tunnel && !(generation->layering & LAYERING_TUNNEL))
        return fail(error, EAGAIN, "%s: the programs for a tunnel are not loaded yet",
                    attachment->link.name);
    return result;
}

static int place_at_xdp(const struct instance *instance, const struct generation *generation,
                        struct attachment *attachment)
{
    const struct program *program =
        generation_program(generation, attachment->entry, PROGRAM_XDP, false);
    struct xdp_place place = {&attachment->link, instance,
                              attachment->entry->hook == CHOOSE_XDP_GENERIC};
    struct xdp_place other = {&attachment->link, instance, !place.generic};
    struct error error;

    if (attachment->link.framing != FRAMING_ETHERNET)
        return fail(&attachment->note, EPROTO, "%s: XDP needs Ethernet frames",
                    attachment->link.name);

    uint32_t next = chain_pinned_id(attachment->entry->next);
    int result = xdp_attach(&place, program, next, &attachment->note);

    /* The two modes exclude each other. If ours holds the other, TC covers the change. */
    if (result == -EBUSY && place_at_tc(instance, generation, attachment, &error) >= 0 &&
        xdp_detach(&other, false, &error) >= 0)
        result = xdp_attach(&place, program, next, &attachment->note);
    if (result >= 0)
        attachment->hook = place.generic ? HOOK_XDP_GENERIC : HOOK_XDP;
    return result;
}

/* A UPF that redirects at XDP hides its packets from TC, so there TC is only a stopgap. */
bool attachment_tc_will_do(const struct interface *entry, int why_not_xdp)
{
    return !entry->directions || (why_not_xdp != -EBUSY && !entry->next);
}

static bool place_one(const struct instance *instance, const struct generation *generation,
                      struct attachment *attachment)
{
    bool settled_for_tc = attachment->hook == HOOK_TC;
    struct error error;
    int result = -1;

    if (wants_xdp(attachment->entry) && !settled_for_tc)
        result = place_at_xdp(instance, generation, attachment);
    else if (!settled_for_tc)
        attachment->note = (struct error){0};
    if (result >= 0) {
        attachment->note = (struct error){0};
        return result;
    }
    bool is_enough =
        !attachment->note.message[0] || attachment_tc_will_do(attachment->entry, result);

    result = place_at_tc(instance, generation, attachment, &error);
    attachment->hook = result < 0 || !is_enough ? HOOK_ABSENT : HOOK_TC;
    if (result < 0)
        attachment->note = error;
    else if (!is_enough)
        error_write(&attachment->note, "%s" TC_WILL_NOT_DO, attachment->note.message);
    else if (attachment->note.message[0] && !settled_for_tc)
        error_write(&attachment->note, "%s, so TC judges its packets", attachment->note.message);
    return result > 0;
}

bool attachment_place(const struct instance *instance, const struct generation *generation,
                      struct attachment *attachment)
{
    struct attachment back = {
        .entry = attachment->entry->back, .hook = attachment->back_hook, .note = attachment->note};
    bool was_missing = place_one(instance, generation, attachment);

    if (!back.entry)
        return was_missing;
    back.link = attachment->link;
    was_missing |= place_one(instance, generation, &back);
    attachment->link = back.link;
    attachment->back_hook = back.hook;
    if (back.note.message[0] && (!back.hook || !attachment->note.message[0]))
        attachment->note = back.note;
    return was_missing;
}

bool attachment_place_listener(const struct instance *instance, const struct generation *generation,
                               struct attachment *attachment)
{
    struct tc_place place = attachment_listen_place(instance, attachment);
    const struct program *program = generation_program(
        generation, attachment->entry, PROGRAM_LISTEN, attachment->link.framing == FRAMING_RAW_IP);

    attachment->needs_listener = program;
    attachment->listen_hook = HOOK_ABSENT;
    attachment->listen_note = (struct error){0};
    if (!program || attachment_is_open(attachment))
        return false;

    struct error error;
    int result = tc_prepare(&attachment->link, place.side, &error);

    if (result == 0)
        result = tc_attach(&place, program, &error);
    if (result < 0)
        error_write(&attachment->listen_note, "SIP and DNS are heard one way only: %s",
                    error.message);
    else
        attachment->listen_hook = HOOK_TC;
    return result > 0;
}

bool attachment_is_displaced(const struct instance *instance, const struct generation *generation,
                             const struct attachment *attachment)
{
    const struct interface *back = attachment->entry->back;
    struct tc_place gate = attachment_tc_place(instance, attachment);
    struct tc_place other = attachment_listen_place(instance, attachment);
    bool raw_ip = attachment->link.framing == FRAMING_RAW_IP;

    if (attachment->hook == HOOK_TC &&
        tc_is_displaced(&gate,
                        generation_program(generation, attachment->entry, PROGRAM_TC, raw_ip)))
        return true;
    if ((back ? attachment->back_hook : attachment->listen_hook) != HOOK_TC)
        return false;
    return tc_is_displaced(
        &other, back ? generation_program(generation, back, PROGRAM_TC, raw_ip)
                     : generation_program(generation, attachment->entry, PROGRAM_LISTEN, raw_ip));
}

bool attachment_is_on(const struct instance *instance, const struct link *link)
{
    return tc_is_attached(&(struct tc_place){link, TC_EGRESS, instance, false}) ||
           tc_is_attached(&(struct tc_place){link, TC_INGRESS, instance, false}) ||
           xdp_is_attached(&(struct xdp_place){link, instance, false}) ||
           xdp_is_attached(&(struct xdp_place){link, instance, true});
}

static bool uses(const struct attachment *attachment, enum hook hook, enum interface_job job)
{
    if (!attachment)
        return false;
    if (attachment->entry->job == job)
        return attachment->hook == hook;
    return attachment->back_hook == hook || attachment->listen_hook == hook;
}

int attachment_remove(const struct instance *instance, const struct link *link,
                      const struct attachment *keep, struct error *error)
{
    int removed = 0;

    for (enum hook hook = HOOK_XDP; hook <= HOOK_XDP_GENERIC; hook++) {
        struct xdp_place place = {link, instance, hook == HOOK_XDP_GENERIC};
        int result = uses(keep, hook, JOB_INGRESS) ? 0 : xdp_detach(&place, true, error);

        TRY(result);
        removed += result;
    }
    for (enum tc_side side = TC_EGRESS; side <= TC_INGRESS; side++) {
        bool stays = uses(keep, HOOK_TC, side == TC_EGRESS ? JOB_EGRESS : JOB_INGRESS);
        int result = stays ? 0 : tc_detach(&(struct tc_place){link, side, instance, false}, error);

        TRY(result);
        removed += result;
    }
    return removed;
}

void attachment_log_note(const struct error *note, const struct error *before)
{
    if (note->message[0] && strcmp(note->message, before->message) != 0)
        log_line("warning: %s", note->message);
}

void attachment_warn(const struct instance *instance, const struct attachment *attachment,
                     text_list *warnings)
{
    struct tc_place place = attachment_tc_place(instance, attachment);

    if (attachment_is_open(attachment))
        text_list_add(warnings, "not gated: %s", attachment->note.message);
    if (attachment->hook == HOOK_TC)
        tc_warn(&place, warnings);
    if (attachment->listen_note.message[0])
        text_list_add(warnings, "%s", attachment->listen_note.message);
    place = attachment_listen_place(instance, attachment);
    place.is_listener = !attachment->entry->back;
    if (attachment->back_hook == HOOK_TC || attachment->listen_hook == HOOK_TC)
        tc_warn(&place, warnings);
}

void attachment_warn_of_none(const struct instance *instance, const struct policy *policy,
                             const link_list *links, const struct link *link, text_list *warnings)
{
    if (coverage_misses(policy, links, link) &&
        !tc_has_any_gate(&(struct tc_place){link, TC_EGRESS, instance, false}))
        text_list_add(warnings,
                      "%s: it is a cellular interface, and no dataoff gates it (add it to "
                      "\"interfaces\")",
                      link->name);
}

int attachment_listen_ungated(const struct instance *instance, const struct generation *generation,
                              const struct link *link, struct error *error)
{
    struct link prepared = *link;

    for (enum tc_side side = TC_EGRESS; side <= TC_INGRESS; side++) {
        TRY(tc_prepare(&prepared, side, error));
        TRY(tc_attach(
            &(struct tc_place){&prepared, side, instance, true},
            generation_ungated_listener(generation, side, link->framing == FRAMING_RAW_IP), error));
    }
    return 0;
}
