#include "policy/host.h"

#include <string.h>

#include "base/text.h"
#include "bpf/hash.h"
#include "bpf/layout.h"

#define LONGEST_NAME 253

bool host_is_name(const char *text)
{
    const char *dot = strrchr(text, '.');

    return dot && !strpbrk(text, ":/") && text[strspn(text, "0123456789.")] &&
           (dot[1] < '0' || dot[1] > '9');
}

static const char *fault_of(const char *name)
{
    const char *label = text_starts_with(name, "*.") ? name + 2 : name;
    size_t labels = label != name;

    if (strstr(name, "://"))
        return "give the name alone, without a scheme or a path";
    if (!name[strspn(name, "0123456789.")] || strchr(name, ':'))
        return "an address goes under \"remote\", and a port under \"ports\"";
    if (strchr(label, '*'))
        return "a * may only be the whole first label, as in *.example.net";
    if (label[strspn(label, "abcdefghijklmnopqrstuvwxyz0123456789-_.")])
        return "use letters, digits and hyphens; write other scripts in their xn-- form";
    for (size_t size;; label += size + 1) {
        size = strcspn(label, ".");
        if (!size || size >= LABEL_CAPACITY || ++labels > NAME_MAX_LABELS ||
            strlen(name) > LONGEST_NAME)
            return "a name has up to 253 bytes, in up to 16 labels of 1 to 63";
        if (!label[size])
            return NULL;
    }
}

int host_parse(const char *text, char **pattern, struct error *error)
{
    size_t size = strlen(text);
    AUTO_FREE char *name = memory_copy(text, size - (size && text[size - 1] == '.'));

    text_lower(name);

    const char *fault = fault_of(name);

    if (fault)
        return fail(error, EINVAL, "bad host \"%.80s\" (%s)", text, fault);
    *pattern = text_copy(name);
    return 0;
}

bool host_matches(const char *pattern, const char *name)
{
    size_t tail = strlen(pattern) - 1;

    if (*pattern != '*')
        return text_same(pattern, name);
    return strlen(name) > tail && text_same(pattern + 1, name + strlen(name) - tail);
}

uint64_t host_hash(uint64_t seed, const char *pattern)
{
    uint64_t hash = 0;

    for (size_t end = strlen(pattern), start;; end = start - 1) {
        uint8_t label[LABEL_CAPACITY] = {0};

        for (start = end; start && pattern[start - 1] != '.';)
            start--;
        if (pattern[start] == '*')
            return hash_wildcard(hash);
        memcpy(label, pattern + start, end - start);
        hash = hash_mix(hash, hash_label(seed, label, (uint32_t)(end - start)));
        if (!start)
            return hash;
    }
}
