#include "loader/datapath/nft_batch.h"

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>

#include "loader/datapath/nftables.h"

#define MESSAGE_BYTES 1024

void nft_batch_free(struct nft_batch *batch)
{
    byte_list_free(&batch->bytes);
}

static struct nfgenmsg *start_raw(struct nft_batch *batch, uint16_t type, uint16_t flags)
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

struct nlmsghdr *nft_start(struct nft_batch *batch, uint16_t type)
{
    uint16_t flags = type == NFT_MSG_DELTABLE ? 0 : NLM_F_CREATE | NLM_F_APPEND;

    start_raw(batch, NFNL_SUBSYS_NFTABLES << 8 | type, flags)->nfgen_family = NFPROTO_INET;
    mnl_attr_put_strz(batch->message, NFT_ATTRIBUTE_TABLE, batch->table);
    return batch->message;
}

/* Deleting a table that is not there would fail the transaction, so it is made first. */
void nft_begin(struct nft_batch *batch)
{
    start_raw(batch, NFNL_MSG_BATCH_BEGIN, 0)->res_id = htons(NFNL_SUBSYS_NFTABLES);
    nft_start(batch, NFT_MSG_NEWTABLE);
    nft_start(batch, NFT_MSG_DELTABLE);
}

int nft_commit(struct nft_batch *batch, int socket, struct error *error)
{
    batch->message->nlmsg_flags |= NLM_F_ACK;
    start_raw(batch, NFNL_MSG_BATCH_END, 0)->res_id = htons(NFNL_SUBSYS_NFTABLES);
    return netlink_ask_all(socket, batch->bytes.at, batch->bytes.count + batch->message->nlmsg_len,
                           error);
}

void nft_put_number(struct nft_batch *batch, uint16_t type, uint32_t number)
{
    mnl_attr_put_u32(batch->message, type, htonl(number));
}

void nft_put_value(struct nft_batch *batch, uint16_t type, const void *bytes, size_t size)
{
    struct nlattr *nest = mnl_attr_nest_start(batch->message, type);

    mnl_attr_put(batch->message, NFTA_DATA_VALUE, size, bytes);
    mnl_attr_nest_end(batch->message, nest);
}

void nft_start_rule(struct nft_batch *batch, const char *chain)
{
    mnl_attr_put_strz(nft_start(batch, NFT_MSG_NEWRULE), NFTA_RULE_CHAIN, chain);
    batch->expressions = mnl_attr_nest_start(batch->message, NFTA_RULE_EXPRESSIONS);
}

void nft_start_expression(struct nft_batch *batch, const char *name)
{
    batch->expression = mnl_attr_nest_start(batch->message, NFTA_LIST_ELEM);
    mnl_attr_put_strz(batch->message, NFTA_EXPR_NAME, name);
    batch->data = mnl_attr_nest_start(batch->message, NFTA_EXPR_DATA);
}

void nft_end_expression(struct nft_batch *batch)
{
    mnl_attr_nest_end(batch->message, batch->data);
    mnl_attr_nest_end(batch->message, batch->expression);
}

void nft_load_meta(struct nft_batch *batch, enum nft_meta_keys key)
{
    nft_start_expression(batch, "meta");
    nft_put_number(batch, NFTA_META_DREG, NFT_REG_1);
    nft_put_number(batch, NFTA_META_KEY, key);
    nft_end_expression(batch);
}

void nft_change_bits(struct nft_batch *batch, const void *mask, const void *flip, uint32_t size)
{
    nft_start_expression(batch, "bitwise");
    nft_put_number(batch, NFTA_BITWISE_SREG, NFT_REG_1);
    nft_put_number(batch, NFTA_BITWISE_DREG, NFT_REG_1);
    nft_put_number(batch, NFTA_BITWISE_LEN, size);
    nft_put_value(batch, NFTA_BITWISE_MASK, mask, size);
    nft_put_value(batch, NFTA_BITWISE_XOR, flip, size);
    nft_end_expression(batch);
}

void nft_compare(struct nft_batch *batch, const void *bytes, size_t size)
{
    nft_start_expression(batch, "cmp");
    nft_put_number(batch, NFTA_CMP_SREG, NFT_REG_1);
    nft_put_number(batch, NFTA_CMP_OP, NFT_CMP_EQ);
    nft_put_value(batch, NFTA_CMP_DATA, bytes, size);
    nft_end_expression(batch);
}

void nft_load_header(struct nft_batch *batch, uint32_t offset, uint32_t size)
{
    nft_start_expression(batch, "payload");
    nft_put_number(batch, NFTA_PAYLOAD_DREG, NFT_REG_1);
    nft_put_number(batch, NFTA_PAYLOAD_BASE, NFT_PAYLOAD_NETWORK_HEADER);
    nft_put_number(batch, NFTA_PAYLOAD_OFFSET, offset);
    nft_put_number(batch, NFTA_PAYLOAD_LEN, size);
    nft_end_expression(batch);
}

void nft_end_rule(struct nft_batch *batch)
{
    mnl_attr_nest_end(batch->message, batch->expressions);
}

void nft_add_postrouting(struct nft_batch *batch, const char *chain, int priority)
{
    mnl_attr_put_strz(nft_start(batch, NFT_MSG_NEWCHAIN), NFTA_CHAIN_NAME, chain);
    mnl_attr_put_strz(batch->message, NFTA_CHAIN_TYPE, "filter");

    struct nlattr *hook = mnl_attr_nest_start(batch->message, NFTA_CHAIN_HOOK);

    nft_put_number(batch, NFTA_HOOK_HOOKNUM, NF_INET_POST_ROUTING);
    nft_put_number(batch, NFTA_HOOK_PRIORITY, (uint32_t)priority);
    mnl_attr_nest_end(batch->message, hook);
}

void nft_match_family(struct nft_batch *batch, bool ipv6)
{
    nft_load_meta(batch, NFT_META_NFPROTO);
    nft_compare(batch, &(uint8_t){ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4}, 1);
}

void nft_match_prefix(struct nft_batch *batch, const struct prefix *prefix, uint32_t offset)
{
    struct prefix ones = *prefix;
    uint32_t size = prefix->ipv6 ? 16 : 4;

    memset(ones.bytes, 0xff, sizeof(ones.bytes));
    ones = prefix_cut(ones, prefix->length);
    nft_match_family(batch, prefix->ipv6);
    nft_load_header(batch, offset, size);
    nft_change_bits(batch, ones.bytes, (const uint8_t[16]){0}, size);
    nft_compare(batch, prefix->bytes, size);
}

/* Asking first spares the early drop and other listeners the news of a change that is none. */
int nft_remove_table(int socket, const struct instance *instance, const char *table,
                     struct error *error)
{
    CLEANUP(nft_batch_free) struct nft_batch batch = {.instance = instance, .table = table};
    struct request request;
    struct nfgenmsg *header =
        netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETTABLE, 0, sizeof(*header));

    header->nfgen_family = NFPROTO_INET;
    mnl_attr_put_strz(request.header, NFT_ATTRIBUTE_TABLE, table);
    if (netlink_ask(socket, &request, NULL, NULL, error) < 0)
        return 0;
    nft_begin(&batch);
    TRY(nft_commit(&batch, socket, error));
    return 1;
}
