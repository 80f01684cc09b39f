#include "loader/datapath/backstop_table.h"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <string.h>

#include "bpf/backstop.h"
#include "bpf/wire.h"
#include "loader/datapath/netlink.h"
#include "loader/datapath/nftables.h"

#define SET "gated"
#define HOOKED "postrouting"
#define HELD "held"
#define INDEX_FLIP 0x40000000U
#define TYPE_INTERFACE_INDEX 20 /* in nft's own numbering */
#define MESSAGE_BYTES 512

/* Every message names its table in the same attribute. */
#define ATTRIBUTE_TABLE NFTA_TABLE_NAME

struct batch {
    const struct instance *instance;
    byte_list bytes;
    struct nlmsghdr *message; /* the last, which is not counted in `bytes` yet */
    struct nlattr *expressions;
    struct nlattr *expression;
    struct nlattr *data;
};

static void batch_free(struct batch *batch)
{
    byte_list_free(&batch->bytes);
}

static struct nfgenmsg *start_raw(struct batch *batch, uint16_t type, uint16_t flags)
{
    batch->bytes.count += batch->message ? batch->message->nlmsg_len : 0;
    vec_reserve(&batch->bytes, MESSAGE_BYTES);
    batch->message =
        mnl_nlmsg_put_header(memset(batch->bytes.at + batch->bytes.count, 0, MESSAGE_BYTES));
    batch->message->nlmsg_type = type;
    batch->message->nlmsg_flags = NLM_F_REQUEST | flags;
    batch->message->nlmsg_seq = nftables_sequence(batch->instance->id);
    return mnl_nlmsg_put_extra_header(batch->message, sizeof(struct nfgenmsg));
}

static struct nlmsghdr *start(struct batch *batch, uint16_t type)
{
    uint16_t flags = type == NFT_MSG_DELTABLE ? 0 : NLM_F_CREATE | NLM_F_APPEND;

    start_raw(batch, NFNL_SUBSYS_NFTABLES << 8 | type, flags)->nfgen_family = NFPROTO_INET;
    mnl_attr_put_strz(batch->message, ATTRIBUTE_TABLE, batch->instance->name);
    return batch->message;
}

/* Deleting a table that is not there would fail the transaction, so it is made first. */
static void begin(struct batch *batch)
{
    start_raw(batch, NFNL_MSG_BATCH_BEGIN, 0)->res_id = htons(NFNL_SUBSYS_NFTABLES);
    start(batch, NFT_MSG_NEWTABLE);
    start(batch, NFT_MSG_DELTABLE);
}

static int commit(struct batch *batch, int socket, struct error *error)
{
    batch->message->nlmsg_flags |= NLM_F_ACK;
    start_raw(batch, NFNL_MSG_BATCH_END, 0)->res_id = htons(NFNL_SUBSYS_NFTABLES);
    return netlink_ask_all(socket, batch->bytes.at, batch->bytes.count + batch->message->nlmsg_len,
                           error);
}

static void put_number(struct batch *batch, uint16_t type, uint32_t number)
{
    mnl_attr_put_u32(batch->message, type, htonl(number));
}

static void put_value(struct batch *batch, uint16_t type, const void *bytes, size_t size)
{
    struct nlattr *nest = mnl_attr_nest_start(batch->message, type);

    mnl_attr_put(batch->message, NFTA_DATA_VALUE, size, bytes);
    mnl_attr_nest_end(batch->message, nest);
}

static void start_rule(struct batch *batch, const char *chain)
{
    mnl_attr_put_strz(start(batch, NFT_MSG_NEWRULE), NFTA_RULE_CHAIN, chain);
    batch->expressions = mnl_attr_nest_start(batch->message, NFTA_RULE_EXPRESSIONS);
}

static void start_expression(struct batch *batch, const char *name)
{
    batch->expression = mnl_attr_nest_start(batch->message, NFTA_LIST_ELEM);
    mnl_attr_put_strz(batch->message, NFTA_EXPR_NAME, name);
    batch->data = mnl_attr_nest_start(batch->message, NFTA_EXPR_DATA);
}

static void end_expression(struct batch *batch)
{
    mnl_attr_nest_end(batch->message, batch->data);
    mnl_attr_nest_end(batch->message, batch->expression);
}

static void load_meta(struct batch *batch, enum nft_meta_keys key)
{
    start_expression(batch, "meta");
    put_number(batch, NFTA_META_DREG, NFT_REG_1);
    put_number(batch, NFTA_META_KEY, key);
    end_expression(batch);
}

