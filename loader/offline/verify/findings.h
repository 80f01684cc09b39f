/* The verdict on one step, with what was seen and where. */
#pragma once

#include "loader/offline/verify/align.h"
#include "loader/offline/verify/evidence.h"

#define FINDING_MAX_PLACES 10

/* The worst of its steps' is a case's. */
enum verdict {
    VERDICT_PASS,
    VERDICT_INCONCLUSIVE,
    VERDICT_FAIL,
};

struct finding {
    enum verdict verdict;
    char *seen;
    bool is_empty; /* it passes, but had nothing to check */
    VEC(const struct place *) places;
};

void finding_make(struct finding *finding, const struct alignment *alignment, size_t step,
                  const struct evidence *evidence);
void finding_free(struct finding *finding);
