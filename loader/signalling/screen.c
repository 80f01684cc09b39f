#include "loader/signalling/screen.h"

enum {
    FORBIDDEN = 403,
    UNAVAILABLE = 480,
    NOT_ACCEPTABLE = 488,
};

bool names_are_exempt(const struct policy *policy, struct list_choice list,
                      struct service_names names)
{
    for (size_t i = 0; names.at[i]; i++)
        if (list_exempts(policy, list, names.at[i]))
            return true;
    return false;
}

/* A call whose SDP is still to come may turn out to be either kind. */
static bool is_exempt_without_media(const struct policy *policy, struct list_choice list,
                                    const struct ims_service *service)
{
    return names_are_exempt(policy, list,
                            service->kind == IMS_MMTEL ? names_of_stream(service, MEDIA_AUDIO, true)
                                                       : names_of_request(service, NULL));
}

bool icsi_is_exempt(const struct policy *policy, struct list_choice list, const char *icsi)
{
    struct ims_service service = service_of_icsi(icsi);

    return is_exempt_without_media(policy, list, &service);
}

bool dialog_is_exempt(const struct policy *policy, struct list_choice list,
                      const struct dialog *dialog)
{
    const struct ims_service *service = &dialog->state.attributes.service;
    bool has_media = false;

    vec_each (hole, &dialog->holes) {
        has_media |= !hole->closes_ms;
        if (!hole->closes_ms &&
            names_are_exempt(policy, list,
                             names_of_stream(service, hole->wanted.kind, hole->wanted.has_video)))
            return true;
    }
    return service->is_emergency || service->kind >= IMS_SECURITY ||
           (!has_media && is_exempt_without_media(policy, list, service));
}

/* Registration and its upkeep, and all that ends something. */
static bool is_always_allowed(const struct sip *sip)
{
    static const char *const methods[] = {"REGISTER", "BYE", "CANCEL", "ACK", "PRACK", "OPTIONS"};
    bool is_subscription = sip_is(sip, "SUBSCRIBE") || sip_is(sip, "NOTIFY");

    for (size_t i = 0; i < COUNT_OF(methods); i++)
        if (sip_is(sip, methods[i]))
            return true;
    return sip->code ||
           (is_subscription && ((sip->ends_subscription && sip->to_tag) ||
                                (sip->event && text_same(sip->event, "reg")))) ||
           sip_refers_to_bye(sip);
}

/* Returns how many streams are on. */
static size_t screen_streams(const struct policy *policy, struct list_choice list,
                             const struct sdp *sdp, struct screening *result)
{
    size_t on = 0;

    for (size_t i = 0; i < sdp->count; i++) {
        on += sdp->streams[i].end.port != 0;
        if (sdp->streams[i].end.port &&
            !names_are_exempt(
                policy, list,
                names_of_stream(&result->own, sdp->streams[i].kind, sdp_has(sdp, MEDIA_VIDEO))))
            result->strip |= 1U << i;
    }
    return on;
}

void screen_message(const struct policy *policy, const struct list_choice *list,
                    const struct dialog *dialog, const struct sip *sip, bool from_device,
                    struct screening *result)
{
    bool is_within = sip->to_tag || sip->code || sip->target_dialog;
    bool is_offer = sip->has_sdp && (sip_is(sip, "INVITE") || sip_is(sip, "UPDATE"));

    *result =
        (struct screening){.reason = "exempt", .own = service_of_request(sip, from_device, policy)};
    bool names_none = !result->own.kind || (result->own.kind == IMS_MMTEL && !result->own.claim &&
                                            !sip_carries_offers(sip));

    if (dialog && is_within && (sip->to_tag || names_none))
        result->own = dialog->state.attributes.service;
    result->service = names_of_request(&result->own, is_offer ? &sip->sdp : NULL).at[0];
    if (!list || result->own.is_emergency || is_always_allowed(sip)) {
        result->reason = !list ? "inactive" : result->own.is_emergency ? "emergency" : "signalling";
        return;
    }

    size_t on = is_offer ? screen_streams(policy, *list, &sip->sdp, result) : 0;

    /* It is in a dialog that has no media, such as a subscription. */
    bool is_foreign = sip->to_tag && !result->own.kind;

    if (on ? on > (size_t)__builtin_popcount(result->strip)
           : is_foreign || is_exempt_without_media(policy, *list, &result->own))
        return;
    result->strip = 0;
    result->reason = "not-exempt";
    result->code = on && sip->to_tag ? NOT_ACCEPTABLE : from_device ? FORBIDDEN : UNAVAILABLE;
}
