/* What a USIM says about data off (TS 31.102). */
#pragma once

#include "base/reader.h"
#include "base/text.h"
#include "policy/emergency.h"
#include "policy/network.h"

#define CARD_MAX_HOMES 64
#define CARD_MAX_ICSIS 32
#define CARD_MAX_ICSI 128
#define CARD_FLAGS 7

enum card_file {
    EF_IMSI,
    EF_AD,
    EF_UST,
    EF_EHPLMN,
    EF_DATA_OFF,
    EF_SERVICE_LIST,
    EF_ECC,
    EF_COUNT,
};

#define EF_FIRST_WITH_RECORDS EF_SERVICE_LIST

extern const struct card_file_name {
    const char *name;
    uint16_t id;
    uint8_t service; /* of the service table, without which the file means nothing; or 0 */
} card_file_names[EF_COUNT];

/* The service of each bit of the flags, from the lowest. */
extern const char *const card_flag_services[CARD_FLAGS];

struct card_content {
    byte_list bytes; /* empty: the file is not there */
    uint32_t line;   /* in a dump */
};

typedef VEC(struct card_content) card_records;

struct card_files {
    struct card_content whole[EF_FIRST_WITH_RECORDS];
    card_records records[EF_COUNT]; /* of the others */
};

/* It names no subscriber, so it may be stored and shown. */
struct card {
    bool present;
    bool has_flags;
    uint8_t home_flags;
    uint8_t visited_flags;
    uint8_t home_count;
    uint8_t icsi_count;
    struct network homes[CARD_MAX_HOMES];
    char icsis[CARD_MAX_ICSIS][CARD_MAX_ICSI + 1];
    struct number_set emergency;
};

bool card_has_service(const struct card_files *files, unsigned service);

/* Messages start with `source`, and the line if there is one. */
int card_interpret(const struct card_files *files, const char *source, struct card *card,
                   text_list *warnings, struct error *error);

void card_files_forget(struct card_files *files, enum card_file file);
void card_files_free(struct card_files *files);
