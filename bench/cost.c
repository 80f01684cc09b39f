/*
 * The cost of a packet, as a multiple of an empty program's. Every timing of a program lies between
 * two of its baseline, so a noisy machine slows both.
 */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "bench/calls.h"
#include "bench/subjects.h"
#include "bench/timing.h"
#include "loader/report/counters.h"

#define FRAME_SIZE 64
#define CALLS 10000

enum column {
    XDP,
    TC,
    EARLY,
    XDP_FILTER,
    COLUMN_COUNT
};

static const struct work {
    const char *name;
    uint32_t list;
    const char *reason;
    double target;
    struct packet_plan plan;
} works[] = {
    {"inactive",
     LIST_INACTIVE,
     "inactive",
     1.15,
     {.to = "198.51.100.1", .protocol = IPPROTO_TCP, .to_port = 443}},
    {"IPv4, passed",
     LIST_HOME,
     "service",
     1.6,
     {.to = "198.51.100.1", .protocol = IPPROTO_TCP, .to_port = 443}},
    {"IPv4, dropped by address",
     LIST_HOME,
     "not-exempt",
     1.6,
     {.to = "203.0.113.200", .protocol = IPPROTO_TCP, .to_port = 443}},
    {"IPv4, dropped by port",
     LIST_HOME,
     "not-exempt",
     1.6,
     {.to = "198.51.100.2", .protocol = IPPROTO_TCP, .to_port = 8000}},
    {"IPv6, passed",
     LIST_HOME,
     "service",
     1.8,
     {.to = "2001:db8:d::1", .protocol = IPPROTO_UDP, .to_port = 5684}},
    {"IPv6, dropped by address",
     LIST_HOME,
     "not-exempt",
     1.8,
     {.to = "2001:db8:e::1", .protocol = IPPROTO_UDP, .to_port = 443}},
    {"IPv6, dropped by port",
     LIST_HOME,
     "not-exempt",
     1.8,
     {.to = "2001:db8:d::2", .protocol = IPPROTO_UDP, .to_port = 443}},
    {"IPv4, media",
     LIST_HOME,
     "media",
     3,
     {.to = FIRST_RELAY, .protocol = IPPROTO_UDP, .to_port = FIRST_PORT}},
    {"IPv6, media",
     LIST_HOME,
     "media",
     3,
     {.to = FIRST_RELAY_IPV6, .protocol = IPPROTO_UDP, .to_port = FIRST_PORT}},
    {"IPv4, dropped at a relay",
     LIST_HOME,
     "not-exempt",
     3,
     {.to = "192.0.2.65", .protocol = IPPROTO_UDP, .to_port = 443}},
};

struct results {
    sample_list ratios[COUNT_OF(works)][COLUMN_COUNT];
    sample_list empty_ns[2]; /* XDP, TC */
};

static struct bytes frame_for(const struct work *work)
{
    struct packet_plan plan = work->plan;

    plan.from_port = 40000;
    plan.payload = (uint16_t)(FRAME_SIZE - 14 - ip_packet(&plan).size);

    struct bytes packet = ip_packet(&plan);

    return ethernet_frame(&packet, 0, 0);
}

static int measure(const struct subjects *subjects, size_t row, enum column column,
                   struct results *results, struct error *error)
{
    const int programs[] = {subjects->xdp, subjects->tc, subjects->early.fd, subjects->xdp_filter};
    int empty = column == TC ? subjects->empty_tc : subjects->empty_xdp;
    int passes = column == TC ? TC_ACT_UNSPEC : XDP_PASS;
    int drops = column == TC ? TC_ACT_SHOT : XDP_DROP;
    bool is_dropped = strcmp(works[row].reason, "not-exempt") == 0;
    struct bytes frame = frame_for(&works[row]);
    double before;
    double during;
    double after;

    tables_map_set_word(&subjects->generation->map, works[row].list);
    TRY(time_program(empty, &frame, passes, &before, error));
    TRY(time_program(programs[column], &frame, is_dropped ? drops : passes, &during, error));
    TRY(time_program(empty, &frame, passes, &after, error));
    vec_push(&results->ratios[row][column], 2 * during / (before + after));
    vec_push(&results->empty_ns[column == TC], before);
    return 0;
}

static int check_counters(const struct subjects *subjects, uint64_t rounds, struct error *error)
{
    struct counter totals[OUTCOME_LIMIT];

    TRY(counters_read(subjects->instance.maps.counters, totals, error));

    json_auto_t *counters = counters_to_json(totals, &subjects->generation->tables.numbering);

    for (size_t row = 0; row < COUNT_OF(works); row++) {
        const char *reason = works[row].reason;
        uint64_t counting =
            strcmp(reason, "not-exempt") == 0 ? 3 : 2; /* the early drop counts drops */
        uint64_t counted = (uint64_t)json_count(
            json_object_get(json_object_get(counters, "reasons"), reason), "packets");
        uint64_t expected = 0;

        for (size_t other = 0; other < COUNT_OF(works); other++)
            expected += strcmp(works[other].reason, reason) == 0 ? rounds * REPEAT * counting : 0;
        if (counted != expected)
            return fail(error, EIO, "%s: counted %llu, not %llu", reason,
                        (unsigned long long)counted, (unsigned long long)expected);
    }
    return 0;
}

static void print_results(struct results *results)
{
    puts("| Work | Target | XDP | TC | Early drop | xdp-filter |\n|---|---|---|---|---|---|");
    for (size_t row = 0; row < COUNT_OF(works); row++) {
        printf("| %s | %.2f |", works[row].name, works[row].target);
        for (int column = 0; column < COLUMN_COUNT; column++)
            print_cell(&results->ratios[row][column]);
        putchar('\n');
    }
    printf(
        "\nMedian (quartiles) as multiples of the empty program: %.1f ns at XDP, %.1f ns at TC.\n",
        quartile(&results->empty_ns[0], 2), quartile(&results->empty_ns[1], 2));
    vec_free(&results->empty_ns[0]);
    vec_free(&results->empty_ns[1]);
}

static int run(int argc, char **argv, struct error *error)
{
    static struct results results;
    uint64_t rounds;

    if (argc != 5 || !text_to_number(argv[4], 10000, &rounds) || !rounds)
        return fail(error, EINVAL, "usage: cost POLICY EMPTY.bpf.o xdpfilt_dny_all.o ROUNDS");
    stay_on_this_cpu();

    CLEANUP(subjects_free) struct subjects subjects;

    TRY(subjects_load(&subjects, argv[1], argv[2], argv[3], CALLS, error));

    for (uint64_t round = 0; round < rounds; round++)
        for (enum column column = 0; column < COLUMN_COUNT; column++)
            for (size_t row = 0; row < COUNT_OF(works); row++)
                TRY(measure(&subjects, row, column, &results, error));
    TRY(check_counters(&subjects, rounds, error));
    print_results(&results);
    return 0;
}

int main(int argc, char **argv)
{
    struct error error;

    if (run(argc, argv, &error) == 0)
        return 0;
    log_line("%s", error.message);
    return 1;
}
