#include "base/error.h"

#if WITH_NATS

#include <sys/eventfd.h>

#include "loader/daemon/cluster/threads.h"

#define GLANCE_MS 50

bool bucket_pause(struct bucket *bucket, uint64_t ms)
{
    for (uint64_t slept = 0; slept < ms && !bucket->is_closing; slept += GLANCE_MS)
        nanosleep(&(struct timespec){.tv_nsec = GLANCE_MS * 1000000L}, NULL);
    return !bucket->is_closing;
}

void bucket_tell(struct bucket *bucket)
{
    pthread_cond_broadcast(&bucket->changed);
    pthread_mutex_unlock(&bucket->lock);
    eventfd_write(bucket->event, 1);
}

#endif
