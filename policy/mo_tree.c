#include "policy/mo_tree.h"

#include <expat.h>
#include <string.h>

#include "base/encoding.h"
#include "base/text.h"

struct mo_parser {
    XML_Parser parser;
    mo_tree *tree;
    struct error *error;
    bool refused;
    uint32_t current;
    uint32_t depth;
    bool is_known; /* an element of either format was seen */
    byte_list text;
};

static void refuse(struct mo_parser *parse)
{
    parse->refused = true;
    XML_StopParser(parse->parser, XML_FALSE);
}

static bool is_called(const char *element, const char *name)
{
    const char *colon = strchr(element, ':');

    return text_same(colon ? colon + 1 : element, name);
}

static bool is_node(const char *element)
{
    return is_called(element, "Node") || is_called(element, "characteristic") ||
           is_called(element, "parm");
}

static void set_text(char **field, const char *text)
{
    AUTO_FREE char *copy = text_copy(text ? text : "");

    free(*field);
    *field = text_copy(text_trim(copy));
}

static void XMLCALL on_start(void *context, const char *element, const char **attributes)
{
    struct mo_parser *parse = context;
    struct mo_node node = {.parent = parse->current,
                           .line = (uint32_t)XML_GetCurrentLineNumber(parse->parser)};

    byte_list_free(&parse->text);
    parse->is_known |= is_called(element, "MgmtTree") ||
                       is_called(element, "wap-provisioningdoc") || is_node(element);
    if (++parse->depth > MO_MAX_DEPTH || (is_node(element) && parse->tree->count > MO_MAX_NODES)) {
        error_write(parse->error, "past the limit of %d levels and %d nodes", MO_MAX_DEPTH,
                    MO_MAX_NODES);
        refuse(parse);
    }
    if (!is_node(element))
        return;
    set_text(&node.name, "");
    for (; *attributes; attributes += 2) {
        if (is_called(attributes[0], "type") || is_called(attributes[0], "name"))
            set_text(&node.name, attributes[1]);
        if (is_called(attributes[0], "value"))
            set_text(&node.value, attributes[1]);
    }
    parse->current = (uint32_t)parse->tree->count;
    vec_push(parse->tree, node);
}

static void XMLCALL on_end(void *context, const char *element)
{
    struct mo_parser *parse = context;
    struct mo_node *node = &parse->tree->at[parse->current];

    parse->depth--;
    if (is_node(element))
        parse->current = node->parent;
    else if (is_called(element, "NodeName"))
        set_text(&node->name, parse->text.at);
    else if (is_called(element, "Value"))
        set_text(&node->value, parse->text.at);
    else if (is_called(element, "Path"))
        set_text(&node->path, parse->text.at);
}

static void XMLCALL on_text(void *context, const char *text, int size)
{
    byte_list_add(&((struct mo_parser *)context)->text, text, (size_t)size);
}

/* Neither format needs entities. Without any, none can be external or grow without bound. */
static void XMLCALL on_entity(void *context, const char *name, int is_parameter, const char *value,
                              int size, const char *base, const char *system, const char *public,
                              const char *notation)
{
    (void)is_parameter, (void)value, (void)size, (void)base, (void)system, (void)public,
        (void)notation;
    error_write(((struct mo_parser *)context)->error,
                "it declares the entity \"%.40s\" (write its text out)", name);
    refuse(context);
}

/* Editors change a file's encoding and leave its declaration, so expat is told to ignore that. */
static int parse_text(const char *path, const byte_list *text, mo_tree *tree, struct error *error)
{
    struct mo_parser parse = {.parser = XML_ParserCreate("UTF-8"), .tree = tree, .error = error};
    size_t blank = strspn(text->at, ENCODING_BLANKS "\r\n");
    uint32_t skipped = 0;

    if (!parse.parser)
        return fail(error, ENOMEM, "out of memory");
    for (size_t i = 0; i < blank; i++) /* XML allows none before its declaration */
        skipped += text->at[i] == '\n';
    vec_push(tree, (struct mo_node){.name = text_copy("")});
    XML_SetUserData(parse.parser, &parse);
    XML_SetElementHandler(parse.parser, on_start, on_end);
    XML_SetCharacterDataHandler(parse.parser, on_text);
    XML_SetEntityDeclHandler(parse.parser, on_entity);

    bool is_xml = XML_Parse(parse.parser, text->at + blank, (int)(text->count - blank), true) ==
                  XML_STATUS_OK;

    if (!is_xml && !parse.refused)
        error_write(error, "bad XML at column %u: %s",
                    (unsigned)XML_GetCurrentColumnNumber(parse.parser) + 1,
                    XML_ErrorString(XML_GetErrorCode(parse.parser)));
    if (!is_xml)
        error_prefix(error, "%s:%u", path,
                     skipped + (uint32_t)XML_GetCurrentLineNumber(parse.parser));
    XML_ParserFree(parse.parser);
    byte_list_free(&parse.text);
    vec_each (node, tree)
        node->line += skipped;
    if (is_xml && !parse.is_known)
        return fail(error, EINVAL, "%s:1: it is neither a <MgmtTree> nor a <wap-provisioningdoc>",
                    path);
    return is_xml ? 0 : -EINVAL;
}

int mo_tree_parse(const char *path, const byte_list *file, mo_tree *tree, struct error *error)
{
    CLEANUP(byte_list_free) byte_list text = {0};

    TRY(encoding_decode(path, file, &text, error));
    return parse_text(path, &text, tree, error);
}

void mo_tree_free(mo_tree *tree)
{
    vec_each (node, tree) {
        free(node->name);
        free(node->value);
        free(node->path);
    }
    vec_free(tree);
}
