/* Messages that count events. One whose text has stood still for long enough is old news. */
#pragma once

#include "base/text.h"

struct fading_text {
    char *text;
    uint64_t since_ms;
};

typedef VEC(struct fading_text) fading_list;

/* Notes when each of the texts first read as it does now, and forgets all others. */
void fading_follow(fading_list *known, const text_list *texts, uint64_t now_ms);

/* Whether the text is known to have stood still for longer than `ms`. */
bool fading_is_old(const fading_list *known, const char *text, uint64_t ms, uint64_t now_ms);

void fading_free(fading_list *known);
