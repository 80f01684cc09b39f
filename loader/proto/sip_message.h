/* A decoded SIP message, and what can be asked of it. */
#pragma once

#include "loader/proto/decoded.h"
#include "loader/proto/sdp.h"

#define ICSI_CAPACITY 129

/* Who names a service, from the least to the most believed. */
enum claim {
    CLAIM_FEATURE_TAG,
    CLAIM_PREFERRED,
    CLAIM_ASSERTED,
    CLAIM_COUNT,
};

/* A text that is not there is NULL. */
struct sip {
    unsigned code; /* 0 in a request */
    char *method;  /* in a response, that of its request */
    char *uri;
    char *dialled; /* the number in the URI, without separators */
    char *call_id;
    char *from_tag;
    char *to_tag;
    char *to_uri;    /* only of a response */
    uint64_t branch; /* a fingerprint of the first Via's, which names the transaction; or 0 */
    unsigned vias;
    uint32_t sequence;

    char *services[CLAIM_COUNT]; /* in lower case */
    text_list icsis;             /* of the contact */
    bool asks_for_service;       /* the feature tag is of Accept-Contact */
    bool has_file_transfer_tag;
    enum report report;

    bool is_marked_emergency;
    char *asserted_number;
    bool is_ussd;
    bool ends_subscription; /* or a registration */
    bool contact_expires;   /* at once */
    bool has_wildcard_contact;
    char *event;
    char *target_dialog; /* its Call-ID */
    char *refer_to;
    uint16_t agreed_ports[2]; /* of Security-Server */

    char *content_type;
    bool is_encoded;
    uint8_t *inflated; /* `body` points here if it came compressed */
    struct reader body;
    bool has_sdp;
    struct reader sdp_text;
    struct sdp sdp;
    struct sdp_notes sdp_notes;
};

void sip_free(struct sip *sip);

bool sip_is(const struct sip *sip, const char *method);

/* Whether its method is one whose SDP is an offer or an answer (RFC 6337 2.1). */
bool sip_carries_offers(const struct sip *sip);

/* The Call-ID of the dialog that it is about: outside a dialog, the one that it targets. */
const char *sip_dialog_id(const struct sip *sip);

/* Whether it is a REFER with method=BYE. */
bool sip_refers_to_bye(const struct sip *sip);

/* The number that a SIP or tel URI has, or NULL. The caller frees it. */
char *sip_number_in(const char *uri);

/* Whether it is urn:service:sos or a subtype (RFC 5031). It may be NULL. */
bool sip_is_sos(const char *urn);

/* The body, or its first part, whose type has this text in it. */
bool sip_find_part(const struct sip *sip, const char *type, struct reader *content);
