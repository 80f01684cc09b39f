/* How learned addresses and dialogs report the records that should outlive the process. */
#pragma once

struct record_keeper {
    /* A `value` of NULL deletes the record. Without this function nothing is kept. */
    void (*keep)(const void *key, const void *value, void *context);
    void *context;
};

static inline void record_keep(const struct record_keeper *keeper, const void *key,
                               const void *value)
{
    if (keeper->keep)
        keeper->keep(key, value, keeper->context);
}
