/* A copy of the policy in force, so that a bad edit does not leave the next boot without a gate. */
#pragma once

#include "base/text.h"

struct daemon;

struct last_good {
    bool is_wanted;
    bool is_stale;        /* a policy was installed since the copy was looked at */
    uint64_t fingerprint; /* of the copy, once this daemon has written it */
    struct error failure; /* why the copy is behind, if it is */
    struct error fault;   /* of the policy's file, while the copy stands in for it */
};

/* After any change of policy or state. */
void last_good_follow(struct daemon *daemon);

void last_good_warn(const struct last_good *last_good, text_list *warnings);
