#include "loader/daemon/modem/modem.h"

#include <fnmatch.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"

struct modem_exchange *modem_exchange_new(const struct policy *policy,
                                          const struct learned_config *known, bool may_report,
                                          const char *folder)
{
    struct modem_exchange *exchange = memory_zeroed(1, sizeof(*exchange));

    exchange->kind = policy->modems.kind;
    exchange->folder = text_copy(folder);
    exchange->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    exchange->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    pthread_mutex_init(&exchange->lock, NULL);
    for (unsigned number = 0; number < MODEM_LIMIT; number++) {
        struct modem_thread *thread = &exchange->threads[number];
        struct modem_config *config = &exchange->news[number].config;

        *thread = (struct modem_thread){.exchange = exchange, .number = number, .wake = -1};

        /* ModemManager's numbers say nothing of the ports in a policy. */
        if (exchange->kind == MODEM_MANAGER ||
            (number < policy->modems.settings.count && !known->modems[number].device[0]))
            *config = known->modems[number];
        if (number >= policy->modems.settings.count)
            continue;
        thread->settings = policy->modems.settings.at[number];
        thread->settings.device = text_copy(thread->settings.device ? thread->settings.device : "");
        thread->settings.report &= may_report;
        thread->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    }
    return exchange;
}

static void *run(void *context)
{
    struct modem_thread *thread = context;

    thread->exchange->follow(thread);
    return NULL;
}

int modem_exchange_start(struct modem_exchange *exchange,
                         void (*follow)(struct modem_thread *thread), struct error *error)
{
    exchange->follow = follow;
    for (size_t i = 0; i < MODEM_LIMIT && exchange->threads[i].settings.device; i++) {
        struct modem_thread *thread = &exchange->threads[i];

        thread->is_running = exchange->stop >= 0 && exchange->bell >= 0 && thread->wake >= 0 &&
                             (errno = pthread_create(&thread->thread, NULL, run, thread)) == 0;
        if (!thread->is_running)
            return fail_errno(error, "cannot start a thread for the modem");
    }
    return 0;
}

static void gated_names_free(struct modem_interfaces *gated)
{
    vec_each (name, &gated->all) {
        free(name->pattern);
        free(name->interface);
    }
    vec_free(&gated->all);
}

void modem_exchange_free(struct modem_exchange **exchange)
{
    if (!*exchange)
        return;
    eventfd_write((*exchange)->stop, 1);
    for (size_t i = 0; i < MODEM_LIMIT; i++) {
        struct modem_thread *thread = &(*exchange)->threads[i];

        if (thread->is_running)
            pthread_join(thread->thread, NULL);
        descriptor_release(&thread->wake);
        free(thread->settings.device);
    }
    descriptor_release(&(*exchange)->stop);
    descriptor_release(&(*exchange)->bell);
    gated_names_free(&(*exchange)->gated);
    free((*exchange)->folder);
    memory_release(exchange);
}

bool modem_exchange_fits(const struct modem_exchange *exchange, const struct policy *policy,
                         bool may_report)
{
    size_t count = policy->modems.settings.count;

    for (size_t i = 0; i < count; i++) {
        const struct modem_settings *own = &exchange->threads[i].settings;
        const struct modem_settings *wanted = &policy->modems.settings.at[i];

        if (!own->device || strcmp(own->device, wanted->device ? wanted->device : "") != 0 ||
            own->speed != wanted->speed || own->report != (wanted->report && may_report))
            return false;
    }
    return exchange->kind == policy->modems.kind &&
           (count == MODEM_LIMIT || !exchange->threads[count].settings.device);
}

static void copy_locked(struct modem_exchange *exchange, void *to, const void *from, size_t size)
{
    pthread_mutex_lock(&exchange->lock);
    memcpy(to, from, size);
    pthread_mutex_unlock(&exchange->lock);
}

