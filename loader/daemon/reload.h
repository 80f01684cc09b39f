/*
 * Puts a new policy into force, one at a time, while the loop goes on with all else:
 *
 *     compile   a job reads the files, compiles them and loads the programs
 *     copy      slices copy sessions, dialogs and addresses; changes now go to both rulesets
 *     stage     a trial goes to the disk
 *     swap      the watch replaces the hooks
 *     retire    slices collect the old counts, and a job frees the rest and keeps the last good
 * copy
 *
 * If the files are those in force, the generation stays, since a swap of XDP programs resets some
 * cards. Such a reload compiles and copies nothing, and does all else.
 */
#pragma once

#include "loader/daemon/candidate.h"
#include "loader/daemon/lane.h"
#include "loader/daemon/settle.h"

#define NOT_UNDONE "the policy on trial stays in force: cannot bring the earlier policy back"

enum reload_kind {
    RELOAD_FIRST,
    RELOAD_ASKED,
    /* By SIGHUP, which a closing terminal sends too: it ends no trial, and brings no undone policy
     * back. */
    RELOAD_SIGNALLED,
    RELOAD_LEARNED, /* the files in force, with a new learned configuration */
    RELOAD_REFIT,   /* the same, for a link or a `next` program that needs other programs */
    RELOAD_UNDO,    /* the policy from before a trial */
    RELOAD_TIDY,    /* only the last step, while the last good copy is behind */
    RELOAD_KINDS,
};

/* A copy of the policy in force, so that a bad edit does not leave the next boot without a gate. */
struct last_good {
    bool is_wanted;
    uint64_t fingerprint; /* of the copy, once this daemon has written it */
    struct error failure; /* why the copy is behind, if it is */
    struct error fault;   /* of the policy's file, while the copy stands in for it */
};

struct reloader {
    /* The owner sets these. */
    struct core *core;
    struct watch *watch;
    struct settler *settler;
    struct lane *tables; /* held while there are two rulesets */
    const char *policy_path;
    const char *state_folder;
    const char *pins;
    void (*on_install)(bool is_of_the_file, void *context); /* it must only take note */
    void *context;
    struct last_good last_good;

    /* The jobs of a reload read the files and the generation in force, which only a reload changes.
     */
    policy_files files;
    uint64_t fingerprint;
    struct lane queue;
    size_t queued[RELOAD_KINDS]; /* or under way */
    struct task step;
    struct error unfit;      /* why the last learned configuration is not in force, if it is not */
    struct error not_undone; /* why a policy whose trial has ended is still in force, if it is */
    struct task keep;        /* tries the last good copy again */
};

void reloader_start(struct reloader *reloader);

/* Its queue must be empty. */
void reloader_stop(struct reloader *reloader);

/* Takes over a candidate whose ruleset the core has. `before` is the counters' numbering. */
void reload_first(struct reloader *reloader, struct candidate *candidate,
                  const struct numbering *before);

/* A bad policy is -EINVAL, and changes nothing. With `trial_ms` it is on trial for that long. */
void reload(struct reloader *reloader, uint64_t trial_ms, struct completion completion);
void reload_signalled(struct reloader *reloader);

/* Undoes a trial whose time has run out: the status at once, and the policy as soon as it can. */
void reloader_end_trial(struct reloader *reloader);

/* After any change of the state, and any news from the watch. */
void reloader_follow(struct reloader *reloader);

void reloader_warn(const struct reloader *reloader, text_list *warnings);
