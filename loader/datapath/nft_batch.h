/* Writes one transaction of nftables, which replaces a table of the family inet. */
#pragma once

#include <linux/netfilter/nf_tables.h>

#include "base/prefix.h"
#include "loader/datapath/instance.h"
#include "loader/datapath/netlink.h"

/* Every message names its table in the same attribute. */
#define NFT_ATTRIBUTE_TABLE NFTA_TABLE_NAME

/* The caller sets the first two. */
struct nft_batch {
    const struct instance *instance;
    const char *table;
    byte_list bytes;
    struct nlmsghdr *message; /* the last, which is not counted in `bytes` yet */
    struct nlattr *expressions;
    struct nlattr *expression;
    struct nlattr *data;
};

void nft_batch_free(struct nft_batch *batch);

/* It starts by deleting the table. */
void nft_begin(struct nft_batch *batch);
int nft_commit(struct nft_batch *batch, int socket, struct error *error);

/* Returns whether it was there. */
int nft_remove_table(int socket, const struct instance *instance, const char *table,
                     struct error *error);

struct nlmsghdr *nft_start(struct nft_batch *batch, uint16_t type);
void nft_put_number(struct nft_batch *batch, uint16_t type, uint32_t number);
void nft_put_value(struct nft_batch *batch, uint16_t type, const void *bytes, size_t size);
void nft_add_postrouting(struct nft_batch *batch, const char *chain, int priority);

void nft_start_rule(struct nft_batch *batch, const char *chain);
void nft_end_rule(struct nft_batch *batch);
void nft_start_expression(struct nft_batch *batch, const char *name);
void nft_end_expression(struct nft_batch *batch);

/* These work on the first register. An offset counts from the IP header. */
void nft_load_meta(struct nft_batch *batch, enum nft_meta_keys key);
void nft_load_header(struct nft_batch *batch, uint32_t offset, uint32_t size);
void nft_change_bits(struct nft_batch *batch, const void *mask, const void *flip, uint32_t size);
void nft_compare(struct nft_batch *batch, const void *bytes, size_t size);
void nft_match_family(struct nft_batch *batch, bool ipv6);
void nft_match_prefix(struct nft_batch *batch, const struct prefix *prefix, uint32_t offset);
