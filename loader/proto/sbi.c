#include "loader/proto/sbi.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "base/base64.h"
#include "base/json.h"
#include "loader/proto/multipart.h"
#include "loader/proto/nas.h"

static const struct service {
    const char *collection;
    uint8_t role;
    enum act creation; /* N7 comes after the address was given */
    const char *ending;
    const char *own_key; /* what only its creation has, for when the path was not seen */
    const char *name;
} services[] = {
    {"/sm-contexts", ROLE_SM_CONTEXT, ACT_REQUEST, "/release", "smContextStatusUri",
     "Nsmf_PDUSession"},
    {"/sm-policies", ROLE_SM_POLICY, ACT_ACCEPT, "/delete", "subsSessAmbr", "Npcf_SMPolicyControl"},
    {"/pdu-sessions", ROLE_PDU_SESSION, ACT_REQUEST, "/release", "vsmfPduSessionUri",
     "Nsmf_PDUSession"},
};

struct sbi_parser {
    struct core_message message;
    json_t *json;
    struct reader nas;
    struct reader sm_info;
    prefix_list routes;
    prefix_list ended_routes;
};

bool sbi_wants(const char *path)
{
    return strstr(path, "/sm-contexts") || strstr(path, "/sm-policies") ||
           strstr(path, "pdu-session") || strstr(path, "/n1-n2-messages");
}

