#include "loader/daemon/modem/at_card.h"

#include <string.h>

#include "loader/daemon/modem/at_replies.h"

/* TS 102 221 10.1.2 and 11.1.1.3, and TS 51.011 9.2.1 */
enum {
    READ_BINARY = 176,
    READ_RECORD = 178,
    GET_RESPONSE = 192,
    ABSOLUTE = 4,
    TAG_TEMPLATE = 0x62,
    TAG_SIZE = 0x80,
    TAG_DESCRIPTOR = 0x82,
    MOST_AT_ONCE = 255,
    MOST_RECORDS = 254,
    SIM_STRUCTURE = 13, /* in a 2G SIM's header, and then the size of a record */
};

/* 0 for what is not known. A length of 0 reads all. */
struct shape {
    unsigned size;
    unsigned records;
};

/* One try at one file. */
struct access {
    struct at_channel *channel;
    enum card_file file;
    const char *path; /* the end of the command, which may be empty */
    struct error *error;
};

/* The errors of TS 27.007 9.2.1 that are about the card, by number or in words. */
static bool is_about_card(const char *message)
{
    const char *error = strstr(message, "+CME ERROR:");
    long number = error ? strtol(error + strlen("+CME ERROR:"), NULL, 10) : 0;

    return error && (strstr(error, "SIM") || (number >= 10 && number <= 15));
}

/* PIN2 and PUK2 guard only a few settings. */
int at_card_check(struct at_channel *channel, struct error *error)
{
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(text_list_free) text_list fields = {0};
    int result = at_ask(channel, "AT+CPIN?", "+CPIN:", &lines, error);

    if (result == -EPROTO && is_about_card(error->message))
        return fail(error, ENOKEY, "%s, so the card is missing or not ready", error->message);
    TRY(result);
    at_split(at_field(&lines, lines.count - 1), &fields);

    char *state = fields.at[0];

    at_decode(state, "ABCDEFGHIJKLMNOPQRSTUVWXYZ2- ");
    if (text_same(state, "READY") || text_same(state, "SIM PIN2") || text_same(state, "SIM PUK2"))
        return 0;
    if (strstr(state, "PIN") || strstr(state, "PUK"))
        return fail(error, ENOKEY, "%s: the card is locked: it wants %.40s", channel->name, state);
    if (text_starts_with(state, "NOT ") || text_starts_with(state, "SIM ") ||
        text_same(state, "BUSY"))
        return fail(error, ENOKEY, "%s: the card is missing or not ready: %.40s", channel->name,
                    state);
    return at_misread(channel, "AT+CPIN?", &lines, error);
}

/* -ENOENT if the card has no such file or record (TS 102 221 10.2.1, TS 51.011 9.4). */
static int ask(const struct access *access, unsigned command, unsigned place, unsigned size,
               byte_list *data)
{
    const struct card_file_name *about = &card_file_names[access->file];
    const char *name = access->channel->name;
    AUTO_FREE char *line = command == GET_RESPONSE && !size
                               ? text_format("AT+CRSM=%u,%u", command, about->id)
                               : text_format("AT+CRSM=%u,%u,%u,%u,%u%s", command, about->id,
                                             place >> 8, place & 0xff, size, access->path);
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(byte_list_free) byte_list got = {0};

    TRY(at_ask(access->channel, line, "+CRSM:", &lines, access->error));

    uint16_t status = lines.count == 1 ? at_parse_card_reply(lines.at[0], &got) : 0;
    unsigned first = status >> 8;
    unsigned right_size = status & 0xffU;

    if (first == 0x90 || first == 0x91 || first == 0x92 || status == 0x6282 ||
        ((first == 0x9f || first == 0x61) && got.count)) {
        byte_list_add(data, got.at, size && size < got.count ? size : got.count);
        return 0;
    }
    if ((first == 0x6c || first == 0x67) && right_size && (!size || right_size < size))
        return ask(access, command, place, right_size, data);
    if (status == 0x6a82 || status == 0x6a83 || status == 0x6984 || status == 0x6283 ||
        first == 0x94)
        return -ENOENT;
    if (status == 0x6982 || status == 0x9804)
        return fail(access->error, EPROTO, "%s: the card is locked: %s needs the PIN", name,
                    about->name);
    return fail(access->error, EPROTO, "%s: cannot read %s: %s gave \"%.60s\"", name, about->name,
                line, at_field(&lines, 0));
}

static struct shape shape_of_sim(struct reader bytes)
{
    struct reader header = bytes;
    unsigned size = reader_u32(&header) & 0xffff;

    reader_take(&bytes, SIM_STRUCTURE);

    unsigned record = reader_u8(&bytes) ? reader_u8(&bytes) : 0;

    return record && size / record <= MOST_RECORDS ? (struct shape){record, size / record}
                                                   : (struct shape){size, 0};
}

static struct shape shape_of(const byte_list *response)
{
    struct reader bytes = reader_of(response->at, response->count);
    struct shape shape = {0};

    if (reader_peek(&bytes) != TAG_TEMPLATE)
        return shape_of_sim(bytes);
    if ((reader_u16(&bytes) & 0xff) == 0x81)
        reader_u8(&bytes);
    while (bytes.left) {
        uint8_t tag = reader_u8(&bytes);
        struct reader value = reader_part(&bytes, reader_u8(&bytes));

        if (tag == TAG_SIZE && value.left <= 2 && !shape.records)
            shape.size = (unsigned)reader_number(&value, value.left);
        if (tag == TAG_DESCRIPTOR && value.left == 5) {
            shape.size = reader_u32(&value) & 0xffff;
            shape.records = reader_u8(&value);
        }
    }
    return shape;
}

