/*
 * The SMF cuts its pages from a list that changes under the reader: a new subscriber joins at the
 * end, and when one leaves, those behind it move forward. Read from the first page on, one could
 * slip into a page that was already read, and pass for gone. So the end is found first, and the
 * pages are read backwards: a subscriber may then be seen twice, but cannot be missed.
 */
#include "loader/daemon/upf/resync.h"

#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/http.h"
#include "base/log.h"
#include "base/socket_address.h"
#include "loader/daemon/upf/pdu_info.h"

#define MOST_PAGES 32768
#define MOST_SESSIONS 4000000
#define PAGE_MOST_MIB 2U /* Open5GS sends up to 1 */
#define PAGE_SECONDS 5
#define ATTEMPT_MINUTES 15
#define FIRST_PAUSE_MS 500
#define LONGEST_PAUSE_MS 60000
#define PERIOD_MS 10000
#define PAUSE_FACTOR \
    20 /* the SMF writes the list in its main loop, so a long one is read less often */

static void hang_up(struct resync *resync)
{
    int channel = resync->task.fd;

    task_watch(&resync->task, -1, false);
    descriptor_release(&channel);
    task_due_at(&resync->task, 0);
    byte_list_free(&resync->unsent);
    byte_list_free(&resync->answer);
}

static int ask(struct resync *resync, uint32_t page, struct error *error)
{
    union socket_address smf = socket_address_of(&resync->address, resync->port);
    AUTO_FREE char *path = text_format("/pdu-info?page=%u&page_size=%d", page, PDU_INFO_PAGE_SIZE);
    AUTO_FREE char *request = http_request_head("GET", path, 0);

    hang_up(resync);
    resync->page = page;
    resync->page_deadline_ms = clock_ms() + PAGE_SECONDS * 1000;
    byte_list_add(&resync->unsent, request, strlen(request));
    task_watch(&resync->task,
               socket(smf.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), true);
    if (resync->task.fd < 0 ||
        (connect(resync->task.fd, &smf.any, sizeof(smf)) < 0 && errno != EINPROGRESS))
        return fail_errno(error, "cannot connect");
    task_due_in(&resync->task, 0);
    return 0;
}

/* Returns 1 once the answer is whole, and until then 0. */
static int exchange(struct resync *resync, struct error *error)
{
    byte_list *unsent = &resync->unsent;
    uint64_t now = clock_ms();

    if (unsent->count) {
        ssize_t sent = send(resync->task.fd, unsent->at, unsent->count, MSG_NOSIGNAL);

        if (sent < 0 && errno != EAGAIN)
            return fail_errno(error, "cannot connect");
        if (sent > 0)
            byte_list_drop_first(unsent, (size_t)sent);
        if (!unsent->count)
            task_watch(&resync->task, resync->task.fd, false);
    }

    int result = descriptor_read_all(resync->task.fd, PAGE_MOST_MIB << 20, &resync->answer);

    if (result == 0)
        return 1;
    if (result == -EFBIG)
        return fail(error, EFBIG, "the answer is larger than the limit of %u MiB", PAGE_MOST_MIB);
    if (result != -EAGAIN)
        return fail(error, EIO, "no answer: %s", strerror(-result));
    if (now >= resync->page_deadline_ms)
        return fail(error, ETIMEDOUT, "no whole answer in %d seconds", PAGE_SECONDS);
    task_due_in(&resync->task, resync->page_deadline_ms - now);
    return 0;
}

static void end_attempt(struct resync *resync)
{
    hang_up(resync);
    if (resync->comparison) {
        comparison_end(resync->comparison);
        job_start(comparison_free, NULL, resync->comparison);
    }
    resync->comparison = NULL;
    resync->phase = RESYNC_READING;
}

void resync_stop(struct resync *resync)
{
    if (resync->task.run)
        end_attempt(resync);
    task_stop(&resync->task);
    *resync =
        (struct resync){.store = resync->store, .address = resync->address, .port = resync->port};
}

