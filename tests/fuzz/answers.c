/* What the commands read from the daemon, which may be of another version. */
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/cli/doctor/interfaces.h"
#include "loader/cli/doctor/running.h"
#include "loader/daemon/paths.h"
#include "loader/report/rates.h"
#include "tests/fuzz/rig.h"

/* One answer for each request, each before a form feed. After the last, the server hangs up. */
static struct reader answers;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *serve(void *listener)
{
    for (;;) {
        AUTO_CLOSE int client = accept(*(int *)listener, NULL, NULL);
        char request[4096];

        if (client < 0 || read(client, request, sizeof(request)) <= 0)
            continue;
        pthread_mutex_lock(&lock);

        AUTO_FREE char *answer = next_text(&answers, '\f');

        pthread_mutex_unlock(&lock);
        send(client, answer, strlen(answer), MSG_NOSIGNAL | MSG_DONTWAIT);
    }
    return NULL;
}

static void answer_with(const byte_list *text)
{
    static int listener = -1;

    if (listener < 0) {
        CLEANUP(paths_free) struct paths paths;
        pthread_t server;

        paths_init(&paths, ".");
        unlink(paths.socket);
        listener = socket(AF_UNIX, SOCK_STREAM, 0);
        REQUIRE(paths_reach_socket(&paths, listener, true) == 0 && listen(listener, 1) == 0);
        REQUIRE(pthread_create(&server, NULL, serve, &listener) == 0);
        REQUIRE(freopen("/dev/null", "w", stdout));
    }
    pthread_mutex_lock(&lock);
    answers = reader_of(text->at, text->count);
    pthread_mutex_unlock(&lock);
}

bool take_status_answer(const byte_list *text)
{
    struct error error;

    answer_with(text);
    return command_status(&(struct options){.value[OPTION_DIR] = "."}, &error) == 0;
}

bool take_session_pages(const byte_list *text)
{
    struct error error;

    answer_with(text);
    return command_session_list(&(struct options){.value[OPTION_DIR] = "."}, &error) == 0;
}

/* A monitor runs until its stream ends. */
bool take_monitor_stream(const byte_list *text)
{
    struct options options = {.value = {[OPTION_DIR] = ".", [OPTION_WRITE] = "/dev/null"}};
    struct error error;

    answer_with(text);
    return command_monitor(&options, &error) == -EPIPE;
}

/* What `doctor` and `status --watch` make of a status, without the kernel's tests and the wait. */
bool take_doctor_answer(const byte_list *text)
{
    CLEANUP(findings_free) finding_list findings = {0};
    CLEANUP(policy_free) struct policy running = {0};
    struct instance instance = instance_named("fuzz");
    json_auto_t *status = NULL;
    struct error error;

    answer_with(text);

    int result = api_call(".", "GET", "/v1/status", NULL, &status, &error);

    REQUIRE((result == 0) == (status != NULL));

    json_auto_t *rates = rates_between(NULL, json_object_get(status, "counters"), 1);

    rates_print(rates);
    running_check(status, &findings);
    running_interfaces(status, &running);
    interfaces_check(&instance, &running, &findings);
    return running.interfaces.count;
}
