/* The command line. Options are never abbreviated, so a new one cannot break a script. */
#pragma once

#include "base/text.h"

#define OPTIONS(X)                                                                                 \
    X(CONFIG, "-c", "--config", "POLICY", "the policy file")                                       \
    X(SERVING, NULL, "--serving", "NET", "the network, as MCC-MNC or MCC-MNC-NID (default: home)") \
    X(STATUS, NULL, "--status", "STATUS", "active (mobile data is off) or inactive")               \
    X(DNN, NULL, "--dnn", "NAME", "the DNN (default: the first interface's, or the pool's)")       \
    X(UE, NULL, "--ue", "PREFIX", "the device's addresses; others are not gated (repeatable)")     \
    X(IMSI, NULL, "--imsi", "IMSI", "the device, by its IMSI")                                     \
    X(ESP_KEYS, NULL, "--esp-keys", "FILE",                                                        \
      "Wireshark's esp_sa, or the output of \"ip xfrm state\"")                                    \
    X(SIDE, NULL, "--side", "SIDE", "role upf: where the capture is from, n6 (the default) or n3") \
    X(SESSIONS, NULL, "--sessions", "FILE", "role upf: the sessions, as JSON Lines")               \
    X(IPV4, NULL, "--ipv4", "ADDRESS", "the session's address")                                    \
    X(IPV6, NULL, "--ipv6", "PREFIX", "the session's /64")                                         \
    X(ROUTES, NULL, "--routes", "PREFIX,...", "framed routes and delegated prefixes, or none")     \
    X(ACCESS, NULL, "--access", "ACCESS", "3gpp (the default), non-3gpp or multi")                 \
    X(EMERGENCY, NULL, "--emergency", NULL, "it is an emergency session")                          \
    X(ALL, NULL, "--all", NULL,                                                                    \
      "ID is a subscriber: set the status or network of all its sessions")                         \
    X(ENGINE, NULL, "--engine", "ENGINE", "auto (the default), xdp, tc or native")                 \
    X(PASSED, NULL, "--passed", "FILE", "write the frames that pass")                              \
    X(DROPPED, NULL, "--dropped", "FILE", "write the frames that are dropped")                     \
    X(ROUNDS, NULL, "--rounds", "N", "how often to time each program (default: 11)")               \
    X(FLOWS, NULL, "--flows", NULL, "with --json: give every flow and pool too")                   \
    X(CASE, NULL, "--case", "ID", "the test case")                                                 \
    X(LIST, NULL, "--list", NULL, "list the test cases")                                           \
    X(HTML, NULL, "--html", "FILE", "write the result as a page too")                              \
    X(JUNIT, NULL, "--junit", "FILE", "write the result as JUnit XML too")                         \
    X(FROM, NULL, "--from", "ADDRESS:PORT",                                                        \
      "the sender: a LAN host, or the device after NAT; :PORT alone will do")                      \
    X(IN, NULL, "--in", "INTERFACE", "the interface that the packet came in on")                   \
    X(SUGGEST, NULL, "--suggest", NULL, "print the policy lines that would exempt it")             \
    X(MARK, NULL, "--mark", "MARK", "the packet's fwmark")                                         \
    X(ASKS, NULL, "--asks", "NAME", "the packet is a DNS query for this name")                     \
    X(AT, NULL, "--at", "DEVICE", "the modem's AT port")                                           \
    X(OUTPUT, "-o", "--output", "FILE", "write to this file, and not to standard output")          \
    X(WRITE, "-w", "--write", "FILE", "write the drops as pcapng too (- is standard output)")      \
    X(WATCH, NULL, "--watch", NULL, "show it every second, with rates")                            \
    X(SHOW_IMSI, NULL, "--show-imsi", NULL, "do not hide IMSIs")                                   \
    X(AUDIT, NULL, "--audit", NULL, "count what would be dropped, and drop nothing")               \
    X(LAST_GOOD, NULL, "--last-good", NULL,                                                        \
      "keep a copy of the policy, and start with that if it is bad")                               \
    X(GROUP, NULL, "--group", "GROUP", "who may use the socket besides root (default: dataoff)")   \
    X(LISTEN, NULL, "--listen", "ADDRESS:PORT", "serve the API on TCP too")                        \
    X(TOKEN_FILE, NULL, "--token-file", "FILE", "the bearer token that TCP clients must give")     \
    X(READ_TOKEN_FILE, NULL, "--read-token-file", "FILE", "a token that can only read")            \
    X(TLS_CERT, NULL, "--tls-cert", "FILE", "the certificate, needed unless on loopback")          \
    X(TLS_KEY, NULL, "--tls-key", "FILE", "its private key")                                       \
    X(REVERT_AFTER, NULL, "--revert-after", "SECONDS",                                             \
      "undo it unless \"dataoff confirm\" follows")                                                \
    X(JSON, NULL, "--json", NULL, "print the result as JSON")                                      \
    X(DIR, NULL, "--dir", "DIR", "keep this instance's socket, state and pins under DIR")          \
    X(HELP, "-h", "--help", NULL, "show this help")                                                \
    X(VERSION, NULL, "--version", NULL, "show the version")

#define OPTION_AS_ENUM(id, ...) OPTION_##id,

enum option {
    OPTIONS(OPTION_AS_ENUM) OPTION_COUNT
};

#define TAKES(id) (1ULL << OPTION_##id)

struct options {
    const char *value[OPTION_COUNT]; /* NULL if it was not given; "" for a flag */
    VEC(const char *) devices;       /* every --ue */
    VEC(const char *) words;         /* the command and its arguments */
};

int options_parse(struct options *options, int argc, char **argv, struct error *error);
void options_free(struct options *options);

const char *option_name(enum option option);
void options_print(uint64_t taken);