static const char *text_of(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

static void read_supi(const char *text, struct decoded_message *decoded)
{
    const char *digits = text ? strstr(text, "imsi-") : NULL;

    if (digits)
        snprintf(decoded->imsi, sizeof(decoded->imsi), "%.*s",
                 (int)strspn(digits + 5, "0123456789"), digits + 5);
}

static void read_address(const char *text, struct decoded_message *decoded)
{
    AUTO_FREE char *alone = memory_copy(text, strcspn(text, "/"));
    struct prefix address;
    struct error ignored;

    if (*text && (prefix_parse(text, &address, &ignored) == 0 ||
                  prefix_parse(alone, &address, &ignored) == 0))
        attributes_set_address(&decoded->attributes, address);
}

static void read_json(const json_t *json, struct decoded_message *decoded)
{
    const json_t *status = json_object_get(json, "3gppPsDataOffStatus");
    const json_t *serving = json_object_get(json, "servingNetwork");
    const char *access =
        *text_of(json, "anType") ? text_of(json, "anType") : text_of(json, "accessType");
    const char *type = text_of(json, "pduSessionType");
    AUTO_FREE char *digits = text_format("%s%s%s", text_of(serving, "mcc"), text_of(serving, "mnc"),
                                         text_of(serving, "nid"));
    struct session_attributes *attributes = &decoded->attributes;
    struct network network;

    if (json_is_boolean(status))
        decoded->report = json_is_true(status) ? REPORT_ACTIVE : REPORT_INACTIVE;
    if (network_parse_digits(digits, &network))
        decoded->serving = network;
    read_supi(text_of(json, "supi"), decoded);
    decoded->number = (uint8_t)(json_integer_value(json_object_get(json, "pduSessionId")) & 0xf);
    decoded->is_transfer = text_starts_with(text_of(json, "requestType"), "EXISTING");
    apn_normalise(text_of(json, "dnn"), attributes->dnn);
    read_address(text_of(json, "ipv4Address"), decoded);
    read_address(text_of(json, "ipv6AddressPrefix"), decoded);
    read_address(text_of(json, "ueIpv4Address"), decoded);
    read_address(text_of(json, "ueIpv6Prefix"), decoded);
    if (*access)
        attributes->access = text_starts_with(access, "NON_3GPP") ? ACCESS_NON_3GPP : ACCESS_3GPP;
    if (json_is_true(json_object_get(json, "maRequestInd")) || *text_of(json, "maPduInd"))
        attributes->access = ACCESS_MULTI;
    if (*type)
        attributes->type = text_starts_with(type, "IP")  ? SESSION_TYPE_IP
                           : text_same(type, "ETHERNET") ? SESSION_TYPE_ETHERNET
                                                         : SESSION_TYPE_UNSTRUCTURED;
    attributes->emergency = strstr(text_of(json, "requestType"), "EMERGENCY");
}

static void add_routes(const json_t *json, const char *key, prefix_list *routes)
{
    const char *text = text_of(json, key);

    if (*text)
        routes_add_text(routes, reader_of(text, strlen(text)));
    json_each (item, json, key)
        routes_add_text(routes, reader_of(json_string_value(item), json_string_length(item)));
}

/* TS 29.512 5.6.2.3 and 5.6.2.19. A prefix of less than 64 bits is a delegated one. */
static void read_routes(struct sbi_parser *parse)
{
    static const char *const given[] = {"ipv4FrameRouteList", "ipv6FrameRouteList",
                                        "addIpv6AddrPrefixes", "multiIpv6Prefixes"};
    static const char *const ended[] = {"relIpv6AddressPrefix", "addRelIpv6AddrPrefixes",
                                        "multiRelIpv6Prefixes"};
    const struct prefix *own = &parse->message.decoded.attributes.ipv6;

    if (own->length < 64)
        routes_add(&parse->routes, *own);
    for (size_t i = 0; i < COUNT_OF(given); i++)
        add_routes(parse->json, given[i], &parse->routes);
    for (size_t i = 0; i < COUNT_OF(ended); i++)
        add_routes(parse->json, ended[i], &parse->ended_routes);
}

static bool read_body(struct sbi_parser *parse, struct reader body)
{
    struct multipart parts;
    struct reader headers;
    struct reader content;

    if (!multipart_open(&parts, body)) {
        parse->json =
            body.left ? json_loadb((const char *)body.at, body.left, 0, NULL) : json_object();
        return parse->json;
    }
    while (multipart_next(&parts, &headers, &content)) {
        if (reader_has(headers, "vnd.3gpp.5gnas") && reader_peek(&content) == 0x2e)
            parse->nas = content;
        else if (reader_has(headers, "vnd.3gpp.5gnas") && !parse->sm_info.left)
            parse->sm_info = content;
        else if (reader_has(headers, "json") && !parse->json)
            parse->json = json_loadb((const char *)content.at, content.left, 0, NULL);
    }
    return !parts.rest.failed;
}

static void add_nas(const struct decoded_message *nas, void *context)
{
    struct decoded_message *decoded = context;
    struct decoded_message outer = *decoded;

    *decoded = *nas;
    memcpy(decoded->imsi, outer.imsi, sizeof(outer.imsi));
    decoded->serving = outer.serving;
    decoded->is_transfer = outer.is_transfer;
    decoded->routes = outer.routes;
    decoded->ended_routes = outer.ended_routes;
    decoded->attributes = outer.attributes;
    attributes_add(&decoded->attributes, &nas->attributes);
    if (outer.act == ACT_RELEASE || outer.act == ACT_REJECT || !nas->act)
        decoded->act = outer.act;
}

static const char *host_of(const char *uri)
{
    return strstr(uri, "://") ? strstr(uri, "://") + 3 : uri;
}

/* A reference is its server's own. The server goes by the name in URIs, or else by its address. */
static struct handle reference_handle(const struct service *service, const char *uri,
                                      const char *host, const struct prefix *server)
{
    const char *reference = strstr(uri, service->collection) + strlen(service->collection);
    AUTO_FREE char *name = text_format(
        "%.*s%.*s", host ? (int)strcspn(host_of(host), "/") : 0, host ? host_of(host) : "",
        *reference ? (int)strcspn(reference + 1, "/?") + 1 : 0, reference);

    struct handle handle = handle_of(service->role, host ? NULL : server, name, strlen(name));

    handle.node = node_of(server);
    return handle;
}

static struct handle stream_handle(uint8_t role, const struct http_message *http,
                                   const struct datagram *datagram)
{
    const struct endpoint *client = http->is_response ? &datagram->to : &datagram->from;
    const uint32_t name[] = {client->port, http->stream};

    return handle_of(role, &client->address, name, sizeof(name));
}

static const struct service *find_service(const struct sbi_parser *parse,
                                          const struct http_message *http)
{
    const char *uri = http->path ? http->path : http->location;

    for (const struct service *service = services; service < services + COUNT_OF(services);
         service++)
        if (uri ? strstr(uri, service->collection) != NULL
                : json_object_get(parse->json, service->own_key) != NULL)
            return service;
    return NULL;
}

static bool is_set(const struct sbi_parser *parse, const char *key)
{
    return json_is_true(json_object_get(parse->json, key));
}

/* A session that exists gets a new context from EPS, or on a new I-SMF or V-SMF
 * (TS 29.502 5.2.2.2). */
static bool is_move(const struct sbi_parser *parse)
{
    return !parse->nas.left && (json_object_get(parse->json, "smContextRef") ||
                                json_object_get(parse->json, "ueEpsPdnConnection"));
}

/* A home SMF tells the visited one to release, at a URI that only that one knows the form of. */
static struct handle callback_handle(const char *host, const char *path)
{
    const char *action = strstr(path, "/modify");
    AUTO_FREE char *name =
        text_format("%.*s%.*s", (int)strcspn(host, "/"), host,
                    (int)(action ? (size_t)(action - path) : strlen(path)), path);

    return handle_of(ROLE_PDU_SESSION, NULL, name, strlen(name));
}

static bool orders_release(const struct sbi_parser *parse)
{
    return strstr(text_of(parse->json, "requestIndication"), "_REQ_PDU_SES_REL");
}

static void place_creation(struct sbi_parser *parse, const struct service *service,
                           const struct http_message *http, const struct datagram *datagram)
{
    struct core_message *message = &parse->message;
    const char *callback = host_of(text_of(parse->json, "vsmfPduSessionUri"));
    CLEANUP(byte_list_free) byte_list connection = {0};

    base64_add(text_of(parse->json, "ueEpsPdnConnection"), &connection);
    gtpv2_read_connection(reader_of(connection.at, connection.count), &message->decoded.attributes);
    message->decoded.act = is_move(parse) ? ACT_UPDATE : service->creation;
    message->decoded.is_transfer |= !parse->nas.left && !parse->sm_info.left;
    core_give(message,
              stream_handle(is_move(parse) ? ROLE_MOVE : ROLE_TRANSACTION, http, datagram));
    if (strchr(callback, '/'))
        core_give(message, callback_handle(callback, strchr(callback, '/')));
}

static void place_answer(struct sbi_parser *parse, const struct service *service,
                         const struct http_message *http, const struct datagram *datagram)
{
    struct core_message *message = &parse->message;
    const struct prefix *server = &datagram->from.address;

    message->known[0] = stream_handle(ROLE_TRANSACTION, http, datagram);
    if (http->status >= 400) {
        message->decoded.act = ACT_REJECT;
        return;
    }
    message->known[1] = stream_handle(ROLE_MOVE, http, datagram);
    if (http->status >= 300) { /* the request goes elsewhere */
        message->known[0] = message->known[1] = (struct handle){0};
        return;
    }
    if (http->location && strstr(http->location, service->collection)) {
        core_give(message, reference_handle(service, http->location, http->location, server));
        core_give(message, reference_handle(service, http->location, NULL, server));
    }
    if (service->role == ROLE_PDU_SESSION) {
        read_json(parse->json, &message->decoded);
        message->decoded.act = ACT_ACCEPT;
    }
}

static void place(struct sbi_parser *parse, const struct service *service,
                  const struct http_message *http, const struct datagram *datagram)
{
    struct core_message *message = &parse->message;
    struct decoded_message *decoded = &message->decoded;
    const struct prefix *server =
        http->is_response ? &datagram->from.address : &datagram->to.address;
    const char *after =
        http->path ? strstr(http->path, service->collection) + strlen(service->collection) : "";
    const char *host = http->target ? http->target : http->authority;

    decoded->name = service->name;
    if (after[0] == '/' && after[1]) {
        message->known[0] = reference_handle(service, http->path, host, server);
        if (!http->target)
            message->known[1] = reference_handle(service, http->path, NULL, server);
        if (!http->is_response)
            decoded->act =
                strstr(after, service->ending) || orders_release(parse) ? ACT_RELEASE : ACT_UPDATE;
        if (is_set(parse, "ismfReleaseOnly") || is_set(parse, "vsmfReleaseOnly"))
            message->reach = ENDS_LEG;
    } else if (!http->is_response) {
        place_creation(parse, service, http, datagram);
    } else {
        place_answer(parse, service, http, datagram);
    }
}

static void place_callback(struct sbi_parser *parse, const struct http_message *http)
{
    const char *host = http->target ? http->target : http->authority;

    if (!host || !http->path || http->is_response || !orders_release(parse))
        return;
    parse->message.known[0] = callback_handle(host_of(host), http->path);
    parse->message.decoded.name = "Nsmf_PDUSession";
    parse->message.decoded.act = ACT_RELEASE;
}

void sbi_decode(const struct http_message *http, const struct datagram *datagram,
                core_visitor *visit, void *context)
{
    struct sbi_parser parse = {.message.decoded = {.protocol = PROTOCOL_SBI,
                                                   .name = "",
                                                   .from_device = !http->is_response,
                                                   .routes = &parse.routes,
                                                   .ended_routes = &parse.ended_routes}};
    struct decoded_message *decoded = &parse.message.decoded;
    bool is_whole = !http->is_damaged && read_body(&parse, http->body);
    json_auto_t *json = parse.json;
    const struct service *service = find_service(&parse, http);

    if (http->joined_late || (!is_whole && http->path && !http->is_response)) {
        decoded->unreadable = http->joined_late ? WHY_JOINED_LATE : WHY_DAMAGED;
    } else {
        if (!http->is_response &&
            (service || json_object_get(json, "3gppPsDataOffStatus") || parse.nas.left))
            read_json(json, decoded);
        if (!decoded->imsi[0])
            read_supi(http->path, decoded);
        if (service)
            place(&parse, service, http, datagram);
        else if (decoded->report)
            decoded->act = ACT_UPDATE;
        if (!service)
            place_callback(&parse, http);
        if (service)
            read_routes(&parse);
        if (parse.sm_info.left && is_whole && service && service->role == ROLE_PDU_SESSION &&
            !nas_read_sm_info(parse.sm_info, decoded))
            decoded->unreadable = WHY_DAMAGED;
        if (parse.nas.left && is_whole)
            nas_decode(PROTOCOL_SBI, parse.nas, CIPHERING_NULL, add_nas, decoded);
    }
    if (service || decoded->act || decoded->unreadable)
        visit(&parse.message, context);
    vec_free(&parse.routes);
    vec_free(&parse.ended_routes);
}