static void change_bits(struct batch *batch, const void *mask, const void *flip, uint32_t size)
{
    start_expression(batch, "bitwise");
    put_number(batch, NFTA_BITWISE_SREG, NFT_REG_1);
    put_number(batch, NFTA_BITWISE_DREG, NFT_REG_1);
    put_number(batch, NFTA_BITWISE_LEN, size);
    put_value(batch, NFTA_BITWISE_MASK, mask, size);
    put_value(batch, NFTA_BITWISE_XOR, flip, size);
    end_expression(batch);
}

static void compare(struct batch *batch, const void *bytes, size_t size)
{
    start_expression(batch, "cmp");
    put_number(batch, NFTA_CMP_SREG, NFT_REG_1);
    put_number(batch, NFTA_CMP_OP, NFT_CMP_EQ);
    put_value(batch, NFTA_CMP_DATA, bytes, size);
    end_expression(batch);
}

static void end_rule(struct batch *batch, int verdict)
{
    start_expression(batch, "immediate");
    put_number(batch, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);

    struct nlattr *data = mnl_attr_nest_start(batch->message, NFTA_IMMEDIATE_DATA);
    struct nlattr *nest = mnl_attr_nest_start(batch->message, NFTA_DATA_VERDICT);

    put_number(batch, NFTA_VERDICT_CODE, (uint32_t)verdict);
    if (verdict == NFT_GOTO)
        mnl_attr_put_strz(batch->message, NFTA_VERDICT_CHAIN, HELD);
    mnl_attr_nest_end(batch->message, nest);
    mnl_attr_nest_end(batch->message, data);
    end_expression(batch);
    mnl_attr_nest_end(batch->message, batch->expressions);
}

static void add_chains(struct batch *batch)
{
    mnl_attr_put_strz(start(batch, NFT_MSG_NEWCHAIN), NFTA_CHAIN_NAME, HOOKED);
    mnl_attr_put_strz(batch->message, NFTA_CHAIN_TYPE, "filter");

    struct nlattr *hook = mnl_attr_nest_start(batch->message, NFTA_CHAIN_HOOK);

    put_number(batch, NFTA_HOOK_HOOKNUM, NF_INET_POST_ROUTING);
    put_number(batch, NFTA_HOOK_PRIORITY, BACKSTOP_PRIORITY - 1);
    mnl_attr_nest_end(batch->message, hook);
    mnl_attr_put_strz(start(batch, NFT_MSG_NEWCHAIN), NFTA_CHAIN_NAME, HELD);
}

static void add_element(struct batch *batch, int index)
{
    mnl_attr_put_strz(start(batch, NFT_MSG_NEWSETELEM), NFTA_SET_ELEM_LIST_SET, SET);

    struct nlattr *list = mnl_attr_nest_start(batch->message, NFTA_SET_ELEM_LIST_ELEMENTS);
    struct nlattr *element = mnl_attr_nest_start(batch->message, NFTA_LIST_ELEM);

    put_value(batch, NFTA_SET_ELEM_KEY, &(uint32_t){(uint32_t)index ^ INDEX_FLIP},
              sizeof(uint32_t));
    mnl_attr_nest_end(batch->message, element);
    mnl_attr_nest_end(batch->message, list);
}

static void spare_gated(struct batch *batch, const index_set *gated)
{
    /* A note for nft: its type 0, of 4 bytes, says that the keys are in the host's byte order. */
    struct __attribute__((packed)) {
        uint8_t type;
        uint8_t size;
        uint32_t order;
    } note = {0, sizeof(note.order), 1};

    mnl_attr_put_strz(start(batch, NFT_MSG_NEWSET), NFTA_SET_NAME, SET);
    put_number(batch, NFTA_SET_ID, 1);
    put_number(batch, NFTA_SET_KEY_TYPE, TYPE_INTERFACE_INDEX);
    put_number(batch, NFTA_SET_KEY_LEN, sizeof(uint32_t));
    mnl_attr_put(batch->message, NFTA_SET_USERDATA, sizeof(note), &note);
    vec_each (index, gated)
        add_element(batch, *index);
    start_rule(batch, HOOKED);
    load_meta(batch, NFT_META_OIF);
    change_bits(batch, &(uint32_t){UINT32_MAX}, &(uint32_t){INDEX_FLIP}, sizeof(uint32_t));
    start_expression(batch, "lookup");
    put_number(batch, NFTA_LOOKUP_SREG, NFT_REG_1);
    mnl_attr_put_strz(batch->message, NFTA_LOOKUP_SET, SET);
    end_expression(batch);
    end_rule(batch, NF_ACCEPT);
}

