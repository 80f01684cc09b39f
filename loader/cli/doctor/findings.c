#include "loader/cli/doctor/findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *const level_names[LEVEL_COUNT] = {"ok", "unchecked", "warning", "error"};

/* Cuts off the brackets that end the text, and returns what is in them. */
static char *take_mend(char *text)
{
    char *opening = NULL;
    size_t size = strlen(text);

    for (char *at = text; (at = strstr(at, " (")); at++)
        opening = at;
    if (!opening || text[size - 1] != ')')
        return NULL;
    *opening = text[size - 1] = '\0';
    return text_copy(opening + 2);
}

void findings_add(finding_list *findings, const char *check, enum level level, const char *format,
                  ...)
{
    char text[2 * sizeof(struct error)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    text_make_printable(text);

    char *mend = level == LEVEL_OK ? NULL : take_mend(text);

    vec_push(findings, (struct diagnosis){check, level, text_copy(text), mend});
}

void findings_add_warnings(finding_list *findings, const char *check, const text_list *warnings)
{
    vec_each (warning, warnings)
        findings_add(findings, check, LEVEL_WARNING, "%s", *warning);
}

size_t findings_count(const finding_list *findings, enum level level)
{
    size_t count = 0;

    vec_each (finding, findings)
        count += finding->level == level;
    return count;
}

void findings_free(finding_list *findings)
{
    vec_each (finding, findings) {
        free(finding->message);
        free(finding->mend);
    }
    vec_free(findings);
}
