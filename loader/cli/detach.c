#include <stdio.h>

#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/daemon/modem/told.h"
#include "loader/daemon/standby.h"

int command_detach(const struct options *options, struct error *error)
{
    const char *dir = options->value[OPTION_DIR];
    CLEANUP(paths_free) struct paths paths = {0};
    json_auto_t *answer = NULL;
    int result = api_call(dir, "POST", "/v1/detach", NULL, &answer, error);
    bool is_alone = result == -ECONNREFUSED;

    if (is_alone)
        result = standby_detach_alone(dir, error);
    TRY(result);
    paths_init(&paths, dir);
    told_release(paths.state); /* after a daemon, only those that it could not reach are left */
    if (is_alone && result == 0) {
        puts(options->value[OPTION_JSON]
                 ? "{\"detached\":false}"
                 : "Nothing was detached: no interface here has this instance's gate (check --dir "
                   "and the network namespace).");
        return 0;
    }
    puts(options->value[OPTION_JSON] ? "{\"detached\":true}"
                                     : "Detached: this instance gates nothing.");
    return 0;
}
