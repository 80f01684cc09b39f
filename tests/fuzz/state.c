/* state.json, and the policy and tables that a daemon makes with what it says. */
#include <string.h>

#include "loader/daemon/learned_config_json.h"
#include "loader/daemon/state_file.h"
#include "policy/read.h"
#include "tests/fuzz/rig.h"

static const char with_modem[] =
    "{version: 1, modem: {at: /dev/null}, interfaces: [{name: 'wwan*'}], services: {a: {dnn: iot}},"
    " exempt: {home: [a, bip], snpn: {999-99-000007ed9d5: a}}}";

bool take_state(const byte_list *text)
{
    CLEANUP(stored_state_free) struct stored_state stored = {0};
    CLEANUP(backstop_rules_free) struct backstop_rules rules = {0};
    CLEANUP(policy_files_free) policy_files files = {0};
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(tables_free) struct tables tables = {0};
    struct error error;

    if (state_file_parse(text, &stored, &error) < 0)
        return false;

    /* A state that is accepted must let the daemon start, and save it again. */
    json_auto_t *learned_config = learned_config_to_json(&stored.state.learned_config);

    REQUIRE(learned_config &&
            learned_config_from_json(learned_config, &(struct learned_config){0}));
    policy_files_of_text(&files, with_modem, strlen(with_modem));
    REQUIRE(policy_parse("", &files, &stored.state.learned_config, &policy, &error) == 0);
    REQUIRE(policy_compile(&policy, &stored.numbering, &tables, &error) == 0);
    REQUIRE(!tables.numbering.services[0] && !tables.numbering.lists[0]);
    backstop_rules_of(&stored.notes.terms, &(struct gate){.devices = &stored.notes.devices},
                      &rules);
    state_word(&stored.state, &policy, &tables.numbering, WORD_COMMON);
    return true;
}
