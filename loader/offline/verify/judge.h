/* Judges evidence against a test case. */
#pragma once

#include "loader/offline/verify/cases.h"
#include "loader/offline/verify/evidence.h"

/* The object of docs/verify.md, from which every kind of output is made. */
json_t *verify_judge(const struct test_case *test_case, const struct evidence *evidence,
                     const struct merge *captures);
