#include "loader/offline/tally.h"

#include "loader/report/counters.h"

static void count(struct counter *counter, uint32_t bytes)
{
    counter->packets++;
    counter->bytes += bytes;
}

void tally_add(struct tally *tally, uint32_t outcome, uint32_t bytes,
               const struct prefix *destination)
{
    uint32_t number;

    count(&tally->outcomes[outcome], bytes);
    if (OUTCOME_PASSES(outcome) || !destination)
        return;
    if (!interner_find(&tally->destinations, destination, sizeof(*destination), &number)) {
        if (tally->dropped.count == TALLY_MAX_DESTINATIONS)
            return;
        number = intern(&tally->destinations, destination, sizeof(*destination), NULL);
        vec_push(&tally->dropped, (struct counter){0});
    }
    count(&tally->dropped.at[number], bytes);
}

static json_t *top_destinations(const struct tally *tally)
{
    const struct counter *dropped = tally->dropped.at;
    json_t *list = json_array();
    uint32_t top[TALLY_TOP + 1];
    size_t ranked = 0;

    for (uint32_t number = 0; number < tally->dropped.count; number++) {
        size_t place = ranked;

        for (; place > 0 && dropped[top[place - 1]].bytes < dropped[number].bytes; place--)
            top[place] = top[place - 1];
        top[place] = number;
        ranked += ranked < TALLY_TOP;
    }
    for (size_t i = 0; i < ranked; i++) {
        struct prefix_text address = prefix_format(interned_bytes(&tally->destinations, top[i]));

        json_array_append_new(list, json_pack("{ss sI sI}", "address", address.text, "packets",
                                              (json_int_t)dropped[top[i]].packets, "bytes",
                                              (json_int_t)dropped[top[i]].bytes));
    }
    return list;
}

json_t *tally_to_json(const struct tally *tally, const struct numbering *numbering)
{
    json_t *counters = counters_to_json(tally->outcomes, numbering);
    json_int_t passed = json_count(json_object_get(counters, "passed"), "packets");
    json_int_t dropped = json_count(json_object_get(counters, "dropped"), "packets");

    return json_pack("{sI sI sI so so}", "packets", passed + dropped, "passed", passed, "dropped",
                     dropped, "counters", counters, "top_dropped", top_destinations(tally));
}

void tally_free(struct tally *tally)
{
    interner_free(&tally->destinations);
    vec_free(&tally->dropped);
}
