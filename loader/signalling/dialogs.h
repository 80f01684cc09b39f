/* What SIP messages and the passing of time do to the dialogs and their pinholes. */
#pragma once

#include "loader/signalling/dialog_table.h"

/* The caller sets `pinholes.visit` and the keeper. With no ruleset there are dialogs, but no slots.
 */
void dialogs_open(struct dialogs *dialogs, const struct rulesets *rulesets, bool is_one_device,
                  uint64_t now_ms);

/* The tables, and the records that were kept, stay as they are. */
void dialogs_close(struct dialogs *dialogs);

/* Takes a struct dialog_record of an earlier daemon, under its key. False if it is of no use. */
bool dialogs_restore(const void *key, const void *record, void *dialogs);

/* Copies the pinholes into a new ruleset: start, and then do slices while they return true. */
void dialogs_start_copy(struct dialogs *dialogs);
bool dialogs_copy_slice(struct dialogs *dialogs);

/* A message between a device and its P-CSCF, which is at the datagram's other end. */
void dialogs_take(struct dialogs *dialogs, const struct sip *sip, const struct datagram *datagram);

/* The key of what has this name, which for a call is its Call-ID. */
struct dialog_key dialogs_key(const struct dialogs *dialogs, const struct prefix *device,
                              const void *name, size_t size);

/* Puts a whole state under the key, if there is room; NULL ends it. The device must stay the same.
 */
void dialogs_put(struct dialogs *dialogs, const struct dialog_key *key,
                 const struct dialog_state *state, uint64_t now_ms);

/* Forgets it, and closes its pinholes at once. */
void dialogs_drop(struct dialogs *dialogs, struct dialog *dialog);

/* Takes a dialog as another node has it; NULL ends it. False if it does not belong to the key. */
bool dialogs_adopt(struct dialogs *dialogs, const struct dialog_key *key,
                   const struct dialog_state *state, uint64_t now_ms);

const struct dialog *dialogs_find(const struct dialogs *dialogs, const struct prefix *device,
                                  const char *call_id);

/* Whether the P-CSCF agreed to this port of its own with the device. */
bool dialogs_have_agreed(const struct dialogs *dialogs, const struct prefix *device,
                         const struct endpoint *pcscf);

/* Whether one of the device's calls has its media there. */
bool dialogs_have_media(const struct dialogs *dialogs, const struct prefix *device,
                        const struct endpoint *remote, uint8_t protocol);

/* For an address that goes to another subscriber. Its pinholes close at once. */
void dialogs_end_device(struct dialogs *dialogs, const struct prefix *device);

/*
 * Looks at a slice of the dialogs that are due, and returns whether more are. `use_shows` says
 * whether the device's packets are being looked up, which they are while mobile data is off.
 */
bool dialogs_sweep(struct dialogs *dialogs,
                   bool (*use_shows)(const struct prefix *device, void *context), void *context,
                   uint64_t now_ms);
