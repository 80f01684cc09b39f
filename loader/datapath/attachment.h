/*
 * Puts the program that decides on one interface, at the best hook that the interface has. If the
 * policy needs SIP or DNS and the other direction has no gate, a listener goes there, at TC. It
 * decides nothing, so an interface without it is still gated.
 */
#pragma once

#include "loader/datapath/generation.h"
#include "loader/datapath/tc.h"

enum hook {
    HOOK_ABSENT,
    HOOK_XDP,
    HOOK_XDP_GENERIC,
    HOOK_TC,
};

struct attachment {
    struct link link; /* first, for by_index.h */
    const struct interface *entry;
    bool is_inherited; /* it has the entry of its multiplexed modem, or of its bridge */
    enum hook hook;
    enum hook back_hook; /* of the entry's `back` */
    struct error note;   /* why the hook is absent, or not the one that was wanted */
    bool needs_listener;
    enum hook listen_hook;
    struct error listen_note; /* why that is absent */
};

const char *hook_name(enum hook hook);

/* Whether a direction that the policy gates has no hook. */
bool attachment_is_open(const struct attachment *attachment);

struct tc_place attachment_tc_place(const struct instance *instance,
                                    const struct attachment *attachment);
struct tc_place attachment_listen_place(const struct instance *instance,
                                        const struct attachment *attachment);
int attachment_check_framing(const struct link *link, struct error *error);

/* Whether TC may stand in for XDP. -EBUSY means that another program has the hook. */
bool attachment_tc_will_do(const struct interface *entry, int why_not_xdp);

/* Finds what would make attachment_place() fail, and changes no verdict. */
int attachment_check(const struct instance *instance, const struct attachment *attachment,
                     struct error *error);

/* Sets `hook` and `note`. True if no program of ours was at that hook before. */
bool attachment_place(const struct instance *instance, const struct generation *generation,
                      struct attachment *attachment);

/*
 * After attachment_place(): sets `listen_hook` and `listen_note`, and returns likewise. While the
 * attachment is open it places nothing, since an earlier policy's gate may be at that hook.
 */
bool attachment_place_listener(const struct instance *instance, const struct generation *generation,
                               struct attachment *attachment);

/* Puts a listener for DNS at both TC hooks of a link that has no gate. */
int attachment_listen_ungated(const struct instance *instance, const struct generation *generation,
                              const struct link *link, struct error *error);

/* Whether a program at TC is gone or no longer first, in a way that the kernel does not announce.
 */
bool attachment_is_displaced(const struct instance *instance, const struct generation *generation,
                             const struct attachment *attachment);

/* Whether any hook of the link has a program of ours, of any generation. */
bool attachment_is_on(const struct instance *instance, const struct link *link);

/* Removes our programs from all of the link's hooks but that of `keep`, which may be NULL. Returns
 * how many. */
int attachment_remove(const struct instance *instance, const struct link *link,
                      const struct attachment *keep, struct error *error);

/* Logs the note as a warning, if it is new. */
void attachment_log_note(const struct error *note, const struct error *before);

/* Warns if it is open or lacks its listener, or if a filter can hide packets from it. */
void attachment_warn(const struct instance *instance, const struct attachment *attachment,
                     text_list *warnings);

/* Warns of a cellular link that the policy leaves out, and that no other dataoff gates. */
void attachment_warn_of_none(const struct instance *instance, const struct policy *policy,
                             const link_list *links, const struct link *link, text_list *warnings);
