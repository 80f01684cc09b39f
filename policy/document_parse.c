/* From libyaml's events to the tree. Limits apply as the file is read, so a bad one fails early. */
#include <ctype.h>
#include <string.h>
#include <yaml.h>

#include "base/text.h"
#include "policy/document.h"

struct anchor {
    char *name;
    struct item item;
    size_t weight;
};

struct document_parser {
    struct document *document;
    yaml_parser_t parser;
    const char *text;
    size_t size;
    size_t weight;
    VEC(struct anchor) anchors;
};

static void item_free(struct item *item)
{
    if (item->is_alias)
        return;
    if (item->kind == ITEM_TEXT) {
        free(item->text);
        return;
    }
    for (uint32_t i = 0; i < item->count; i++)
        item_free(&item->children[i]);
    free(item->children);
}

void document_free(struct document *document)
{
    item_free(&document->root);
    vec_each (part, &document->parts)
        item_free(part);
    vec_free(&document->parts);
    document->root = (struct item){0};
}

static uint32_t line_of(const struct document_parser *parse, size_t number)
{
    return parse->document->file << LINE_BITS | (uint32_t)number;
}

static uint32_t line_at(const struct document_parser *parse, size_t offset)
{
    uint32_t line = 1;

    for (size_t i = 0; i < offset && i < parse->size; i++)
        line += parse->text[i] == '\n';
    return line;
}

/* Copies the start of a line. Skipping NULs makes UTF-16 readable enough. */
static void copy_line(const struct document_parser *parse, uint32_t line, char *copy,
                      size_t capacity)
{
    size_t used = 0;

    for (size_t i = 0; i < parse->size && line && used + 1 < capacity; i++) {
        char c = parse->text[i];

        if (c == '\n')
            line--;
        else if (line == 1 && c && c != '\r' && (used || c != ' '))
            copy[used++] = c;
    }
    copy[used] = '\0';
}

static const char *advice_for(const yaml_parser_t *parser, const char *line)
{
    if (parser->error == YAML_READER_ERROR)
        return "save the file as UTF-8 text";
    if (strchr(line, '\t'))
        return "indent with spaces, not tabs";
    if (strstr(line, "\xc2\xa0"))
        return "the line has a no-break space: type an ordinary one";
    if (text_starts_with(line, "```"))
        return "remove this line, which is Markdown";
    if (strstr(line, "::") || strchr(line, '*'))
        return "put IPv6 addresses and globs in quotes, and check brackets and indentation";
    return "check brackets, quotes and indentation";
}

static int syntax_error(const struct document_parser *parse)
{
    const yaml_parser_t *parser = &parse->parser;
    struct item at = {.line = (uint32_t)parser->problem_mark.line + 1};
    char line[80];

    if (parser->error == YAML_READER_ERROR)
        at.line = line_at(parse, parser->problem_offset);
    copy_line(parse, at.line, line, sizeof(line));
    /* A key without its colon shows only where the next line starts. */
    if (parser->context && (!line[0] || strstr(parser->context, "simple key"))) {
        at.line = (uint32_t)parser->context_mark.line + 1;
        copy_line(parse, at.line, line, sizeof(line));
    }

    /* So does one whose colon has a no-break space after it. */
    char before[sizeof(line)];

    copy_line(parse, at.line - 1, before, sizeof(before));
    if (strstr(before, ":\xc2\xa0") && before[0] != '#') {
        at.line--;
        memcpy(line, before, sizeof(line));
    }
    at.line = line_of(parse, at.line);
    return document_fail(parse->document, &at, "%s in \"%s\" (%s)",
                         parser->problem ? parser->problem : "bad YAML", line,
                         advice_for(parser, line));
}

static int next_event(struct document_parser *parse, yaml_event_t *event)
{
    yaml_event_delete(event);
    return yaml_parser_parse(&parse->parser, event) ? 0 : syntax_error(parse);
}

static int read_scalar(struct document_parser *parse, const yaml_event_t *event, struct item *item)
{
    const char *text = (const char *)event->data.scalar.value;
    size_t size = event->data.scalar.length;

    if (event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
        (!size || text_same(text, "~") || text_same(text, "null")))
        return 0;
    if (strlen(text) != size)
        return document_fail(parse->document, item, "\"%.80s\" has a NUL in it", text);
    for (; size && isspace((unsigned char)*text); size--)
        text++;
    while (size && isspace((unsigned char)text[size - 1]))
        size--;
    item->kind = ITEM_TEXT;
    item->text = memory_copy(text, size);
    parse->weight += size / 64;
    return 0;
}

