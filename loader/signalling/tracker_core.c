/*
 * Finds the session that a message between the core's nodes is about. A session may have several
 * legs, each through other nodes, so a deletion may end only one of them.
 */
#include "loader/signalling/tracker.h"

static const struct handle *find_name(const struct session *session, struct handle handle)
{
    vec_each (name, &session->handles)
        if (name->value == handle.value)
            return name;
    return NULL;
}

/* A count that goes back is from a message that was overtaken (TS 23.007 18, 19A). */
static bool has_restarted(struct tracker *tracker, const struct core_message *message)
{
    struct peer_key key = {message->sender, message->decoded.protocol};
    bool is_new;
    struct peer *peer = cache_get(&tracker->peers, &key, 0, &is_new);
    uint32_t step = message->restart_count - peer->restart_count;
    bool is_later = key.protocol == PROTOCOL_GTPV2 ? (int8_t)step > 0 : (int32_t)step > 0;

    if (!is_new && !is_later)
        return false;
    peer->restart_count = message->restart_count;
    if (tracker->registry.archive)
        tracker->registry.archive->on_peers(tracker->registry.archive_context);
    return !is_new;
}

/* An SMF sets its sessions up again on a UPF that has restarted, so that ends none. */
bool peer_has_name(struct peer_key peer, struct handle name)
{
    return name.node == peer.node && (peer.protocol == PROTOCOL_GTPV2 ? role_is_tunnel(name.role)
                                                                      : name.role == ROLE_PFCP_SMF);
}

static bool is_through(const struct session *session, struct peer_key peer)
{
    vec_each (name, &session->handles)
        if (peer_has_name(peer, *name))
            return true;
    return false;
}

static void end_sessions_of(struct tracker *tracker, const struct core_message *message)
{
    struct registry *registry = &tracker->registry;
    const struct peer_key peer = {message->sender, message->decoded.protocol};
    const struct decoded_message restart = {
        .protocol = message->decoded.protocol, .name = "a peer's restart", .act = ACT_RELEASE};

    cache_each (struct device, device, &registry->devices)
        for (size_t i = device->sessions.count; i-- > 0;)
            if (is_through(device->sessions.at[i], peer))
                tracker_apply(tracker, &restart, &(struct device *){device},
                              device->sessions.at[i]);
    if (registry->archive)
        registry->archive->end_peer(peer, registry->archive_context);
}

static void drop_tunnels(struct registry *registry, struct session *session, bool of_non_3gpp)
{
    for (size_t i = session->handles.count; i-- > 0;) {
        struct handle name = session->handles.at[i];

        if (role_is_tunnel(name.role) && role_is_non_3gpp(name.role) == of_non_3gpp)
            registry_unname(registry, name);
    }
}

static bool is_among(struct handle name, const struct handle *names, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (names[i].value == name.value)
            return true;
    return false;
}

/* Drops what one node calls the session in one role, but for the names that the message gives. */
static void drop_leg(struct registry *registry, struct session *session, struct handle leg,
                     const struct core_message *message)
{
    for (size_t i = session->handles.count; i-- > 0;) {
        struct handle name = session->handles.at[i];

        if (name.role == leg.role && name.node == leg.node &&
            !is_among(name, message->given, message->given_count))
            registry_unname(registry, name);
    }
}

static bool has_other_upf(const struct session *session, struct handle leg)
{
    vec_each (name, &session->handles)
        if (name->role == ROLE_PFCP_UPF && name->node != leg.node)
            return true;
    return false;
}

/* With the S-GW, the MME or SGSN that it served goes too. */
static void drop_s11(struct registry *registry, struct session *session)
{
    for (size_t i = session->handles.count; i-- > 0;) {
        struct handle name = session->handles.at[i];

        if (name.role == ROLE_MME_S11 || name.role == ROLE_SGW_S11 || name.role == ROLE_SGSN_S4)
            registry_unname(registry, name);
    }
}

/* Returns whether the session outlives the deletion, which came by that name. */
static bool end_leg(struct registry *registry, struct session *session, struct handle leg,
                    const struct core_message *message)
{
    if (message->reach == ENDS_ACCESS) {
        drop_tunnels(registry, session, role_is_non_3gpp(leg.role));
    } else if (message->reach == ENDS_LEG) {
        registry_unname(registry, message->known[0]);
        registry_unname(registry, message->known[1]);
    } else if (message->reach == ENDS_LEG_AT_SGW && leg.role == ROLE_SGW_S11) {
        drop_s11(registry, session);
    } else if (leg.role == ROLE_PFCP_UPF && has_other_upf(session, leg)) {
        drop_leg(registry, session, leg, message);
    } else {
        return false;
    }
    return true;
}

/* After a handover, the old access may still delete its tunnels, and the old UPF its session. */
static void take_names(struct registry *registry, struct session *session,
                       const struct core_message *message)
{
    const struct handle *first = message->given;

    session_name(registry, session, message->given, message->given_count);
    if (message->decoded.act != ACT_ACCEPT || !message->given_count)
        return;
    if (role_is_tunnel(first->role))
        drop_tunnels(registry, session, !role_is_non_3gpp(first->role));
    else if (first->role == ROLE_PFCP_UPF)
        drop_leg(registry, session, *first, message);
}

static void follow_message(struct tracker *tracker, const struct core_message *message)
{
    struct registry *registry = &tracker->registry;
    struct decoded_message decoded = message->decoded;
    struct handle known = message->known[0];
    struct session *session = session_find(registry, known);
    struct device *device = NULL;

    if (!session) {
        session = session_find(registry, known = message->known[1]);
        if (session && decoded.protocol == PROTOCOL_GTPV2 && decoded.act == ACT_RELEASE &&
            session->number != decoded.number)
            return; /* the tunnel also serves that one */
    }
    if (session && (known.role == ROLE_TRANSACTION || known.role == ROLE_MOVE))
        registry_unname(registry, known); /* it is answered */
    else if (session && decoded.act == ACT_RELEASE &&
             end_leg(registry, session, *find_name(session, known), message))
        decoded.act = ACT_UPDATE;
    if (decoded.protocol == PROTOCOL_PFCP && decoded.act == ACT_ACCEPT && !decoded.unreadable) {
        if (!session)
            return;
        if (!attributes_have_address(&session->attributes) &&
            !attributes_have_address(&decoded.attributes))
            decoded.act = ACT_REJECT; /* it is an S-GW's, or is not IP */
        session_name(registry, session, message->given, message->given_count);
    }
    if (!session && decoded.act == ACT_RELEASE && message->reach)
        return;
    session = tracker_apply(tracker, &decoded, &device, session);
    if (session)
        take_names(registry, session, message);
    registry_keep(registry, device);
}

void tracker_take_core(const struct core_message *message, void *context)
{
    struct tracker *tracker = context;

    if (message->has_restart_count && !message->decoded.unreadable &&
        has_restarted(tracker, message))
        end_sessions_of(tracker, message);
    if (!message->is_about_node)
        follow_message(tracker, message);
}
