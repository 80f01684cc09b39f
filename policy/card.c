#include "policy/card.h"

#include <stdio.h>
#include <string.h>

#include "policy/policy.h"

#define SERVICE_SEPARATE_LISTS 131
#define TAG_ICSI 0x80
#define UNUSED 0xff

const struct card_file_name card_file_names[EF_COUNT] = {
    [EF_IMSI] = {"EF.IMSI", 0x6f07, 0},
    [EF_AD] = {"EF.AD", 0x6fad, 0},
    [EF_UST] = {"EF.UST", 0x6f38, 0},
    [EF_EHPLMN] = {"EF.EHPLMN", 0x6fd9, 71},
    [EF_DATA_OFF] = {"EF.3GPPPSDATAOFF", 0x6ff9, 117},
    [EF_SERVICE_LIST] = {"EF.3GPPPSDATAOFFservicelist", 0x6ffa, 118},
    [EF_ECC] = {"EF.ECC", 0x6fb7, 0},
};

/* TS 31.102 4.2.109 */
const char *const card_flag_services[CARD_FLAGS] = {
    "ussi", "mmtel-voice", "mmtel-video", "ss-xcap", "sms-over-ip", "bip", "device-management"};

struct interpretation {
    const struct card_files *files;
    const char *source;
    struct card *card;
    text_list *warnings;
    struct error *error;
};

static int damaged(const struct interpretation *job, enum card_file file,
                   const struct card_content *content, const char *fault)
{
    if (content->line)
        return fail(job->error, EINVAL, "%s:%u: %s %s", job->source, content->line,
                    card_file_names[file].name, fault);
    return fail(job->error, EINVAL, "%s: %s %s", job->source, card_file_names[file].name, fault);
}

static struct reader bytes_of(const struct card_content *content)
{
    return reader_of(content->bytes.at, content->bytes.count);
}

bool card_has_service(const struct card_files *files, unsigned service)
{
    struct reader table = bytes_of(&files->whole[EF_UST]);

    reader_take(&table, (service - 1) / 8);
    return reader_u8(&table) >> (service - 1) % 8 & 1;
}

/* Whether the file is there and the service table has it. */
static bool counts(const struct interpretation *job, enum card_file file)
{
    const struct card_files *files = job->files;
    const struct card_file_name *about = &card_file_names[file];
    bool is_there =
        file >= EF_FIRST_WITH_RECORDS ? files->records[file].count : files->whole[file].bytes.count;
    bool is_on = card_has_service(files, about->service);

    if (is_on && !is_there && file != EF_EHPLMN)
        text_list_add(job->warnings, "%s: the card has service %u, but %s is missing (%s)",
                      job->source, about->service, about->name,
                      files->whole[EF_UST].line
                          ? "pySim's export leaves it out; \"dataoff usim read\" does not"
                          : "the policy's list stands in for the operator's");
    if (is_there && !files->whole[EF_UST].bytes.count)
        text_list_add(job->warnings,
                      "%s: %s is ignored, because there is no EF.UST to say that the "
                      "card has service %u",
                      job->source, about->name, about->service);
    return is_on && is_there;
}

static bool add_home(struct card *card, const struct network *network)
{
    for (size_t i = 0; i < card->home_count; i++)
        if (network_same(&card->homes[i], network))
            return true;
    if (card->home_count == CARD_MAX_HOMES)
        return false;
    card->homes[card->home_count++] = *network;
    return true;
}

static int read_imsi(const struct interpretation *job)
{
    const struct card_content *content = &job->files->whole[EF_IMSI];
    struct reader bytes = bytes_of(content);
    struct reader administrative = bytes_of(&job->files->whole[EF_AD]);
    char digits[9] = "";

    if (!bytes.left || reader_peek(&bytes) == UNUSED)
        return 0;
    bytes = reader_part(&bytes, reader_u8(&bytes));
    for (size_t i = 0; i < 8; i += 2) {
        uint8_t pair = reader_u8(&bytes);

        digits[i] = (char)('0' + (pair & 0xf));
        digits[i + 1] = (char)('0' + (pair >> 4));
    }
    if (bytes.failed || strspn(digits + 1, "0123456789") < 6) /* the first is the parity */
        return damaged(job, EF_IMSI, content, "holds no IMSI");

    uint32_t said = reader_u32(&administrative) & 0xf;
    bool is_known = said == 2 || said == 3;

    if (!is_known)
        text_list_add(job->warnings,
                      "%s: EF.AD does not give the length of the MNC, so both "
                      "%.3s-%.2s and %.3s-%.3s count as home",
                      job->source, digits + 1, digits + 4, digits + 1, digits + 4);
    for (uint32_t length = 2; length <= 3; length++) {
        struct network home = {0};

        snprintf(home.text, sizeof(home.text), "%.3s-%.*s", digits + 1, (int)length, digits + 4);
        if (!is_known || length == said)
            add_home(job->card, &home);
    }
    return 0;
}

