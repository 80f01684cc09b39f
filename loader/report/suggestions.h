/* Turns the answer of `dataoff blocked` into the policy lines that would exempt it. */
#pragma once

#include <jansson.h>

void suggestions_print(const json_t *report);
