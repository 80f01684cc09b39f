/*
 * The running instance: the core, and the parts that bring it input and store what it reports. Each
 * part takes only what it needs, and tells of news by making a task due. Only this file's source,
 * the status and the API's routes know all of them.
 */
#pragma once

#include "base/expiry.h"
#include "loader/daemon/blocked/sample_reader.h"
#include "loader/daemon/dns/resolver.h"
#include "loader/daemon/dns/resolver_links.h"
#include "loader/daemon/feed.h"
#include "loader/daemon/lan_keeper.h"
#include "loader/daemon/meter.h"
#include "loader/daemon/modem/modem_link.h"
#include "loader/daemon/monitor.h"
#include "loader/daemon/nat64_finder.h"
#include "loader/daemon/on_change.h"
#include "loader/daemon/paths.h"
#include "loader/daemon/reload.h"
#include "loader/daemon/ring_reader.h"
#include "loader/daemon/taps.h"
#include "loader/daemon/upf/resync.h"

struct daemon {
    struct paths paths;
    char *policy_path;
    char *pins; /* this layout's folder */
    int lock;
    int pinned_names;
    int pinned_aliases;
    int pinned_dialogs;
    struct state_notes notes;
    text_list start_warnings;
    text_list api_warnings; /* the server keeps these */
    struct expiry expiry;
    uint64_t lost_log_lines;

    struct core core;
    struct gate gate;
    struct watch watch;
    struct backstop_keeper backstop;
    struct lane tables; /* a reload and an import take turns */
    struct reloader reloader;
    struct state_writer writer;
    struct settler settler;
    struct taps taps;
    struct ring_reader ring_reader;
    struct feed feed;
    struct monitor monitor;
    struct sample_reader samples;
    struct meter meter;
    struct lan_keeper lan;
    struct resolver resolver;
    struct resolver_links resolver_links;
    struct nat64_finder nat64;
    struct modem_link modem;
    struct on_change on_change;
    struct session_store store; /* these three are a UPF's */
    struct cluster cluster;
    struct resync resync;

    struct task follow; /* tells the parts of a new state or policy */
    struct task deadline;
    struct task tick;
    struct task unsure; /* over unsure sessions */

    struct status logged_status;
    struct network logged_network;
    bool has_fallback; /* the first policy is the one from before a trial */

    size_t requests; /* that wait for their answer */
    bool is_stopping;
    struct completion detach; /* of the request that stops it, if one does */
    bool is_detached;
};

struct daemon_options {
    const char *dir;
    const char *policy_path;
    bool audit;
    bool uses_last_good;
};

/* Restores the state and gates every present interface. It runs the loop. Call daemon_close() in
 * any case. */
int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error);

/* Runs the loop until `is_stopping` is set and the work under way is done. It then detaches, if
 * that was asked. */
void daemon_run(struct daemon *daemon);

/* Stores what is not stored yet. The gate stays. */
void daemon_close(struct daemon *daemon);
