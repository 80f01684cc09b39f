#include "policy/host.h"

#include <string.h>

#include "base/text.h"
#include "bpf/hash.h"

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

bool host_is_below(const char *name, const char *above)
{
    size_t size = strlen(name);
    size_t tail = strlen(above);

    return size > tail &&
           (!tail || (name[size - tail - 1] == '.' && text_same(above, name + size - tail)));
}

bool host_matches(const char *pattern, const char *name)
{
    return *pattern == '*' ? host_is_below(name, pattern + 2) : text_same(pattern, name);
}

struct host_keys host_keys(uint64_t seed, const char *pattern)
{
    struct host_keys keys = {0};
    uint64_t hash = 0;

    for (size_t end = strlen(pattern), start;; end = start - 1) {
        uint8_t label[LABEL_CAPACITY] = {0};

        keys.parents[keys.parent_count++] = name_key(hash, NAME_PARENT);
        for (start = end; start && pattern[start - 1] != '.';)
            start--;
        if (pattern[start] == '*') {
            keys.own = keys.services = name_key(hash, NAME_WILDCARD);
            return keys;
        }
        memcpy(label, pattern + start, end - start);
        hash = hash_mix(hash, hash_label(seed, label, (uint32_t)(end - start)));
        if (!start) {
            keys.own = name_key(hash, NAME_EXACT);
            keys.services = name_key(hash, NAME_OWNER);
            return keys;
        }
    }
}
