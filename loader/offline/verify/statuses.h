/* The device's status as NAS and SIP give it, and whether the reports of it are consistent. */
#pragma once

#include "loader/offline/verify/message.h"
#include "loader/signalling/event.h"

/* A change that is undone within this time need not have reached every session and layer. */
#define SETTLING_SECONDS 10

/* A message that is at fault unless something follows. */
struct debt {
    bool is_open;
    size_t message;
};

struct statuses {
    bool is_off; /* the last change on either layer says so */
    bool was_off;
    struct place switched; /* when it last became so */
    struct place first_switch;

    enum report said[LAYER_COUNT];
    bool is_registered;
    struct debt agreement;
    struct debt reports;
    uint16_t owing;       /* a bit for each session that has yet to report */
    uint16_t unsupported; /* and for each that need not */
    uint8_t reported[16]; /* enum report, by session */
};

/* Follows the last message of the list, and amends the flags of earlier ones. */
void statuses_take(struct statuses *statuses, const struct signalling_event *event,
                   message_list *messages);

void statuses_release(struct statuses *statuses, const struct signalling_event *event,
                      message_list *messages);

/* At the end of the capture. */
void statuses_conclude(struct statuses *statuses, message_list *messages);
