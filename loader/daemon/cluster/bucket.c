#include "loader/daemon/cluster/bucket.h"

#if WITH_NATS

#include <signal.h>

#include "base/random.h"
#include "loader/daemon/cluster/threads.h"

int bucket_check_library(struct error *error)
{
    return library_load(error);
}

int bucket_open(struct bucket **opened, const struct cluster_settings *settings, int event,
                struct error *error)
{
    void *(*const jobs[])(void *) = {bucket_reader, bucket_writer, bucket_purger};
    sigset_t all;
    sigset_t before;

    TRY(library_load(error));

    struct bucket *bucket = *opened = memory_zeroed(1, sizeof(*bucket));

    bucket->settings = settings;
    bucket->event = event;
    bucket->first_server = (size_t)(random_seed() % settings->urls.count);
    error_write(&bucket->read_failure, "not connected yet");
    pthread_mutex_init(&bucket->lock, NULL);
    pthread_cond_init(&bucket->changed, NULL);

    /* Signals are for the daemon's loop. libnats' own threads inherit the mask. */
    sigfillset(&all);
    sigdelset(&all, SIGSEGV);
    sigdelset(&all, SIGABRT);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (libnats.nats_Open(-1) == NATS_OK)
        while (
            bucket->started < COUNT_OF(jobs) &&
            !pthread_create(&bucket->threads[bucket->started], NULL, jobs[bucket->started], bucket))
            bucket->started++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return bucket->started == COUNT_OF(jobs)
               ? 0
               : fail(error, EIO, "cannot start the threads for NATS");
}

void bucket_close(struct bucket *bucket)
{
    if (!bucket)
        return;
    pthread_mutex_lock(&bucket->lock);
    bucket->is_closing = true;
    bucket_tell(bucket);
    for (size_t i = 0; i < bucket->started; i++)
        pthread_join(bucket->threads[i], NULL);
    libnats.nats_CloseAndWait(WIRE_TIMEOUT_MS);
    record_list_free(&bucket->writing);
    record_list_free(&bucket->news.read);
    free(bucket);
}

void bucket_write(struct bucket *bucket, record_list *records)
{
    pthread_mutex_lock(&bucket->lock);
    bucket->writing = *records;
    bucket->is_writing = true;
    *records = (record_list){0};
    pthread_cond_broadcast(&bucket->changed);
    pthread_mutex_unlock(&bucket->lock);
}

void bucket_take(struct bucket *bucket, struct bucket_news *news)
{
    pthread_mutex_lock(&bucket->lock);
    *news = (struct bucket_news){0};
    if (!bucket->is_writing && !bucket->writing.count)
        bucket->write_failure.message[0] = '\0';
    if (!bucket->is_writing) {
        *news = bucket->news;
        news->written = bucket->writing;
        bucket->news = (struct bucket_news){0};
        bucket->writing = (record_list){0};
    }
    news->is_cut_off = bucket->read_failure.message[0];
    news->failure = news->is_cut_off ? bucket->read_failure : bucket->write_failure;
    pthread_cond_broadcast(&bucket->changed);
    pthread_mutex_unlock(&bucket->lock);
}

#else

int bucket_check_library(struct error *error)
{
    return fail(error, EINVAL, "this dataoff was built without NATS, which \"cluster\" needs");
}

int bucket_open(struct bucket **opened, const struct cluster_settings *settings, int event,
                struct error *error)
{
    (void)opened, (void)settings, (void)event;
    return bucket_check_library(error);
}

void bucket_close(struct bucket *bucket)
{
    (void)bucket;
}

void bucket_write(struct bucket *bucket, record_list *records)
{
    (void)bucket, (void)records;
}

void bucket_take(struct bucket *bucket, struct bucket_news *news)
{
    (void)bucket;
    *news = (struct bucket_news){0};
}

#endif
