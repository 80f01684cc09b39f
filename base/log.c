#include "base/log.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/printable.h"

#define LAST_WAIT_SECONDS 1

static bool hides_imsis;
static bool is_queued;

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    byte_list lines; /* each is its descriptor in one byte, its text, and a NUL */
    bool is_writing;
    uint64_t dropped;
} queue = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

void log_hide_imsis(void)
{
    hides_imsis = true;
}

void log_screen(char *text)
{
    if (hides_imsis)
        text_hide_imsis(text);
}

static void *write_lines(void *unused)
{
    uint64_t told = 0;

    (void)unused;
    pthread_mutex_lock(&queue.lock);
    for (;;) {
        while (!queue.lines.count)
            pthread_cond_wait(&queue.changed, &queue.lock);

        byte_list lines = queue.lines;
        uint64_t untold = queue.dropped - told;

        queue.lines = (byte_list){0};
        queue.is_writing = true;
        pthread_mutex_unlock(&queue.lock);
        for (const char *line = lines.at; line < lines.at + lines.count; line += strlen(line) + 1)
            dprintf(line[0], "%s\n", line + 1);
        if (untold)
            dprintf(STDERR_FILENO,
                    "warning: the log's reader stalled, so %" PRIu64 " lines are lost\n", untold);
        told += untold;
        byte_list_free(&lines);
        pthread_mutex_lock(&queue.lock);
        queue.is_writing = false;
        pthread_cond_broadcast(&queue.changed);
    }
    return NULL;
}

static void wait_for_writer(void)
{
    struct timespec end;

    clock_gettime(CLOCK_REALTIME, &end);
    end.tv_sec += LAST_WAIT_SECONDS;
    pthread_mutex_lock(&queue.lock);
    while ((queue.lines.count || queue.is_writing) &&
           pthread_cond_timedwait(&queue.changed, &queue.lock, &end) == 0)
        continue;
    pthread_mutex_unlock(&queue.lock);
}

int log_never_wait(struct error *error)
{
    pthread_t writer;

    if ((errno = pthread_create(&writer, NULL, write_lines, NULL)))
        return fail_errno(error, "cannot start the thread that writes the log");
    pthread_detach(writer);
    atexit(wait_for_writer);
    is_queued = true;
    return 0;
}

uint64_t log_dropped(void)
{
    pthread_mutex_lock(&queue.lock);

    uint64_t dropped = queue.dropped;

    pthread_mutex_unlock(&queue.lock);
    return dropped;
}

static void put(FILE *stream, const char *format, va_list arguments)
{
    struct error line;

    vsnprintf(line.message, sizeof(line.message), format, arguments);
    text_make_printable(line.message);
    log_screen(line.message);
    if (!is_queued) {
        fprintf(stream, "%s\n", line.message);
        return;
    }
    pthread_mutex_lock(&queue.lock);
    if (queue.lines.count < LOG_QUEUE_BYTES || stream == stdout) {
        byte_list_add(&queue.lines, &(char){stream == stdout ? STDOUT_FILENO : STDERR_FILENO}, 1);
        byte_list_add(&queue.lines, line.message, strlen(line.message) + 1);
    } else {
        queue.dropped++;
    }
    pthread_cond_broadcast(&queue.changed);
    pthread_mutex_unlock(&queue.lock);
}

void log_line(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    put(stderr, format, arguments);
    va_end(arguments);
}

void log_result(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    put(stdout, format, arguments);
    va_end(arguments);
}