static void add_name(struct batch *batch, const struct backstop_name *name)
{
    start_rule(batch, HOOKED);
    if (name->text[0]) {
        load_meta(batch, NFT_META_OIFNAME);
        compare(batch, name->text, name->is_start ? strlen(name->text) : sizeof(name->text));
    }
    end_rule(batch, name->is_held ? NFT_GOTO : NF_ACCEPT);
}

static void start_held_rule(struct batch *batch, bool ipv6)
{
    start_rule(batch, HELD);
    load_meta(batch, NFT_META_NFPROTO);
    compare(batch, &(uint8_t){ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4}, 1);
}

static void load_header(struct batch *batch, uint32_t offset, uint32_t size)
{
    start_expression(batch, "payload");
    put_number(batch, NFTA_PAYLOAD_DREG, NFT_REG_1);
    put_number(batch, NFTA_PAYLOAD_BASE, NFT_PAYLOAD_NETWORK_HEADER);
    put_number(batch, NFTA_PAYLOAD_OFFSET, offset);
    put_number(batch, NFTA_PAYLOAD_LEN, size);
    end_expression(batch);
}

static void spare_server(struct batch *batch, const struct prefix *server)
{
    struct prefix ones = *server;
    uint32_t size = server->ipv6 ? 16 : 4;

    memset(ones.bytes, 0xff, sizeof(ones.bytes));
    ones = prefix_cut(ones, server->length);
    start_held_rule(batch, server->ipv6);
    load_header(batch, server->ipv6 ? IPV6_DESTINATION : IPV4_DESTINATION, size);
    change_bits(batch, ones.bytes, (const uint8_t[16]){0}, size);
    compare(batch, server->bytes, size);
    end_rule(batch, NF_ACCEPT);
}

static void spare_discovery(struct batch *batch, uint8_t type)
{
    start_held_rule(batch, true);
    load_header(batch, IPV6_NEXT, 2);
    compare(batch, (const uint8_t[]){PROTO_ICMPV6, DISCOVERY_HOPS}, 2);
    load_header(batch, IPV6_SIZE, 1);
    compare(batch, &type, 1);
    end_rule(batch, NF_ACCEPT);
}

int backstop_table_set(int socket, const struct instance *instance,
                       const struct backstop_rules *rules, struct error *error)
{
    CLEANUP(batch_free) struct batch batch = {.instance = instance};

    begin(&batch);
    start(&batch, NFT_MSG_NEWTABLE);
    add_chains(&batch);
    spare_gated(&batch, &rules->gated);
    vec_each (name, &rules->names)
        add_name(&batch, name);
    vec_each (server, &rules->servers)
        spare_server(&batch, server);
    for (unsigned type = DISCOVERY_FIRST; type <= DISCOVERY_LAST; type++)
        spare_discovery(&batch, (uint8_t)type);
    start_rule(&batch, HELD);
    end_rule(&batch, NF_DROP);
    return commit(&batch, socket, error);
}

/* Asking first spares the early drop and other listeners the news of a change that is none. */
int backstop_table_remove(int socket, const struct instance *instance, struct error *error)
{
    CLEANUP(batch_free) struct batch batch = {.instance = instance};
    struct request request;
    struct nfgenmsg *header =
        netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETTABLE, 0, sizeof(*header));

    header->nfgen_family = NFPROTO_INET;
    mnl_attr_put_strz(request.header, ATTRIBUTE_TABLE, instance->name);
    if (netlink_ask(socket, &request, NULL, NULL, error) < 0)
        return 0;
    begin(&batch);
    TRY(commit(&batch, socket, error));
    return 1;
}

/*
 * News of a set's elements lacks the request's number, so it may be of our own doing. It also takes
 * the rest of our news past the socket's filter, which sees only the first of several messages.
 */
bool backstop_table_is_touched(const struct instance *instance, const struct nlmsghdr *news)
{
    const char *table = netlink_text(netlink_find(news, sizeof(struct nfgenmsg), ATTRIBUTE_TABLE));
    unsigned type = NFNL_MSG_TYPE(news->nlmsg_type);

    return type <= NFT_MSG_DELRULE && news->nlmsg_seq != nftables_sequence(instance->id) &&
           strcmp(table, instance->name) == 0;
}
