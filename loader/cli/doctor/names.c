#include "loader/cli/doctor/names.h"

#include <glob.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"

#define MOST_NAME_BYTES 64

/* Programs whose only job is to encrypt DNS, as /proc names them. */
static const char *const encrypting[] = {"stubby", "dnscrypt-proxy", "https-dns-proxy"};

static void check_process(const char *path, finding_list *findings)
{
    CLEANUP(byte_list_free) byte_list name = {0};
    struct error ignored;

    if (file_read(path, MOST_NAME_BYTES, &name, &ignored) < 0)
        return;
    for (size_t i = 0; i < COUNT_OF(encrypting); i++)
        if (strcmp(text_trim(name.at), encrypting[i]) == 0)
            findings_add(
                findings, "names", LEVEL_WARNING,
                "%s runs here and encrypts DNS, so no exempt name resolves through it while "
                "mobile data is off (forward the exempt names to one of \"dns: servers\")",
                encrypting[i]);
}

void names_check(const json_t *status, finding_list *findings)
{
    glob_t processes = {0};

    findings_add(findings, "names", LEVEL_OK,
                 "host names need plain DNS to one of \"dns: servers\"; a client that uses DoH or "
                 "DoT, or a resolver that recurses by itself, must forward the exempt names there");
    if (glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &processes) == 0)
        for (size_t i = 0; i < processes.gl_pathc; i++)
            check_process(processes.gl_pathv[i], findings);
    globfree(&processes);
    json_each (warning, status, "warnings")
        if (json_is_string(warning) && strstr(json_string_value(warning), "\"dns: servers\""))
            findings_add(findings, "names", LEVEL_WARNING, "%s", json_string_value(warning));
}