static int read_equivalents(const struct interpretation *job)
{
    const struct card_content *content = &job->files->whole[EF_EHPLMN];

    for (struct reader bytes = bytes_of(content); bytes.left;) {
        struct reader entry = reader_part(&bytes, 3);
        struct network network;

        if (!entry.failed && reader_peek(&entry) == UNUSED)
            continue;
        if (!network_decode(&entry, &network))
            return damaged(job, EF_EHPLMN, content, "has an entry that is no network");
        if (!add_home(job->card, &network))
            return damaged(job, EF_EHPLMN, content, "is past the limit of 64 networks");
    }
    return 0;
}

static int read_flags(const struct interpretation *job)
{
    const struct card_content *content = &job->files->whole[EF_DATA_OFF];
    struct reader bytes = bytes_of(content);
    struct card *card = job->card;

    card->has_flags = true;
    card->home_flags = card->visited_flags = reader_u8(&bytes);
    if (card_has_service(job->files, SERVICE_SEPARATE_LISTS))
        card->visited_flags = reader_u8(&bytes);
    return bytes.failed ? damaged(job, EF_DATA_OFF, content, "lacks its byte for roaming") : 0;
}

/* TS 31.102 4.2.110 */
static int read_icsi(const struct interpretation *job, const struct card_content *record)
{
    struct reader bytes = bytes_of(record);
    struct card *card = job->card;
    uint8_t tag = bytes.left ? reader_u8(&bytes) : UNUSED;
    uint8_t size = reader_u8(&bytes);

    if (tag == UNUSED || (tag == TAG_ICSI && !size))
        return 0;

    struct reader value = reader_part(&bytes, size == 0x81 ? reader_u8(&bytes) : size);
    AUTO_FREE char *icsi = memory_copy(value.at, value.left);

    if (tag != TAG_ICSI || value.failed || strlen(icsi) != value.left || !service_is_icsi(icsi))
        return damaged(job, EF_SERVICE_LIST, record, "has a record that holds no ICSI");
    if (value.left > CARD_MAX_ICSI || card->icsi_count == CARD_MAX_ICSIS)
        return damaged(job, EF_SERVICE_LIST, record, "is past the limit of 32 ICSIs of 128 bytes");
    text_lower(icsi);
    memcpy(card->icsis[card->icsi_count++], icsi, value.left);
    return 0;
}

/* Each record starts with three octets of digits (TS 31.102 4.2.21). */
static void read_codes(const card_records *records, struct number_set *numbers)
{
    numbers->is_known = records->count;
    vec_each (record, records) {
        struct reader bytes = bytes_of(record);

        number_set_add_bcd(numbers, reader_part(&bytes, bytes.left < 3 ? bytes.left : 3));
    }
}

int card_interpret(const struct card_files *files, const char *source, struct card *card,
                   text_list *warnings, struct error *error)
{
    const struct interpretation job = {files, source, card, warnings, error};

    *card = (struct card){.present = true};
    TRY(read_imsi(&job));
    if (counts(&job, EF_EHPLMN))
        TRY(read_equivalents(&job));
    if (counts(&job, EF_DATA_OFF))
        TRY(read_flags(&job));
    if (counts(&job, EF_SERVICE_LIST))
        vec_each (record, &files->records[EF_SERVICE_LIST])
            TRY(read_icsi(&job, record));
    read_codes(&files->records[EF_ECC], &card->emergency);
    return 0;
}

void card_files_forget(struct card_files *files, enum card_file file)
{
    if (file < EF_FIRST_WITH_RECORDS)
        byte_list_free(&files->whole[file].bytes);
    vec_each (record, &files->records[file])
        byte_list_free(&record->bytes);
    vec_free(&files->records[file]);
}

void card_files_free(struct card_files *files)
{
    for (enum card_file file = 0; file < EF_COUNT; file++)
        card_files_forget(files, file);
}
