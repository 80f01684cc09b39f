/* A gate in memory: it judges each frame of a capture, and learns from it as the daemon would. */
#pragma once

#include "loader/datapath/engine.h"
#include "loader/offline/playback.h"
#include "policy/files.h"

struct replay_settings {
    const char *policy_path;
    const char *policy_text; /* if it is set, no file is read */
    const char *dnn;         /* or NULL */
    enum engine_kind engine;
    enum report status;            /* if there is one, it is held */
    const struct network *serving; /* the same, or NULL */
    prefix_list devices;           /* the caller's; may be empty */
    esp_keys keys;                 /* the same */
    const char *imsi;              /* for `verify`; or NULL */
    const char *side;              /* role upf; or NULL */
    const char *sessions_path;     /* the same */

    /* A capture of one device has only what that sends and gets, MSRP too, so role upf is an error.
     */
    bool is_of_a_device;
    signalling_visitor *visit; /* may be NULL */
    /* Whose signalling counts. Without it, the devices' addresses tell. */
    bool (*heeds)(const struct device *device, void *context);
    void *context;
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
    bool has_changed; /* the state, by this frame */
};

/* The caller then opens the playback's capture. Call replay_free() in any case. */
int replay_open(struct replay *replay, const struct replay_settings *settings, struct error *error);

/* From a file of JSON Lines. Any fault is -EINVAL. */
int replay_load_sessions(struct sessions *sessions, const char *path, struct error *error);

/* Until the next gate, the native engine judges as that interface would. */
void replay_choose_interface(struct replay *replay, const struct interface *interface);

/* Returns the outcome of the playback's frame. */
int replay_judge(struct replay *replay, struct error *error);

void replay_free(struct replay *replay);
