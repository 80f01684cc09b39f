#include "base/fading.h"

#include <string.h>

static uint64_t since(const fading_list *known, const char *text, uint64_t now_ms)
{
    vec_each (item, known)
        if (strcmp(item->text, text) == 0)
            return item->since_ms;
    return now_ms;
}

void fading_follow(fading_list *known, const text_list *texts, uint64_t now_ms)
{
    fading_list next = {0};

    vec_each (text, texts)
        vec_push(&next, (struct fading_text){text_copy(*text), since(known, *text, now_ms)});
    fading_free(known);
    *known = next;
}

bool fading_is_old(const fading_list *known, const char *text, uint64_t ms, uint64_t now_ms)
{
    return now_ms - since(known, text, now_ms) > ms;
}

void fading_free(fading_list *known)
{
    vec_each (item, known)
        free(item->text);
    vec_free(known);
}
