#include "loader/daemon/modem/at_card.h"

#include <string.h>

#include "loader/daemon/modem/at_replies.h"

/* TS 102 221 10.1.2 and 11.1.1.3 */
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
};

/* 0 for what is not known. A length of 0 reads all. */
struct shape {
    unsigned size;
    unsigned records;
};

int at_card_check(struct at_port *port, struct error *error)
{
    CLEANUP(text_list_free) text_list lines = {0};
    int result = at_command(port, "AT+CPIN?", "+CPIN:", &lines, error);

    if (result == -EPROTO && strstr(error->message, "+CME"))
        return fail(error, EPROTO, "%s, so the card is missing or not ready", error->message);
    if (result == 0 && lines.count && !strstr(lines.at[lines.count - 1], "READY"))
        return fail(error, EPROTO, "%s: the card is locked: it wants %.40s", port->path,
                    lines.at[lines.count - 1]);
    return result == -EPROTO ? 0 : result;
}

/* -ENOENT if the card has no such file or record (TS 102 221 10.2.1, TS 51.011 9.4). */
static int ask(struct at_port *port, enum card_file file, unsigned command, unsigned place,
               unsigned size, byte_list *data, struct error *error)
{
    const struct card_file_name *about = &card_file_names[file];
    AUTO_FREE char *line = command == GET_RESPONSE
                               ? text_format("AT+CRSM=%u,%u", command, about->id)
                               : text_format("AT+CRSM=%u,%u,%u,%u,%u", command, about->id,
                                             place >> 8, place & 0xff, size);
    CLEANUP(text_list_free) text_list lines = {0};

    TRY(at_command(port, line, "+CRSM:", &lines, error));

    uint16_t status = lines.count ? at_parse_card_reply(lines.at[0], data) : 0;
    unsigned first = status >> 8;

    if (first == 0x90 || first == 0x91 || first == 0x92 || status == 0x6282)
        return 0;
    if ((first == 0x6c || first == 0x67) && !size && status & 0xff && command != GET_RESPONSE)
        return ask(port, file, command, place, status & 0xffU, data, error);
    if (status == 0x6a82 || status == 0x6a83 || status == 0x6984 || status == 0x6283 ||
        first == 0x94)
        return -ENOENT;
    if (status == 0x6982 || status == 0x9804)
        return fail(error, EPROTO, "%s: the card is locked: %s needs the PIN", port->path,
                    about->name);
    return fail(error, EPROTO, "%s: cannot read %s: %s gave \"%.60s\"", port->path, about->name,
                line, lines.count ? lines.at[0] : "");
}

static struct shape shape_of(const byte_list *response)
{
    struct reader bytes = reader_of(response->at, response->count);
    struct shape shape = {0};

    if (reader_u8(&bytes) != TAG_TEMPLATE) /* a 2G SIM's header */
        return (struct shape){reader_number(&bytes, 3) & 0xffff, 0};
    if (reader_u8(&bytes) == 0x81)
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

static int read_records(struct at_port *port, enum card_file file, struct shape shape,
                        struct card_files *files, struct error *error)
{
    for (unsigned number = 1; number <= (shape.records ? shape.records : MOST_RECORDS); number++) {
        CLEANUP(byte_list_free) byte_list record = {0};

        TRY(ask(port, file, READ_RECORD, number << 8 | ABSOLUTE, shape.size, &record, error));
        vec_push(&files->records[file], (struct card_content){record, 0});
        record = (byte_list){0};
    }
    return 0;
}

static int read_whole(struct at_port *port, enum card_file file, unsigned size, byte_list *bytes,
                      struct error *error)
{
    unsigned offset = 0;

    do {
        unsigned part = size - offset < MOST_AT_ONCE ? size - offset : MOST_AT_ONCE;

        TRY(ask(port, file, READ_BINARY, offset, part, bytes, error));
        offset += part;
    } while (offset < size);
    if (bytes->count < size)
        return fail(error, EPROTO, "%s: %s came cut short", port->path, card_file_names[file].name);
    return 0;
}

static int read_file(struct at_port *port, enum card_file file, struct card_files *files,
                     struct error *error)
{
    CLEANUP(byte_list_free) byte_list response = {0};
    int result = ask(port, file, GET_RESPONSE, 0, 0, &response, error);

    if (result == 0 || result == -EPROTO) { /* some modems give no sizes */
        struct shape shape = result == 0 ? shape_of(&response) : (struct shape){0};

        result = file >= EF_FIRST_WITH_RECORDS
                     ? read_records(port, file, shape, files, error)
                     : read_whole(port, file, shape.size, &files->whole[file].bytes, error);
    }
    /* A modem that refuses the emergency codes must not cost us the exempt lists. */
    return result == -ENOENT || (result == -EPROTO && file == EF_ECC) ? 0 : result;
}

int at_card_read(struct at_port *port, struct card_files *files, struct error *error)
{
    for (enum card_file file = 0; file < EF_COUNT; file++)
        if (!card_file_names[file].service ||
            card_has_service(files, card_file_names[file].service))
            TRY(read_file(port, file, files, error));
    return files->whole[EF_IMSI].bytes.count
               ? 0
               : fail(error, EPROTO, "%s: the card has no EF.IMSI", port->path);
}

int at_card_identify(struct at_port *port, uint64_t *identity, struct error *error)
{
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(card_files_free) struct card_files files = {0};
    const byte_list *imsi = &files.whole[EF_IMSI].bytes;
    int result = at_command(port, "AT+CIMI", "", &lines, error);

    if (result < 0 && result != -EPROTO)
        return result;
    vec_each (line, &lines) {
        *identity = text_fingerprint(*line, strlen(*line));
        if (!(*line)[strspn(*line, "0123456789")])
            return 0;
    }
    TRY(read_file(port, EF_IMSI, &files, error));
    *identity = text_fingerprint(imsi->at, imsi->count);
    return 0;
}
