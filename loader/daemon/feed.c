#include "loader/daemon/feed.h"

#include "loader/report/lists.h"
#include "loader/report/signalling.h"

void feed_follow(struct feed *feed, const struct core *core)
{
    const struct policy *policy = core_policy(core);
    const struct state *state = &core->gateway.state;
    json_auto_t *status =
        json_pack("{ss ss ss?}", "event", "status", "status", status_name(state->status.active),
                  "serving", core_network(core)->text[0] ? core_network(core)->text : NULL);

    json_add_list(status, policy, state_list(state, policy));
    if (feed->send && !json_equal(status, feed->status))
        feed->send(status, feed->context);
    json_decref(feed->status);
    feed->status = json_incref(status);
}

void feed_tell_reload(const struct feed *feed)
{
    json_auto_t *event = json_pack("{ss}", "event", "reload");

    if (feed->send)
        feed->send(event, feed->context);
}

void feed_tell_signalling(const struct feed *feed, const struct signalling_event *signalling_event)
{
    if (!feed->send || signalling_event->kind != SIGNALLING_MEDIA)
        return;

    json_auto_t *event = json_object();

    signalling_event_to_json(signalling_event, event);
    feed->send(event, feed->context);
}

void feed_free(struct feed *feed)
{
    json_decref(feed->status);
    *feed = (struct feed){0};
}
