#include "loader/daemon/modem/modem.h"

#include <fnmatch.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"

static void *follow(void *context)
{
    struct modem *modem = context;
    AUTO_FREE struct modem_news *news = memory_copy(&modem->news, sizeof(*news));

    if (modem->settings.kind == MODEM_AT)
        modem_follow_at(modem, news);
    else
        modem_follow_manager(modem, news);
    return NULL;
}

static void release(struct modem **modem)
{
    descriptor_release(&(*modem)->stop);
    descriptor_release(&(*modem)->wake);
    descriptor_release(&(*modem)->bell);
    text_list_free(&(*modem)->interfaces);
    free((*modem)->settings.device);
    memory_release(modem);
}

int modem_start(struct modem **modem, const struct policy *policy,
                const struct learned_config *known, struct modem_desired_state desired,
                struct error *error)
{
    struct modem *made = *modem = memory_zeroed(1, sizeof(*made));

    made->settings = policy->modem;
    made->settings.device = text_copy(policy->modem.device ? policy->modem.device : "");
    made->desired = desired;
    made->news.learned_config = *known;
    made->stop = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    made->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    made->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    pthread_mutex_init(&made->lock, NULL);
    modem_set_interfaces(made, policy);
    if (made->stop >= 0 && made->wake >= 0 && made->bell >= 0 &&
        (errno = pthread_create(&made->thread, NULL, follow, made)) == 0)
        return 0;

    int result = fail_errno(error, "cannot start a thread for the modem");

    release(modem);
    return result;
}

void modem_stop(struct modem **modem)
{
    if (!*modem)
        return;
    eventfd_write((*modem)->stop, 1);
    pthread_join((*modem)->thread, NULL);
    release(modem);
}

bool modem_fits(const struct modem *modem, const struct policy *policy)
{
    const struct modem_settings *wanted = &policy->modem;

    return modem->settings.kind == wanted->kind && modem->settings.report == wanted->report &&
           strcmp(modem->settings.device, wanted->device ? wanted->device : "") == 0;
}

static void copy_locked(struct modem *modem, void *to, const void *from, size_t size)
{
    pthread_mutex_lock(&modem->lock);
    memcpy(to, from, size);
    pthread_mutex_unlock(&modem->lock);
}

void modem_set_interfaces(struct modem *modem, const struct policy *policy)
{
    pthread_mutex_lock(&modem->lock);
    text_list_free(&modem->interfaces);
    vec_each (interface, &policy->interfaces)
        if (interface->job == JOB_EGRESS)
            vec_push(&modem->interfaces, text_copy(interface->name));
    pthread_mutex_unlock(&modem->lock);
}

bool modem_is_gated_port(struct modem *modem, const char *port)
{
    bool is_gated = false;

    pthread_mutex_lock(&modem->lock);
    vec_each (name, &modem->interfaces)
        is_gated |= fnmatch(*name, port, 0) == 0;
    pthread_mutex_unlock(&modem->lock);
    return is_gated;
}

void modem_set_desired(struct modem *modem, struct modem_desired_state desired)
{
    copy_locked(modem, &modem->desired, &desired, sizeof(desired));
    eventfd_write(modem->wake, 1);
}

struct modem_desired_state modem_get_desired(struct modem *modem)
{
    struct modem_desired_state desired;

    copy_locked(modem, &desired, &modem->desired, sizeof(desired));
    return desired;
}

void modem_post(struct modem *modem, const struct modem_news *news)
{
    copy_locked(modem, &modem->news, news, sizeof(*news));
    eventfd_write(modem->bell, 1);
}

void modem_take_news(struct modem *modem, struct modem_news *news)
{
    eventfd_read(modem->bell, &(eventfd_t){0});
    copy_locked(modem, news, &modem->news, sizeof(*news));
}

enum modem_wakening modem_wait(struct modem *modem, int input, uint64_t until_ms)
{
    struct pollfd polls[] = {
        {modem->stop, POLLIN, 0}, {modem->wake, POLLIN, 0}, {input, POLLIN, 0}};
    uint64_t now = clock_ms();

    poll(polls, COUNT_OF(polls), until_ms > now ? (int)(until_ms - now) : 0);
    if (polls[0].revents)
        return WOKEN_TO_STOP;
    if (eventfd_read(modem->wake, &(eventfd_t){0}) == 0)
        return WOKEN_BY_DESIRED;
    return polls[2].revents && until_ms > now ? WOKEN_BY_INPUT : WOKEN_BY_TIME;
}
