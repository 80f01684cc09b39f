#include "loader/report/suggestions.h"

#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "bpf/wire.h"
#include "policy/fields.h"
#include "policy/host.h"

/* A name is somebody's text. It is used only if a policy would take it for that one host. */
static const char *host_of(const json_t *row)
{
    const char *name = json_member(row, "name");
    AUTO_FREE char *parsed = NULL;
    struct error ignored;
    bool is_asked = json_is_true(json_object_get(row, "asked"));

    return strchr(name, '.') && host_is_name(name) && host_parse(name, &parsed, &ignored) == 0 &&
                   !strpbrk(name, "\"\\") &&
                   !(is_asked && (strchr(name, '*') || strstr(name, ".arpa")))
               ? name
               : NULL;
}

static bool is_used(const json_t *report, const char *name)
{
    json_each (row, report, "blocked")
        if (!json_is_true(json_object_get(row, "asked")) &&
            strcmp(json_member(row, "name"), name) == 0)
            return true;
    return false;
}

/* A row of such a protocol that has no port is of later fragments, which follow their first. */
static bool has_ports(const char *protocol)
{
    range_list numbers = {0};
    struct error ignored;
    bool has =
        protocol_parse(protocol, &numbers, &ignored) < 0 || protocol_has_ports(numbers.at[0].first);

    vec_free(&numbers);
    return has;
}

/* NULL if the row needs no flow, or none would be narrow enough. The caller frees it. */
static char *flow_of(const json_t *report, const json_t *row)
{
    const char *name = host_of(row);
    const char *remote = json_member(row, "remote");
    json_int_t port = json_count(row, "port");
    json_int_t local_port = json_count(row, "local_port");

    if (json_is_true(json_object_get(row, "asked")))
        return name && !is_used(report, name) ? text_format("{ host: \"%s\" }", name) : NULL;
    if (!*remote || port == PORT_DNS || json_is_true(json_object_get(row, "many")) ||
        (!port && !local_port && has_ports(json_member(row, "protocol"))))
        return NULL;

    AUTO_FREE char *ports =
        port || local_port ? text_format(", %sports: %lld", port ? "" : "local_", port + local_port)
                           : text_copy("");

    return text_format("{ %s: \"%s\", proto: %s%s }", name ? "host" : "remote",
                       name ? name : remote, json_member(row, "protocol"), ports);
}

static void add_once(json_t *list, const char *text)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        if (strcmp(json_string_value(json_array_get(list, i)), text) == 0)
            return;
    json_array_append_new(list, json_string(text));
}

static void note_flow(json_t *flows, const char *flow, const json_t *row)
{
    if (!json_object_get(flows, flow))
        json_object_set_new(flows, flow, json_pack("{si s[]}", "bytes", 0, "hosts"));

    json_t *sum = json_object_get(flows, flow);

    json_integer_set(json_object_get(sum, "bytes"),
                     json_count(sum, "bytes") + json_count(row, "bytes"));
    add_once(json_object_get(sum, "hosts"), json_member(row, "host"));
}

void suggestions_print(const json_t *report)
{
    json_auto_t *flows = json_object();
    json_auto_t *resolvers = json_array();
    const char *flow;
    json_t *sum;

    json_each (row, report, "blocked") {
        AUTO_FREE char *text = flow_of(report, row);

        if (text)
            note_flow(flows, text, row);
        if (json_is_true(json_object_get(row, "asked")))
            add_once(resolvers, json_member(row, "remote"));
    }
    if (!json_object_size(flows)) {
        puts("# Nothing was blocked that a flow could exempt.");
        return;
    }
    puts("# Keep only the flows that are to pass while mobile data is off.\nservices:\n  "
         "suggested:");
    json_object_foreach (flows, flow, sum) {
        AUTO_FREE char *hosts = json_join(json_object_get(sum, "hosts"), ", ");

        printf("    - %s  # %s from %s\n", flow,
               text_of_size((uint64_t)json_count(sum, "bytes")).text, hosts);
    }
    puts("exempt:\n  always: [suggested]");

    AUTO_FREE char *servers = json_join(resolvers, "\", \"");

    if (*servers)
        printf("dns:\n  servers: [\"%s\"]\n", servers);
}