static int read_alias(struct document_parser *parse, const char *name, struct item *item)
{
    for (size_t i = parse->anchors.count; i-- > 0;) {
        if (strcmp(parse->anchors.at[i].name, name) != 0)
            continue;

        uint32_t line = item->line;

        *item = parse->anchors.at[i].item;
        item->line = line;
        item->is_alias = true;
        parse->weight += parse->anchors.at[i].weight;
        return 0;
    }
    return document_fail(parse->document, item,
                         "\"*%.80s\" has no anchor before it (put a glob in quotes)", name);
}

static int read_item(struct document_parser *parse, const yaml_event_t *event, struct item *item,
                     int depth);

static int read_children(struct document_parser *parse, struct item *item, enum item_kind kind,
                         int depth)
{
    CLEANUP(yaml_event_delete) yaml_event_t event = {0};
    size_t capacity = 0;

    if (depth >= DOCUMENT_MAX_DEPTH)
        return document_fail(parse->document, item, "nested deeper than the limit of %d levels",
                             DOCUMENT_MAX_DEPTH);
    item->kind = (uint8_t)kind;
    for (;;) {
        TRY(next_event(parse, &event));
        if (event.type == YAML_SEQUENCE_END_EVENT || event.type == YAML_MAPPING_END_EVENT)
            return 0;
        item->children = vec_grow(item->children, &capacity, item->count + 1, sizeof(*item));
        TRY(read_item(parse, &event, &item->children[item->count++], depth + 1));
    }
}

static int read_item(struct document_parser *parse, const yaml_event_t *event, struct item *item,
                     int depth)
{
    const yaml_char_t *anchor = NULL;
    size_t before = parse->weight++;

    *item = (struct item){.line = line_of(parse, event->start_mark.line + 1)};
    if (event->type == YAML_ALIAS_EVENT) {
        TRY(read_alias(parse, (const char *)event->data.alias.anchor, item));
    } else if (event->type == YAML_SCALAR_EVENT) {
        anchor = event->data.scalar.anchor;
        TRY(read_scalar(parse, event, item));
    } else if (event->type == YAML_SEQUENCE_START_EVENT) {
        anchor = event->data.sequence_start.anchor;
        TRY(read_children(parse, item, ITEM_LIST, depth));
    } else {
        anchor = event->data.mapping_start.anchor;
        TRY(read_children(parse, item, ITEM_MAPPING, depth));
    }
    if (parse->weight > DOCUMENT_MAX_ITEMS)
        return document_fail(parse->document, item,
                             "more than the limit of %d values, with aliases written out",
                             DOCUMENT_MAX_ITEMS);
    if (anchor && parse->anchors.count == DOCUMENT_MAX_ANCHORS)
        return document_fail(parse->document, item, "\"&%.80s\" is past the limit of %d anchors",
                             (const char *)anchor, DOCUMENT_MAX_ANCHORS);
    if (anchor)
        vec_push(&parse->anchors,
                 (struct anchor){text_copy((const char *)anchor), *item, parse->weight - before});
    return 0;
}

static int read_stream(struct document_parser *parse)
{
    CLEANUP(yaml_event_delete) yaml_event_t event = {0};
    struct item *root = &parse->document->root;

    for (;;) {
        TRY(next_event(parse, &event));
        if (event.type == YAML_STREAM_END_EVENT)
            return 0;
        if (event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        TRY(next_event(parse, &event));
        if (event.type == YAML_SCALAR_EVENT && !event.data.scalar.length)
            continue;
        if (root->kind != ITEM_EMPTY)
            return document_fail(parse->document,
                                 &(struct item){.line = line_of(parse, event.start_mark.line + 1)},
                                 "a second document starts here (remove the \"---\" above)");
        TRY(read_item(parse, &event, root, 0));
    }
}

int document_parse(struct document *document, const char *text, size_t size)
{
    struct document_parser parse = {.document = document, .text = text, .size = size};

    document->root = (struct item){.line = line_of(&parse, 1)};
    if (!yaml_parser_initialize(&parse.parser))
        return fail(document->error, ENOMEM, "out of memory");
    yaml_parser_set_input_string(&parse.parser, (const unsigned char *)text, size);

    int result = read_stream(&parse);

    yaml_parser_delete(&parse.parser);
    vec_each (anchor, &parse.anchors)
        free(anchor->name);
    vec_free(&parse.anchors);
    return result;
}
