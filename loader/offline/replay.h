/* A gate in memory: it judges each frame of a capture, and learns from it as the daemon would. */
#pragma once

#include "loader/core/ue/pending_events.h"
#include "loader/core/upf/sessions.h"
#include "loader/datapath/engine.h"
#include "loader/offline/playback.h"
#include "policy/files.h"

struct replay_settings {
    const char *policy_path;
    const char *dnn; /* or NULL */
    enum engine_kind engine;
    enum report status;            /* if there is one, it is held */
    const struct network *serving; /* the same, or NULL */
    const char *side;              /* role upf; or NULL */
    const char *sessions_path;     /* the same */
    bool is_of_a_device; /* the capture is judged as a device's, so role upf is an error */
};

/* The policy as it stands. Signalling that names a new server makes another. */
struct replay_gate {
    struct policy policy;
    struct tables tables;
    struct engine engine;
};

struct replay {
    struct replay_settings settings;
    struct playback playback;
    policy_files files;
    struct replay_gate *gate;
    struct state state;
    struct pending_events pending_events;
    struct tracker tracker;
    struct names names;
    struct dialogs dialogs;
    struct sessions sessions;
    bool heard_status;
    signalling_visitor *visit; /* may be set, to get the signalling events too */
    /* May be set, to say whose signalling counts in place of the devices' addresses. */
    bool (*heeds)(const struct device *device, void *context);
    void *context;
};

/* The caller then opens the playback's capture. Call replay_free() in any case. */
int replay_open(struct replay *replay, const struct replay_settings *settings, struct error *error);

/* Returns the outcome of the playback's frame. */
int replay_judge(struct replay *replay, struct error *error);

void replay_free(struct replay *replay);
