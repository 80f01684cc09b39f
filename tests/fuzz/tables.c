/* A target that starts afresh for each input would spend nearly all its time compiling one policy.
 */
#include <string.h>

#include "policy/compile/compile.h"
#include "tests/fuzz/rig.h"

static bool are_reused;

void reuse_first_tables(void)
{
    are_reused = true;
}

static void copy_names(char **names, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (names[i])
            names[i] = text_copy(names[i]);
}

static void copy_tables(const struct tables *from, struct tables *to)
{
    *to = *from;
    to->bytes = memcpy(memory_zeroed(from->size, 1), from->bytes, from->roots.size);
    to->hosts.at = memory_copy(from->hosts.at, from->hosts.count * sizeof(*from->hosts.at));
    to->hosts.capacity = from->hosts.count;
    vec_each (host, &to->hosts)
        host->pattern = text_copy(host->pattern);
    copy_names(to->numbering.services, COUNT_OF(to->numbering.services));
    copy_names(to->numbering.lists, COUNT_OF(to->numbering.lists));
}

/* The linker puts this in the place of policy_compile(). */
__typeof__(policy_compile) compile_once __asm__("__wrap_policy_compile");
__typeof__(policy_compile) compile __asm__("__real_policy_compile");

int compile_once(const struct policy *policy, const struct numbering *before, struct tables *tables,
                 struct error *error)
{
    static struct tables first;

    if (!are_reused || before)
        return compile(policy, before, tables, error);
    if (!first.bytes)
        TRY(compile(policy, NULL, &first, error));
    copy_tables(&first, tables);
    return 0;
}
