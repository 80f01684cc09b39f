#include <stdio.h>

#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/daemon/standby.h"

int command_detach(const struct options *options, struct error *error)
{
    const char *dir = options->value[OPTION_DIR];
    json_auto_t *answer = NULL;
    int result = api_call(dir, "POST", "/v1/detach", NULL, &answer, error);

    if (result == -ECONNREFUSED && (result = standby_detach_alone(dir, error)) == 0) {
        puts(options->value[OPTION_JSON]
                 ? "{\"detached\":false}"
                 : "Nothing was detached: no interface here has this instance's gate (check --dir "
                   "and the network namespace).");
        return 0;
    }
    TRY(result);
    puts(options->value[OPTION_JSON] ? "{\"detached\":true}"
                                     : "Detached: this instance gates nothing.");
    return 0;
}