void modem_set_gated(struct modem_exchange *exchange, struct modem_interfaces *gated)
{
    pthread_mutex_lock(&exchange->lock);
    gated_names_free(&exchange->gated);
    exchange->gated = *gated;
    pthread_mutex_unlock(&exchange->lock);
    *gated = (struct modem_interfaces){0};
}

void modem_find_gated(struct modem_thread *thread, const char *name, text_list *interfaces)
{
    pthread_mutex_lock(&thread->exchange->lock);
    vec_each (gated, &thread->exchange->gated.all) {
        const char *interface = gated->interface ? gated->interface : name;

        if (fnmatch(gated->pattern, name, 0) == 0 && strlen(interface) < IFNAMSIZ &&
            !text_list_has(interfaces, interface))
            vec_push(interfaces, text_copy(interface));
    }
    pthread_mutex_unlock(&thread->exchange->lock);
}

enum unknown_owners modem_unknown_owners(struct modem_thread *thread)
{
    enum unknown_owners owners;

    copy_locked(thread->exchange, &owners, &thread->exchange->gated.unknown_owners, sizeof(owners));
    return owners;
}

void modem_set_desired(struct modem_exchange *exchange, struct modem_desired_state desired)
{
    copy_locked(exchange, &exchange->desired, &desired, sizeof(desired));
    for (size_t i = 0; i < MODEM_LIMIT && exchange->threads[i].wake >= 0; i++)
        eventfd_write(exchange->threads[i].wake, 1);
}

struct modem_desired_state modem_get_desired(struct modem_thread *thread)
{
    struct modem_desired_state desired;

    copy_locked(thread->exchange, &desired, &thread->exchange->desired, sizeof(desired));
    return desired;
}

void modem_get_news(struct modem_thread *thread, unsigned number, struct modem_news *news)
{
    copy_locked(thread->exchange, news, &thread->exchange->news[number], sizeof(*news));
}

void modem_post(struct modem_thread *thread, unsigned number, const struct modem_news *news)
{
    copy_locked(thread->exchange, &thread->exchange->news[number], news, sizeof(*news));
    eventfd_write(thread->exchange->bell, 1);
}

void modem_take_news(struct modem_exchange *exchange, struct modem_news news[MODEM_LIMIT])
{
    eventfd_read(exchange->bell, &(eventfd_t){0});
    copy_locked(exchange, news, exchange->news, sizeof(exchange->news));
}

enum modem_wakening modem_wait(struct modem_thread *thread, int input, uint64_t until_ms)
{
    struct pollfd polls[] = {
        {thread->exchange->stop, POLLIN, 0}, {thread->wake, POLLIN, 0}, {input, POLLIN, 0}};
    uint64_t now = clock_ms();

    poll(polls, COUNT_OF(polls), until_ms > now ? (int)(until_ms - now) : 0);
    if (polls[0].revents)
        return WOKEN_TO_STOP;
    if (eventfd_read(thread->wake, &(eventfd_t){0}) == 0)
        return WOKEN_BY_DESIRED;
    return polls[2].revents && until_ms > now ? WOKEN_BY_INPUT : WOKEN_BY_TIME;
}

int modem_note(struct modem_news *news, enum trouble trouble, int result, const struct error *error)
{
    news->troubles[trouble] = result < 0 ? *error : (struct error){0};
    return result;
}

void modem_note_loss(struct modem_news *news, const struct error *why)
{
    struct error reason = *why;

    memset(news->troubles, 0, sizeof(news->troubles));
    news->troubles[TROUBLE_REACH] = reason;
    news->reachable = news->told = news->overruled = false;
    error_write(&news->why_untold, "the modem cannot be reached");
}

void modem_note_unreadable(struct modem_news *news)
{
    struct error *trouble = &news->troubles[TROUBLE_NETWORK];

    news->network.is_unreadable = true;
    error_write(trouble, "%s; only what is exempt both at home and visiting passes",
                trouble->message);
}
