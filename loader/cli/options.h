/* The command line. Options are never abbreviated, so a new one cannot break a script. */
#pragma once

#include "base/text.h"

#define OPTIONS(X)                                                                                 \
    X(CONFIG, "-c", "--config", "POLICY", "the policy file")                                       \
    X(SERVING, NULL, "--serving", "NET",                                                           \
      "the mobile network: MCC-MNC, MCC-MNC-NID or home (default: home)")                          \
    X(STATUS, NULL, "--status", "STATUS", "active (mobile data is off) or inactive")               \
    X(DNN, NULL, "--dnn", "NAME",                                                                  \
      "role ue: judge as the interface with this DNN (default: the first)")                        \
    X(UE, NULL, "--ue", "PREFIX",                                                                  \
      "role ue: the device's addresses; others are not gated (repeatable)")                        \
    X(IMSI, NULL, "--imsi", "IMSI", "the device, by its IMSI, in place of --ue")                   \
    X(ESP_KEYS, NULL, "--esp-keys", "FILE",                                                        \
      "keys for encrypted SIP: Wireshark's esp_sa, or \"ip xfrm state\" output")                   \
    X(SIDE, NULL, "--side", "SIDE",                                                                \
      "role upf: where the packets are seen: n6 (the default), n3 or tun")                         \
    X(SESSIONS, NULL, "--sessions", "FILE", "role upf: the sessions to start with, as JSON Lines") \
    X(IPV4, NULL, "--ipv4", "ADDRESS", "the session's IPv4 address, which lies in a pool")         \
    X(IPV6, NULL, "--ipv6", "PREFIX", "the session's IPv6 /64, which lies in a pool")              \
    X(ROUTES, NULL, "--routes", "PREFIX,...", "framed routes and delegated prefixes, or none")     \
    X(ACCESS, NULL, "--access", "ACCESS",                                                          \
      "3gpp, non-3gpp or multi (default: unchanged; 3gpp for a new session)")                      \
    X(EMERGENCY, NULL, "--emergency", NULL,                                                        \
      "make it an emergency session, in which everything passes")                                  \
    X(ALL, NULL, "--all", NULL,                                                                    \
      "ID is a subscriber: set the status or network of all its sessions")                         \
    X(ENGINE, NULL, "--engine", "ENGINE",                                                          \
      "xdp, tc, native or auto (the default: xdp as root, and else native)")                       \
    X(PASSED, NULL, "--passed", "FILE", "write the frames that pass, in the capture's format")     \
    X(DROPPED, NULL, "--dropped", "FILE",                                                          \
      "write the frames that are dropped, in the capture's format")                                \
    X(ROUNDS, NULL, "--rounds", "N", "how often to time each program (default: 11)")               \
    X(FLOWS, NULL, "--flows", NULL, "with --json: give every flow and pool too")                   \
    X(CASE, NULL, "--case", "ID", "the test case, such as 11.6.1 (see --list)")                    \
    X(LIST, NULL, "--list", NULL, "list the test cases, and judge nothing")                        \
    X(HTML, NULL, "--html", "FILE", "write the result as an HTML page too")                        \
    X(JUNIT, NULL, "--junit", "FILE", "write the result as JUnit XML too")                         \
    X(FROM, NULL, "--from", "ADDRESS:PORT",                                                        \
      "the sender: a LAN host, or the device after NAT; either part will do")                      \
    X(IN, NULL, "--in", "INTERFACE", "the LAN interface that the packet came in on")               \
    X(SUGGEST, NULL, "--suggest", NULL,                                                            \
      "print the policy lines that would exempt it (not with --json)")                             \
    X(MARK, NULL, "--mark", "MARK", "the packet's fwmark (default: 0)")                            \
    X(ASKS, NULL, "--asks", "NAME",                                                                \
      "the packet is a DNS query for this name (with udp and port 53)")                            \
    X(AT, NULL, "--at", "DEVICE", "the modem's AT port, such as /dev/ttyUSB2 (required)")          \
    X(OUTPUT, "-o", "--output", "FILE", "write to this file, and not to standard output")          \
    X(WRITE, "-w", "--write", "FILE", "write the drops as pcapng too (- is standard output)")      \
    X(WATCH, NULL, "--watch", NULL, "show it every second, with rates")                            \
    X(SHOW_IMSI, NULL, "--show-imsi", NULL, "do not hide subscribers' identities (IMSIs)")         \
    X(AUDIT, NULL, "--audit", NULL, "count what would be dropped, and drop nothing")               \
    X(LAST_GOOD, NULL, "--last-good", NULL,                                                        \
      "keep a copy of the policy, and start with that if it is bad")                               \
    X(GROUP, NULL, "--group", "GROUP", "who may use the socket besides root (default: dataoff)")   \
    X(LISTEN, NULL, "--listen", "ADDRESS:PORT",                                                    \
      "serve the API on TCP too; it needs one of the two tokens")                                  \
    X(TOKEN_FILE, NULL, "--token-file", "FILE",                                                    \
      "the bearer token that gives a TCP client full control")                                     \
    X(READ_TOKEN_FILE, NULL, "--read-token-file", "FILE",                                          \
      "the bearer token that lets a TCP client only read")                                         \
    X(TLS_CERT, NULL, "--tls-cert", "FILE",                                                        \
      "the certificate for --listen, in PEM; needed unless on loopback")                           \
    X(TLS_KEY, NULL, "--tls-key", "FILE", "the certificate's private key, in PEM")                 \
    X(REVERT_AFTER, NULL, "--revert-after", "SECONDS",                                             \
      "undo the change after this time, unless \"dataoff confirm\" follows")                       \
    X(JSON, NULL, "--json", NULL, "print the result as JSON")                                      \
    X(DIR, NULL, "--dir", "DIR", "use the instance whose socket, state and pins are under DIR")    \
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

/* Lists the options that are `taken`, each with what it means to this command. */
void options_print(const char *command, uint64_t taken);
