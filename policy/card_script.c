#include "policy/card_script.h"

#include <string.h>

#include "base/encoding.h"

#define MOST_RECORDS 254
#define LARGEST_FILE 65535
#define SPACE ENCODING_BLANKS "\""

struct script {
    struct card_files *files;
    struct error *error;
    uint32_t line;
    bool in_usim;
    bool found;
    enum card_file file; /* EF_COUNT: none of ours is selected */
    char *rest;          /* of the line */
};

static char *next_word(struct script *script)
{
    static char none[] = "";
    char *word = strtok_r(NULL, SPACE, &script->rest);

    return word ? word : none;
}

static enum card_file file_called(const char *name)
{
    const char *bare = text_starts_with(name, "EF.") ? name + 3 : name;
    enum card_file file = 0;

    for (char id[5]; file < EF_COUNT; file++) {
        snprintf(id, sizeof(id), "%04x", card_file_names[file].id);
        if (text_same(bare, card_file_names[file].name + 3) || text_same(bare, id))
            break;
    }
    return file;
}

static bool is_folder(const char *name)
{
    bool is_id = strlen(name) == 4;

    return text_same(name, "MF") || text_starts_with(name, "DF.") ||
           text_starts_with(name, "ADF.") || text_starts_with(name, "a0000") ||
           (is_id && (text_same(name, "3f00") || text_starts_with(name, "7f") ||
                      text_starts_with(name, "5f")));
}

/* Other applications have files of the same names and ids, so the folder counts. */
static int select_path(struct script *script)
{
    char *path = next_word(script);

    if (!*path)
        return fail(script->error, EINVAL, "\"select\" needs a file");
    for (const char *name; (name = strtok_r(NULL, "/", &path));) {
        if (is_folder(name))
            script->in_usim = text_same(name, "ADF.USIM") || text_same(name, "7fff") ||
                              text_starts_with(name, "a0000000871002");
        script->file = script->in_usim ? file_called(name) : EF_COUNT;
    }
    script->found |= script->file != EF_COUNT;
    return 0;
}

static int read_number(struct script *script, const char *what, uint64_t least, uint64_t most,
                       uint64_t *number)
{
    const char *word = next_word(script);

    if (text_to_number(word, most, number) && *number >= least)
        return 0;
    return fail(script->error, EINVAL, "bad %s \"%.40s\" (use %u to %u)", what, word,
                (unsigned)least, (unsigned)most);
}

static void overwrite(struct card_content *content, size_t offset, const byte_list *bytes,
                      char fill)
{
    while (content->bytes.count < offset + bytes->count)
        byte_list_add(&content->bytes, &fill, 1);
    if (bytes->count)
        memcpy(content->bytes.at + offset, bytes->at, bytes->count);
}

static int update(struct script *script, struct card_content *content)
{
    CLEANUP(byte_list_free) byte_list bytes = {0};
    uint64_t offset = 0;

    for (const char *word; *(word = next_word(script)) && *word != '#';) {
        if (text_same(word, "--offset"))
            TRY(read_number(script, "offset", 0, LARGEST_FILE, &offset));
        else if (!text_to_bytes(word, &bytes))
            return fail(script->error, EINVAL, "\"%.80s\" is not pairs of hexadecimal digits",
                        word);
    }
    if (!bytes.count || offset + bytes.count > LARGEST_FILE)
        return fail(script->error, EINVAL, "%s needs 1 to %d bytes",
                    card_file_names[script->file].name, LARGEST_FILE);
    if (offset > content->bytes.count)
        return fail(script->error, EINVAL, "the bytes before offset %u are not in the dump",
                    (unsigned)offset);
    overwrite(content, offset, &bytes, 0);
    content->line = script->line;
    return 0;
}

static int update_record(struct script *script)
{
    card_records *records = &script->files->records[script->file];
    uint64_t number;

    TRY(read_number(script, "record number", 1, MOST_RECORDS, &number));
    while (records->count < number)
        vec_push(records, (struct card_content){0});
    return update(script, &records->at[number - 1]);
}

static int switch_service(struct script *script, bool on)
{
    struct card_content *table = &script->files->whole[EF_UST];
    uint64_t service;

    TRY(read_number(script, "service", 1, 2048, &service));
    overwrite(table, (service + 7) / 8, &(byte_list){0}, 0);

    uint8_t *byte = (uint8_t *)table->bytes.at + (service - 1) / 8;
    uint8_t bit = (uint8_t)(1U << (service - 1) % 8);

    *byte = on ? *byte | bit : *byte & (uint8_t)~bit;
    return 0;
}

