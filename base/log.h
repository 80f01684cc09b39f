/*
 * Lines for people, on standard error. A command writes them at once. The daemon hands them to a
 * thread, since the reader of its log may stall, and drops those that find the queue full.
 */
#pragma once

#include <stdint.h>

#include "base/error.h"

#define LOG_QUEUE_BYTES (256U << 10)

void log_line(const char *format, ...) PRINTF_LIKE(1);

/* A line for standard output, which keeps its place among the others. */
void log_result(const char *format, ...) PRINTF_LIKE(1);

/* From now on no line waits for a reader. At exit, those still queued get one more second. */
int log_never_wait(struct error *error);

/* How many lines have been dropped. */
uint64_t log_dropped(void);

/* From now on, log_line() and log_screen() hide IMSIs. Call it before any thread starts. */
void log_hide_imsis(void);

/* For text that goes to a log by another way, as warnings do. */
void log_screen(char *text);
