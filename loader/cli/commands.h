/* The subcommands. -EINVAL gives exit status 2, and any other failure 1. */
#pragma once

#include <jansson.h>

#include "loader/cli/options.h"

int command_check(const struct options *options, struct error *error);
int command_explain(const struct options *options, struct error *error);
int command_doctor(const struct options *options, struct error *error);
int command_usim_read(const struct options *options, struct error *error);
int command_run(const struct options *options, struct error *error);
int command_activate(const struct options *options, struct error *error);
int command_deactivate(const struct options *options, struct error *error);
int command_serving(const struct options *options, struct error *error);
int command_confirm(const struct options *options, struct error *error);
int command_status(const struct options *options, struct error *error);
int command_blocked(const struct options *options, struct error *error);
int command_monitor(const struct options *options, struct error *error);
int command_reload(const struct options *options, struct error *error);
int command_detach(const struct options *options, struct error *error);
int command_session_set(const struct options *options, struct error *error);
int command_session_del(const struct options *options, struct error *error);
int command_session_list(const struct options *options, struct error *error);
int command_session_import(const struct options *options, struct error *error);
int command_decode(const struct options *options, struct error *error);
int command_verify(const struct options *options, struct error *error);
int command_bench(const struct options *options, struct error *error);
int command_replay(const struct options *options, struct error *error);

/* The first lines of `status`, with which the commands that change it answer too. */
void status_print_headline(const json_t *status);
