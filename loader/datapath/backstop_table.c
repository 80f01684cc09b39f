#include "loader/datapath/backstop_table.h"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <string.h>

#include "bpf/backstop.h"
#include "bpf/wire.h"
#include "loader/datapath/netlink.h"
#include "loader/datapath/nft_batch.h"
#include "loader/datapath/nftables.h"

#define SET "gated"
#define HOOKED "postrouting"
#define HELD "held"
#define INDEX_FLIP 0x40000000U
#define TYPE_INTERFACE_INDEX 20 /* in nft's own numbering */

static void end_rule(struct nft_batch *batch, int verdict)
{
    nft_start_expression(batch, "immediate");
    nft_put_number(batch, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);

    struct nlattr *data = mnl_attr_nest_start(batch->message, NFTA_IMMEDIATE_DATA);
    struct nlattr *nest = mnl_attr_nest_start(batch->message, NFTA_DATA_VERDICT);

    nft_put_number(batch, NFTA_VERDICT_CODE, (uint32_t)verdict);
    if (verdict == NFT_GOTO)
        mnl_attr_put_strz(batch->message, NFTA_VERDICT_CHAIN, HELD);
    mnl_attr_nest_end(batch->message, nest);
    mnl_attr_nest_end(batch->message, data);
    nft_end_expression(batch);
    nft_end_rule(batch);
}

static void add_element(struct nft_batch *batch, int index)
{
    mnl_attr_put_strz(nft_start(batch, NFT_MSG_NEWSETELEM), NFTA_SET_ELEM_LIST_SET, SET);

    struct nlattr *list = mnl_attr_nest_start(batch->message, NFTA_SET_ELEM_LIST_ELEMENTS);
    struct nlattr *element = mnl_attr_nest_start(batch->message, NFTA_LIST_ELEM);

    nft_put_value(batch, NFTA_SET_ELEM_KEY, &(uint32_t){(uint32_t)index ^ INDEX_FLIP},
                  sizeof(uint32_t));
    mnl_attr_nest_end(batch->message, element);
    mnl_attr_nest_end(batch->message, list);
}

static void spare_gated(struct nft_batch *batch, const index_set *gated)
{
    /* A note for nft: its type 0, of 4 bytes, says that the keys are in the host's byte order. */
    struct __attribute__((packed)) {
        uint8_t type;
        uint8_t size;
        uint32_t order;
    } note = {0, sizeof(note.order), 1};

    mnl_attr_put_strz(nft_start(batch, NFT_MSG_NEWSET), NFTA_SET_NAME, SET);
    nft_put_number(batch, NFTA_SET_ID, 1);
    nft_put_number(batch, NFTA_SET_KEY_TYPE, TYPE_INTERFACE_INDEX);
    nft_put_number(batch, NFTA_SET_KEY_LEN, sizeof(uint32_t));
    mnl_attr_put(batch->message, NFTA_SET_USERDATA, sizeof(note), &note);
    vec_each (index, gated)
        add_element(batch, *index);
    nft_start_rule(batch, HOOKED);
    nft_load_meta(batch, NFT_META_OIF);
    nft_change_bits(batch, &(uint32_t){UINT32_MAX}, &(uint32_t){INDEX_FLIP}, sizeof(uint32_t));
    nft_start_expression(batch, "lookup");
    nft_put_number(batch, NFTA_LOOKUP_SREG, NFT_REG_1);
    mnl_attr_put_strz(batch->message, NFTA_LOOKUP_SET, SET);
    nft_end_expression(batch);
    end_rule(batch, NF_ACCEPT);
}

static void add_name(struct nft_batch *batch, const struct backstop_name *name)
{
    nft_start_rule(batch, HOOKED);
    if (name->text[0]) {
        nft_load_meta(batch, NFT_META_OIFNAME);
        nft_compare(batch, name->text, name->is_start ? strlen(name->text) : sizeof(name->text));
    }
    end_rule(batch, name->is_held ? NFT_GOTO : NF_ACCEPT);
}

static void spare_server(struct nft_batch *batch, const struct prefix *server)
{
    nft_start_rule(batch, HELD);
    nft_match_prefix(batch, server, server->ipv6 ? IPV6_DESTINATION : IPV4_DESTINATION);
    end_rule(batch, NF_ACCEPT);
}

static void spare_discovery(struct nft_batch *batch, uint8_t type)
{
    nft_start_rule(batch, HELD);
    nft_match_family(batch, true);
    nft_load_header(batch, IPV6_NEXT, 2);
    nft_compare(batch, (const uint8_t[]){PROTO_ICMPV6, DISCOVERY_HOPS}, 2);
    nft_load_header(batch, IPV6_SIZE, 1);
    nft_compare(batch, &type, 1);
    end_rule(batch, NF_ACCEPT);
}

int backstop_table_set(int socket, const struct instance *instance,
                       const struct backstop_rules *rules, struct error *error)
{
    CLEANUP(nft_batch_free)
    struct nft_batch batch = {.instance = instance, .table = instance->name};

    nft_begin(&batch);
    nft_start(&batch, NFT_MSG_NEWTABLE);
    nft_add_postrouting(&batch, HOOKED, BACKSTOP_PRIORITY - 1);
    mnl_attr_put_strz(nft_start(&batch, NFT_MSG_NEWCHAIN), NFTA_CHAIN_NAME, HELD);
    spare_gated(&batch, &rules->gated);
    vec_each (name, &rules->names)
        add_name(&batch, name);
    vec_each (server, &rules->servers)
        spare_server(&batch, server);
    for (unsigned type = DISCOVERY_FIRST; type <= DISCOVERY_LAST; type++)
        spare_discovery(&batch, (uint8_t)type);
    nft_start_rule(&batch, HELD);
    end_rule(&batch, NF_DROP);
    return nft_commit(&batch, socket, error);
}

int backstop_table_remove(int socket, const struct instance *instance, struct error *error)
{
    return nft_remove_table(socket, instance, instance->name, error);
}

/*
 * News of a set's elements lacks the request's number, so it may be of our own doing. It also takes
 * the rest of our news past the socket's filter, which sees only the first of several messages.
 */
bool backstop_table_is_touched(const struct instance *instance, const struct nlmsghdr *news)
{
    const char *table =
        netlink_text(netlink_find(news, sizeof(struct nfgenmsg), NFT_ATTRIBUTE_TABLE));
    unsigned type = NFNL_MSG_TYPE(news->nlmsg_type);

    return type <= NFT_MSG_DELRULE && news->nlmsg_seq != nftables_sequence(instance->id) &&
           strcmp(table, instance->name) == 0;
}
