#include "loader/datapath/tc.h"

#include "loader/datapath/clsact.h"
#include "loader/datapath/tcx.h"

int tc_check(const struct tc_place *place, struct error *error)
{
    return tcx_is_there() ? 0 : clsact_check(place, error);
}

int tc_prepare(struct link *link, enum tc_side side, struct error *error)
{
    return tcx_is_there() ? 0 : clsact_prepare(link, side, error);
}

/* An earlier release has a filter even where there is tcx. It judges until the program is there. */
int tc_attach(const struct tc_place *place, const struct program *program, struct error *error)
{
    if (!tcx_is_there())
        return clsact_attach(place, program, error);

    int was_missing = tcx_attach(place, program, error);

    if (was_missing <= 0)
        return was_missing;

    int had_filter = clsact_detach(place, error);

    return had_filter < 0 ? had_filter : !had_filter;
}

bool tc_is_attached(const struct tc_place *place)
{
    return tcx_is_attached(place) || clsact_is_attached(place);
}

bool tc_is_displaced(const struct tc_place *place, const struct program *program)
{
    return tcx_is_there() && !tcx_is_first(place, program);
}

static bool has_twin(const struct tc_place *place)
{
    return tcx_has_twin(place) || clsact_has_twin(place);
}

bool tc_has_any_gate(const struct tc_place *place)
{
    return has_twin(place) || tc_is_attached(place);
}

int tc_detach(const struct tc_place *place, struct error *error)
{
    int had_program = tcx_detach(place, error);

    TRY(had_program);

    int had_filter = clsact_detach(place, error);

    return had_filter ? had_filter : had_program;
}

void tc_warn(const struct tc_place *place, text_list *warnings)
{
    if (!tcx_is_there())
        clsact_warn(place, warnings);
    if (!place->is_listener && has_twin(place))
        text_list_add(warnings,
                      "%s: a dataoff with another --dir gates it too (run \"dataoff detach\" with "
                      "that --dir)",
                      place->link->name);
}
