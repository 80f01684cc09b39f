/* libnats, loaded when a policy asks for it: with OpenSSL it would cost every gateway megabytes. */
#pragma once

#include <nats/nats.h>

#include "base/error.h"

/* clang-format off */
#define NATS_FUNCTIONS(each) \
    each(natsConnection_Close) \
    each(natsConnection_Connect) \
    each(natsConnection_Destroy) \
    each(natsConnection_PublishMsg) \
    each(natsConnection_SubscribeSync) \
    each(natsMsgHeader_Get) \
    each(natsMsgHeader_Set) \
    each(natsMsg_Create) \
    each(natsMsg_Destroy) \
    each(natsMsg_GetData) \
    each(natsMsg_GetDataLength) \
    each(natsMsg_GetReply) \
    each(natsMsg_GetSubject) \
    each(natsOptions_Create) \
    each(natsOptions_Destroy) \
    each(natsOptions_LoadCATrustedCertificates) \
    each(natsOptions_LoadCertificatesChain) \
    each(natsOptions_SetAllowReconnect) \
    each(natsOptions_SetSecure) \
    each(natsOptions_SetTimeout) \
    each(natsOptions_SetToken) \
    each(natsOptions_SetURL) \
    each(natsOptions_SetUserCredentialsFromFiles) \
    each(natsOptions_SetUserInfo) \
    each(natsOptions_SetWriteDeadline) \
    each(natsStatus_GetText) \
    each(natsSubscription_Destroy) \
    each(natsSubscription_NextMsg) \
    each(nats_CloseAndWait) \
    each(nats_GetLastError) \
    each(nats_Open)
/* clang-format on */

#define NATS_MEMBER(name) __typeof__(name) *name;

extern struct nats_library {
    NATS_FUNCTIONS(NATS_MEMBER)
} libnats;

int library_load(struct error *error);
