/* Which service a SIP request, a dialog or one of its streams belongs to. */
#pragma once

#include "loader/proto/sip.h"
#include "policy/policy.h"

enum ims_kind {
    IMS_NONE, /* a request outside any service */
    IMS_MMTEL,
    IMS_SMS,
    IMS_USSD,
    IMS_ICSI,
    IMS_SECURITY, /* these two are no services: see associations.h */
    IMS_CIPHERED,
};

struct ims_service {
    uint8_t kind;  /* enum ims_kind */
    uint8_t claim; /* 1 plus who named the ICSI, or 0 */
    bool is_emergency;
    bool is_file_transfer;
    char icsi[ICSI_CAPACITY];
};

#define SERVICE_MAX_NAMES 3

/* The names of which any one makes it exempt, the most fitting first. NULL follows the last. */
struct service_names {
    const char *at[SERVICE_MAX_NAMES + 1];
};

/* Of a request that starts something. `policy` may be NULL. */
struct ims_service service_of_request(const struct sip *sip, bool from_device,
                                      const struct policy *policy);

/* The same for the first message that is seen of a call, which may be a response. */
struct ims_service service_of_start(const struct sip *sip, bool from_device,
                                    const struct policy *policy);

struct ims_service service_of_icsi(const char *icsi);

/* Takes in what the network says in a later message. */
void service_heed_network(struct ims_service *service, const struct sip *sip,
                          const struct policy *policy);

/* The names point into the service. */
struct service_names names_of_stream(const struct ims_service *service, enum media_kind kind,
                                     bool has_video);

/* Of the whole: `sdp` may be NULL. */
struct service_names names_of_request(const struct ims_service *service, const struct sdp *sdp);
