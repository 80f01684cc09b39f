#include "loader/datapath/lan_table.h"

#include <inttypes.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>

#include "bpf/wire.h"
#include "loader/datapath/nft_batch.h"

#define BEFORE_NAT 99

void lan_rules_of(const struct policy *policy, struct lan_rules *rules)
{
    *rules = (struct lan_rules){0};
    vec_each (prefix, &policy->lan.prefixes)
        vec_push(&rules->lan.prefixes, *prefix);
    vec_each (name, &policy->lan.interfaces)
        vec_push(&rules->lan.interfaces, text_copy(*name));
    vec_each (entry, &policy->interfaces)
        if (entry->job == JOB_EGRESS)
            vec_push(&rules->exits, text_copy(entry->name));
}

void lan_rules_free(struct lan_rules *rules)
{
    vec_free(&rules->lan.prefixes);
    text_list_free(&rules->lan.interfaces);
    text_list_free(&rules->exits);
}

/* Of a glob, only the start counts. */
static void match_name(struct nft_batch *batch, enum nft_meta_keys key, const char *name)
{
    char padded[IFNAMSIZ] = "";
    size_t size = strcspn(name, "*?[\\");

    memcpy(padded, name, size < IFNAMSIZ ? size : IFNAMSIZ);
    if (!size)
        return;
    nft_load_meta(batch, key);
    nft_compare(batch, padded, name[size] && size < IFNAMSIZ ? size : IFNAMSIZ);
}

static void end_with_mark(struct nft_batch *batch, uint32_t bits, uint32_t value)
{
    nft_load_meta(batch, NFT_META_MARK);
    nft_change_bits(batch, &(uint32_t){~bits}, &value, sizeof(value));
    nft_start_expression(batch, "meta");
    nft_put_number(batch, NFTA_META_KEY, NFT_META_MARK);
    nft_put_number(batch, NFTA_META_SREG, NFT_REG_1);
    nft_end_expression(batch);
    nft_end_rule(batch);
}

static void start_rule(struct nft_batch *batch, const char *chain, const char *exit)
{
    nft_start_rule(batch, chain);
    match_name(batch, NFT_META_OIFNAME, exit);
}

/* Returns how many rules that made. The longest prefix comes last, and so wins. */
static size_t write_table(struct nft_batch *batch, const struct lan_rules *rules, const char *chain)
{
    const struct lan *lan = &rules->lan;

    nft_begin(batch);
    nft_start(batch, NFT_MSG_NEWTABLE);
    nft_add_postrouting(batch, chain, BEFORE_NAT);
    vec_each (exit, &rules->exits) {
        start_rule(batch, chain, *exit);
        end_with_mark(batch, LAN_BITS, 0);
        for (size_t i = 0; i < lan->prefixes.count; i++) {
            start_rule(batch, chain, *exit);
            nft_match_prefix(batch, &lan->prefixes.at[i],
                             lan->prefixes.at[i].ipv6 ? IPV6_SOURCE : IPV4_SOURCE);
            end_with_mark(batch, LAN_PREFIX_BITS, lan_prefix_mark(lan, i));
        }
        for (size_t i = 0; i < lan->interfaces.count; i++) {
            start_rule(batch, chain, *exit);
            match_name(batch, NFT_META_IIFNAME, lan->interfaces.at[i]);
            end_with_mark(batch, LAN_INTERFACE_BITS, lan_interface_mark(lan, i));
        }
    }
    return rules->exits.count * (1 + lan->prefixes.count + lan->interfaces.count);
}

/* The chain is named after its rules, so a saved ruleset that brings older ones back is noticed. */
static char *name_chain(const struct lan_rules *rules)
{
    AUTO_FREE char *exits = text_list_join(&rules->exits, "/");
    AUTO_FREE char *interfaces = text_list_join(&rules->lan.interfaces, "/");

    return text_format("marks-%016" PRIx64,
                       text_fingerprint(rules->lan.prefixes.at,
                                        rules->lan.prefixes.count * sizeof(struct prefix)) +
                           31 * text_fingerprint(exits, strlen(exits)) +
                           961 * text_fingerprint(interfaces, strlen(interfaces)));
}

struct rule_count {
    const char *chain;
    size_t ours;
    size_t all;
};

static void count_rule(const struct nlmsghdr *rule, void *context)
{
    struct rule_count *count = context;

    count->all++;
    count->ours +=
        strcmp(netlink_text(netlink_find(rule, sizeof(struct nfgenmsg), NFTA_RULE_CHAIN)),
               count->chain) == 0;
}

static bool is_right(const char *table, const char *chain, size_t rules)
{
    struct rule_count count = {.chain = chain};
    struct request request;
    struct error ignored;
    struct nfgenmsg *header = netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE,
                                            NLM_F_DUMP, sizeof(*header));

    header->nfgen_family = NFPROTO_INET;
    mnl_attr_put_strz(request.header, NFT_ATTRIBUTE_TABLE, table);
    return netlink_send(NETLINK_NETFILTER, &request, count_rule, &count, &ignored) == 0 &&
           count.ours == rules && count.all == rules;
}

int lan_table_keep(const struct instance *instance, const struct lan_rules *rules,
                   struct error *error)
{
    AUTO_FREE char *table = text_format("%s-lan", instance->name);
    AUTO_FREE char *chain = name_chain(rules);
    CLEANUP(nft_batch_free) struct nft_batch batch = {.instance = instance, .table = table};
    AUTO_CLOSE int socket = netlink_open(NETLINK_NETFILTER, error);

    if (!lan_is_named(&rules->lan))
        return socket < 0 ? 0 : nft_remove_table(socket, instance, table, error);
    TRY(socket);
    return is_right(table, chain, write_table(&batch, rules, chain))
               ? 0
               : nft_commit(&batch, socket, error);
}