static int apply_slice(struct resync *resync)
{
    struct comparison *comparison = resync->comparison;

    if (resync->phase == RESYNC_COMPARING && !comparison_slice(comparison))
        resync->phase = RESYNC_APPLYING;

    bool pauses = resync->phase == RESYNC_APPLYING && !session_store_keeps_up(resync->store);

    if (resync->phase == RESYNC_COMPARING || pauses || bulk_apply_slice(&comparison->bulk)) {
        task_due_in(&resync->task, pauses);
        return 0;
    }
    if (comparison->bulk.changes.count || !resync->has_succeeded)
        log_line("resynchronised with Open5GS: %zu sessions changed, and %zu are in no pool",
                 comparison->bulk.changes.count, comparison->misplaced);

    uint64_t pause_ms = (clock_ms() - resync->started_ms) * PAUSE_FACTOR;

    end_attempt(resync);
    resync->has_succeeded = true;
    resync->failure = (struct error){0};
    resync->pause_ms = 0;
    task_due_in(&resync->task, pause_ms > PERIOD_MS ? pause_ms : PERIOD_MS);
    return 0;
}

static int begin_comparing(struct resync *resync)
{
    hang_up(resync);
    resync->phase = RESYNC_COMPARING;
    return apply_slice(resync);
}

/* A page past the end is empty, so the search for the end may overshoot. */
static int take_page(struct resync *resync, struct error *error)
{
    const char *body = http_body(resync->answer.at);
    unsigned code = http_code(resync->answer.at);
    bool has_next = false;

    if (!code || !body)
        return fail(error, EINVAL, "the answer is not HTTP");
    if (code != 200)
        return fail(error, EINVAL,
                    "HTTP status %u (is this the metrics server of an SMF that has /pdu-info?)",
                    code);
    TRY(pdu_info_read(body, resync->page, &resync->comparison->listed, &has_next, error));
    if (resync->comparison->listed.count > MOST_SESSIONS)
        return fail(error, EFBIG, "the list is past the limit of %d sessions", MOST_SESSIONS);
    if (clock_ms() > resync->started_ms + ATTEMPT_MINUTES * 60000)
        return fail(error, ETIMEDOUT, "the list took more than %d minutes", ATTEMPT_MINUTES);
    resync->has_found_end |= !has_next;
    if (resync->has_found_end)
        return resync->page ? ask(resync, resync->page - 1, error) : begin_comparing(resync);
    if (resync->page + 1 == MOST_PAGES)
        return fail(error, EFBIG, "the list is past the limit of %d pages", MOST_PAGES);
    session_list_free(&resync->comparison->listed);
    return ask(resync, resync->page * 2 + 1, error);
}

static uint16_t giver_of(const struct resync *resync)
{
    uint32_t hash = (node_of(&resync->address) >> 1) + resync->port;

    return (uint16_t)(GIVER_FIRST_SMF + hash % (UINT16_MAX - GIVER_FIRST_SMF));
}

static int step(struct resync *resync, struct error *error)
{

    if (resync->phase != RESYNC_READING)
        return apply_slice(resync);
    if (resync->task.fd < 0) {
        resync->comparison = comparison_begin(resync->store->sessions, giver_of(resync));
        resync->started_ms = clock_ms();
        resync->has_found_end = false;
        return ask(resync, 0, error);
    }

    int result = exchange(resync, error);

    return result > 0 ? take_page(resync, error) : result;
}

static void on_ready(void *context)
{
    struct resync *resync = context;
    struct error error;

    if (step(resync, &error) == 0)
        return;
    error_prefix(&error, "sessions are not yet resynchronised with Open5GS at %s port %u: page %u",
                 prefix_format(&resync->address).text, resync->port, resync->page);
    if (strcmp(error.message, resync->failure.message) != 0)
        log_line("warning: %s", error.message);
    resync->failure = error;
    end_attempt(resync);
    resync->pause_ms = resync->pause_ms ? resync->pause_ms * 2 : FIRST_PAUSE_MS;
    if (resync->pause_ms > LONGEST_PAUSE_MS)
        resync->pause_ms = LONGEST_PAUSE_MS;
    task_due_in(&resync->task, resync->pause_ms);
}

void resync_follow(struct resync *resync, const struct upf *upf)
{

    if (upf->smf_port == resync->port && prefix_same(&upf->smf_address, &resync->address))
        return;
    resync->address = upf->smf_address;
    resync->port = upf->smf_port;
    resync_stop(resync);
    if (!resync->port)
        return;

    task_start(&resync->task, -1, on_ready, resync);
    task_due_in(&resync->task, 0);
}

void resync_warn(const struct resync *resync, text_list *warnings)
{
    if (resync->failure.message[0])
        text_list_add(warnings, "%s", resync->failure.message);
}
