/* The kernel's count of ticks, by which a program knows that a lease has run out. */
#pragma once

#include <stdint.h>

#include "base/error.h"

/* Returns a program that tells the jiffies, or a negative errno. */
int jiffies_open(struct error *error);

/* The count that it will be after so long, or 0 if the clock cannot be read. */
uint64_t jiffies_in(int clock, uint64_t ms);