static bool changes_nothing(const char *command)
{
    static const char *const starts[] = {
        "read_",         "verify_",           "echo", "set",     "desc", "status", "dir",
        "activate_file", "ust_service_check", "quit", "cardinfo"};

    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (text_starts_with(command, starts[i]))
            return true;
    return false;
}

static int run_on_our_file(struct script *script, const char *command)
{
    const char *name = card_file_names[script->file].name;
    bool has_records = script->file >= EF_FIRST_WITH_RECORDS;

    if (text_same(command, has_records ? "update_record" : "update_binary"))
        return has_records ? update_record(script)
                           : update(script, &script->files->whole[script->file]);
    if (script->file == EF_UST && (text_same(command, "ust_service_activate") ||
                                   text_same(command, "ust_service_deactivate")))
        return switch_service(script, text_same(command, "ust_service_activate"));
    /* While the codes are unknown, the numbers of a phone without a card stand in. */
    if (changes_nothing(command) || script->file == EF_ECC)
        return 0;
    if (strstr(command, "_decoded"))
        return fail(script->error, EINVAL, "\"%.40s\" gives %s as JSON (export it without --json)",
                    command, name);
    return fail(script->error, EINVAL, "cannot follow \"%.40s\" for %s (use %s)", command, name,
                has_records ? "update_record NUMBER HEX" : "update_binary HEX");
}

static int run_line(struct script *script)
{
    const char *command = next_word(script);
    struct suggestion suggestion = {.word = command};

    if (!*command || *command == '#')
        return 0;
    if (text_same(command, "select"))
        return select_path(script);
    suggestion_offer(&suggestion, "select");
    if (suggestion.text[0] || strpbrk(command, "/.<{:`"))
        return fail(script->error, EINVAL, "\"%.40s\" is no pySim-shell command%s", command,
                    suggestion.text);
    return script->file == EF_COUNT ? 0 : run_on_our_file(script, command);
}

/* Lines may end in CR, LF or both. A NUL would hide all that follows it. */
static void tidy_line_ends(byte_list *text)
{
    vec_each (at, text) {
        if (*at == '\r')
            *at = at[1] == '\n' ? ' ' : '\n';
        if (!*at)
            *at = '?';
    }
}

int card_script_parse(const char *path, const byte_list *file, struct card_files *files,
                      struct error *error)
{
    struct script script = {.files = files, .error = error, .in_usim = true, .file = EF_COUNT};
    CLEANUP(byte_list_free) byte_list text = {0};

    TRY(encoding_decode(path, file, &text, error));
    tidy_line_ends(&text);
    for (char *lines = text.at; (script.rest = strsep(&lines, "\n"));) {
        script.line++;
        if (run_line(&script) < 0) {
            error_prefix(error, "%s:%u", path, script.line);
            return -EINVAL;
        }
    }
    if (script.found)
        return 0;
    return fail(error, EINVAL,
                "%s:1: it selects no file of a USIM (make it with \"dataoff usim read\")", path);
}

static void write_hex(const struct card_content *content, FILE *out)
{
    vec_each (byte, &content->bytes)
        fprintf(out, "%02x", (uint8_t)*byte);
    fputc('\n', out);
}

/* pySim has no names for the two data-off files, but selects any file by its id. */
void card_script_write(const struct card_files *files, FILE *out)
{
    for (enum card_file file = 0; file < EF_COUNT; file++) {
        const struct card_file_name *about = &card_file_names[file];
        bool has_records = file >= EF_FIRST_WITH_RECORDS;

        if (!(has_records ? files->records[file].count : files->whole[file].bytes.count))
            continue;
        fprintf(out, "# file: %s (%04x)\n", about->name, about->id);
        if (file != EF_DATA_OFF && file != EF_SERVICE_LIST)
            fprintf(out, "select MF/ADF.USIM/%s\n", about->name);
        else
            fprintf(out, "select MF/ADF.USIM\nselect %04x\n", about->id);
        if (!has_records) {
            fputs("update_binary ", out);
            write_hex(&files->whole[file], out);
        }
        for (size_t i = 0; has_records && i < files->records[file].count; i++) {
            fprintf(out, "update_record %zu ", i + 1);
            write_hex(&files->records[file].at[i], out);
        }
    }
}
