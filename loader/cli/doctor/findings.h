/* What `dataoff doctor` has found. */
#pragma once

#include "base/text.h"

enum level {
    LEVEL_OK,
    LEVEL_UNCHECKED,
    LEVEL_WARNING,
    LEVEL_ERROR, /* it would stop the gate */
    LEVEL_COUNT,
};

extern const char *const level_names[LEVEL_COUNT];

struct diagnosis {
    const char *check;
    enum level level;
    char *message;
    char *mend; /* or NULL */
};

typedef VEC(struct diagnosis) finding_list;

/* The text has the form of every message: "what is so (what to do)". */
void findings_add(finding_list *findings, const char *check, enum level level, const char *format,
                  ...) PRINTF_LIKE(4);

void findings_add_warnings(finding_list *findings, const char *check, const text_list *warnings);
size_t findings_count(const finding_list *findings, enum level level);
void findings_free(finding_list *findings);
