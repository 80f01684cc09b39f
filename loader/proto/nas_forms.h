/* The layout of each NAS message. Private to nas.c. */
#pragma once

#include "loader/proto/decoded.h"

enum nas_family {
    NAS_5GMM,
    NAS_5GSM,
    NAS_EMM,
    NAS_ESM,
};

struct nas_form {
    uint8_t type;
    bool from_device;
    enum act act;
    const char *name;

    /*
     * The mandatory fields, a letter each:
     *   .  an octet        L  length and value     E  the same with a length of two octets
     *   t  session type    p  PDN and request type b  linked bearer    a  APN    A  address
     *   i  identity (EPS)  I  identity (5GS)       T  TAI list         r  registration result
     *   c  algorithms      d  type of detach       m  ESM container    x  payload container
     *   *  what follows is of no interest
     */
    const char *fields;

    /* The optional IEs that have a fixed size and no length: each IEI, then its whole size. */
    const char *fixed;
};

/* NULL if the protocol has no such type. */
const struct nas_form *nas_form(enum nas_family family, uint8_t type);
