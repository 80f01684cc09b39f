#include "loader/signalling/dialog_record.h"

#include <string.h>

/* To read any other byte as a bool is undefined. */
static bool is_bool(const bool *field)
{
    return *(const uint8_t *)field <= 1;
}

static bool is_prefix(const struct prefix *prefix)
{
    return is_bool(&prefix->ipv6) && prefix->length <= (prefix->ipv6 ? 128 : 32);
}

static bool is_sdp(const struct sdp *sdp)
{
    if (sdp->count > SDP_MAX_STREAMS || !is_bool(&sdp->has_more))
        return false;
    for (const struct stream *stream = sdp->streams; stream < sdp->streams + sdp->count; stream++)
        if (!is_prefix(&stream->end.address) || !is_prefix(&stream->second.address) ||
            stream->kind > MEDIA_MESSAGE || stream->setup > SETUP_EITHER)
            return false;
    return true;
}

static bool is_service(const struct ims_service *service)
{
    return service->kind <= IMS_SECURITY && is_bool(&service->is_emergency) &&
           is_bool(&service->is_file_transfer) && memchr(service->icsi, 0, sizeof(service->icsi));
}

bool dialog_record_is_sound(const struct dialog_record *record)
{
    const struct dialog_attributes *attributes = &record->attributes;
    const struct far_end *end = &record->end;

    return is_prefix(&attributes->device) && is_service(&attributes->service) &&
           memchr(attributes->call_id, 0, sizeof(attributes->call_id)) &&
           is_bool(&attributes->is_outgoing) && is_bool(&attributes->is_heard) &&
           is_bool(&attributes->is_confirmed) && is_bool(&attributes->is_ended) &&
           is_bool(&attributes->device_offered) && is_sdp(&attributes->own_agreed) &&
           is_sdp(&attributes->own) && is_bool(&end->is_gone) && is_sdp(&end->agreed) &&
           is_sdp(&end->offered);
}
