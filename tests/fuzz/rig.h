/* What the targets have in common. Their files go to the working directory. */
#pragma once

#include <stdio.h>

#include "loader/signalling/dialogs.h"
#include "policy/files.h"
#include "tests/fuzz/targets.h"

struct replay;
struct upf_session;

/* A folder of pins for which a mock answers. */
#define NO_PINS "no pins"

#define REQUIRE(condition)                                                      \
    do {                                                                        \
        if (!(condition)) {                                                     \
            fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition); \
            abort();                                                            \
        }                                                                       \
    } while (0)

/* Policies with small tables, which a short input can fill. */
extern const char gateway_policy[];
extern const char upf_policy[];

/* The device at 10.45.0.2, and its P-CSCF. */
extern const struct endpoint sip_ends[2];

void write_file(const char *path, const void *bytes, size_t size);

/* The gateway has mobile data off, and the UPF has no sessions. */
void open_gateway(struct replay *replay);
void open_upf(struct replay *replay, const char *side);

/* For a target with only one policy, which is then compiled again only for new learned
 * configuration. */
void reuse_first_tables(void);

/* With nothing after it, so that the sanitizer sees any read past its end. */
uint8_t *exact_copy(struct reader bytes);

/* The text up to the mark, or to the end. The caller frees it. */
char *next_text(struct reader *input, char mark);

/* What one node accepts, it can list, and every other node accepts too. */
void require_round_trip(const struct upf_session *session);

/* No pinhole outlives its dialog. */
void require_no_pinholes(const struct dialogs *dialogs);