/* Some modems want a length, and some give no sizes at all. */
static int find_shape(const struct access *access, struct shape *shape)
{
    CLEANUP(byte_list_free) byte_list response = {0};
    int result = *access->path ? -EPROTO : ask(access, GET_RESPONSE, 0, 0, &response);

    if (result == -EPROTO)
        result = ask(access, GET_RESPONSE, 0, MOST_AT_ONCE, &response);
    *shape = shape_of(&response);
    return result == -EPROTO ? 0 : result;
}

static int read_records(const struct access *access, struct shape shape, card_records *records)
{
    for (unsigned number = 1; number <= (shape.records ? shape.records : MOST_RECORDS); number++) {
        CLEANUP(byte_list_free) byte_list record = {0};
        int result = ask(access, READ_RECORD, number << 8 | ABSOLUTE, shape.size, &record);

        if (result < 0)
            return result == -ENOENT && number > 1 ? 0 : result;
        vec_push(records, (struct card_content){record, 0});
        record = (byte_list){0};
    }
    return 0;
}

static int read_whole(const struct access *access, unsigned size, byte_list *bytes)
{
    unsigned offset = 0;

    do {
        unsigned part = size - offset < MOST_AT_ONCE ? size - offset : MOST_AT_ONCE;

        TRY(ask(access, READ_BINARY, offset, part, bytes));
        offset += part;
    } while (offset < size);
    if (bytes->count < size)
        return fail(access->error, EPROTO, "%s: %s came cut short", access->channel->name,
                    card_file_names[access->file].name);
    return 0;
}

/* A modem that gives no sizes may still want one. These cover all that is read of each file. */
static int read_once(const struct access *access, struct card_files *files)
{
    static const unsigned usual_sizes[EF_FIRST_WITH_RECORDS] = {
        [EF_IMSI] = 9, [EF_AD] = 4, [EF_UST] = 17, [EF_EHPLMN] = 3, [EF_DATA_OFF] = 4};
    struct shape shape;

    TRY(find_shape(access, &shape));
    if (access->file >= EF_FIRST_WITH_RECORDS)
        return read_records(access, shape, &files->records[access->file]);

    byte_list *bytes = &files->whole[access->file].bytes;
    int result = read_whole(access, shape.size, bytes);

    return result == -EPROTO && !shape.size ? read_whole(access, usual_sizes[access->file], bytes)
                                            : result;
}

/* Some modems find a file only under the USIM's path, with the master file before it or without. */
static int read_file(struct at_channel *channel, enum card_file file, struct card_files *files,
                     struct error *error)
{
    static const char *const paths[] = {"", ",,\"3F007FFF\"", ",,\"7FFF\""};
    bool is_absent = false;
    struct error first = {0};

    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        int result = read_once(&(struct access){channel, file, paths[i], error}, files);

        if (result != -ENOENT && result != -EPROTO)
            return result;
        card_files_forget(files, file);
        is_absent |= result == -ENOENT && !i;
        if (!i && !is_absent)
            first = *error;
    }
    *error = first;

    /* A modem that refuses the emergency codes must not cost us the exempt lists. */
    return is_absent || file == EF_ECC ? 0 : -EPROTO;
}

int at_card_read(struct at_channel *channel, struct card_files *files, struct error *error)
{
    for (enum card_file file = 0; file < EF_COUNT; file++)
        if (!card_file_names[file].service ||
            card_has_service(files, card_file_names[file].service))
            TRY(read_file(channel, file, files, error));
    return files->whole[EF_IMSI].bytes.count
               ? 0
               : fail(error, EPROTO, "%s: the card has no EF.IMSI", channel->name);
}

/* Some modems put "+CIMI:" or quotes around the digits. */
static bool take_imsi(const char *line, char imsi[IMSI_SIZE])
{
    CLEANUP(text_list_free) text_list fields = {0};

    at_split(line + (text_starts_with(line, "+CIMI:") ? strlen("+CIMI:") : 0), &fields);
    if (strlen(fields.at[0]) >= IMSI_SIZE)
        at_decode(fields.at[0], AT_DIGITS);

    size_t size = strlen(fields.at[0]);

    if (size < strlen("001011") || size >= IMSI_SIZE || strspn(fields.at[0], AT_DIGITS) < size)
        return false;
    memcpy(imsi, fields.at[0], size + 1);
    return true;
}

int at_card_identify(struct at_channel *channel, char imsi[IMSI_SIZE], struct error *error)
{
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(card_files_free) struct card_files files = {0};
    const byte_list *file = &files.whole[EF_IMSI].bytes;

    AT_TRY(at_ask(channel, "AT+CIMI", "", &lines, error));
    vec_each (line, &lines)
        if (take_imsi(*line, imsi))
            return 0;
    TRY(read_file(channel, EF_IMSI, &files, error));

    /* After the length and the parity come the digits, each pair with its low nibble first. */
    char digits[IMSI_SIZE] = "";

    for (size_t i = 0; i + 1 < IMSI_SIZE && (i + 3) / 2 < file->count; i++)
        digits[i] = "0123456789\0\0\0\0\0"[(uint8_t)file->at[(i + 3) / 2] >> (i % 2 ? 0 : 4) & 0xf];
    return take_imsi(digits, imsi)
               ? 0
               : fail(error, EPROTO, "%s: the card has no EF.IMSI", channel->name);
}
