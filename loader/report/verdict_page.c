/* One page that needs nothing else: no script, no font and no picture from anywhere. */
#include "base/json.h"
#include "loader/report/markup.h"
#include "loader/report/verdict.h"

#define LADDER_ROWS 400 /* besides those that a step names */
#define PAGE_DESTINATIONS 100

/* The plot's box, and its area. */
#define PLOT_WIDTH 1100.0
#define PLOT_LEFT 80.0
#define PLOT_RIGHT 1070.0
#define PLOT_TOP 26.0
#define PLOT_BOTTOM 150.0

static const char style[] =
    ":root{color-scheme:light dark;--ink:#1c2330;--dim:#5c6678;--line:#d5dae3;--paper:#fff;"
    "--pass:#17703c;--fail:#c02626;--inconclusive:#8a5a00;--exempt:#2a6fc9;--on:#aab2c0}"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ef;--dim:#9aa5b8;--line:#394150;"
    "--paper:#151922;--pass:#5cc585;--fail:#ff7b7b;--inconclusive:#e5b454;--exempt:#6aa6f5;"
    "--on:#596273}}"
    "body{font:14px/1.4 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:1240px;margin:20px auto;padding:0 20px;overflow-wrap:anywhere}"
    "h1{font-size:22px;margin:0}h2{font-size:16px;margin:20px 0 6px}p{margin:4px 0}"
    "h1 span{border:2px solid;border-radius:6px;padding:0 10px;margin-right:8px}"
    "main{display:flex;flex-wrap:wrap;gap:0 36px}main section{flex:1 1 460px;min-width:0}"
    "table{border-collapse:collapse;width:100%}th{text-align:left;color:var(--dim)}"
    "th,td{padding:3px 10px 3px 0;vertical-align:top}th,.short{white-space:nowrap}"
    ".rows td{border-top:1px solid var(--line)}small,.dim{color:var(--dim)}"
    ".pass{color:var(--pass)}.fail{color:var(--fail)}.inconclusive{color:var(--inconclusive)}"
    ".ladder td{vertical-align:bottom;padding-block:0;font-size:12.5px}"
    ".ladder .lane{border-inline:2px solid var(--dim);padding:3px 0 6px;width:100%}"
    ".ladder th.ends{display:flex;justify-content:space-between;padding-right:0}"
    ".ladder .step{padding-inline:10px 0;font-weight:600}#steps th:last-child{width:72px}"
    ".lane div{position:relative;text-align:center;padding:0 14px;border-bottom:1.5px solid}"
    ".lane div:after{content:'';position:absolute;bottom:-5.5px;border:5px solid transparent}"
    ".lane .device:after{right:0;border-left:9px solid;border-right:0}"
    ".lane .network:after{left:0;border-right:9px solid;border-left:0}"
    ".lane .network{border-bottom-style:dashed}"
    "svg{width:100%;height:auto}svg text{fill:var(--dim);font-size:12px}"
    "svg line{stroke:var(--line)}svg .switch{stroke:var(--ink);stroke-dasharray:4 3}"
    ".doubtful{fill:var(--inconclusive)}"
    ".on{fill:var(--on)}.exempt{fill:var(--exempt)}.leaked{fill:var(--fail)}"
    ".unjudged{fill:var(--inconclusive)}";

/* From the bottom of a bar to its top. */
static const struct {
    const char *key;
    const char *label;
} kinds[] = {{"leaked", "leaked"},
             {"doubtful", "perhaps of a call"},
             {"exempt", "exempt"},
             {"unjudged", "not judged"},
             {"on", "mobile data on"}};

static json_int_t bytes_at(const json_t *traffic, size_t kind, size_t interval)
{
    return json_integer_value(json_array_get(json_object_get(traffic, kinds[kind].key), interval));
}

static void write_axes(const json_t *result, double top, FILE *file)
{
    double seconds = json_number(json_object_get(result, "traffic"), "seconds");
    const json_t *switched = json_object_get(result, "switch");

    for (int tick = 0; tick <= 2; tick++) {
        double y = PLOT_BOTTOM - (PLOT_BOTTOM - PLOT_TOP) * tick / 2;

        markup_print(file,
                     "<line x1='%.0f' x2='%.0f' y1='%.0f' y2='%.0f'/>"
                     "<text x='%.0f' y='%.0f' text-anchor='end'>%.0f B</text>",
                     PLOT_LEFT, PLOT_RIGHT, y, y, PLOT_LEFT - 6, y + 4, top * tick / 2);
    }
    for (int tick = 0; tick <= 5; tick++)
        markup_print(file, "<text x='%.0f' y='%.0f' text-anchor='middle'>%.2f s</text>",
                     PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * tick / 5, PLOT_BOTTOM + 17,
                     seconds * tick / 5);
    if (json_is_object(switched)) {
        double x =
            PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * json_number(switched, "seconds") / seconds;

        markup_print(file,
                     "<line class='switch' x1='%.1f' x2='%.1f' y1='%.0f' y2='%.0f'/>"
                     "<text x='%.1f' y='%.0f' text-anchor='middle'>data off</text>",
                     x, x, PLOT_TOP - 8, PLOT_BOTTOM, x, PLOT_TOP - 12);
    }
}

static void write_recovery(const json_int_t totals[COUNT_OF(kinds)], FILE *file)
{
    for (size_t kind = 0, shown = 0; kind < COUNT_OF(kinds); kind++) {
        double x = PLOT_LEFT + 240 * (double)shown;

        if (!totals[kind])
            continue;
        markup_print(file,
                     "<rect class='%s' x='%.0f' y='%.0f' width='10' height='10'/>"
                     "<text x='%.0f' y='%.0f'>%s: %lld bytes</text>",
                     kinds[kind].key, x, PLOT_BOTTOM + 28, x + 15, PLOT_BOTTOM + 37,
                     kinds[kind].label, totals[kind]);
        shown++;
    }
}

static void write_plot(const json_t *result, FILE *file)
{
    const json_t *traffic = json_object_get(result, "traffic");
    size_t count = json_array_size(json_object_get(traffic, "on"));
    double width = (PLOT_RIGHT - PLOT_LEFT) / (double)count;
    json_int_t totals[COUNT_OF(kinds)] = {0};
    double top = 2;

    for (size_t i = 0; i < count; i++) {
        double sum = 0;

        for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
            sum += (double)bytes_at(traffic, kind, i);
            totals[kind] += bytes_at(traffic, kind, i);
        }
        top = sum > top ? sum : top;
    }
    markup_print(file,
                 "<h2>Uplink bytes in each %.3f s</h2><svg viewBox='0 0 %.0f %.0f' role='img' "
                 "aria-label='Exempt and leaked bytes over time'>",
                 json_number(traffic, "seconds") / (double)count, PLOT_WIDTH, PLOT_BOTTOM + 44);
    write_axes(result, top, file);
    for (size_t i = 0; i < count; i++) {
        double y = PLOT_BOTTOM;

        for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
            json_int_t bytes = bytes_at(traffic, kind, i);
            double height = (PLOT_BOTTOM - PLOT_TOP) * (double)bytes / top;

            if (!bytes)
                continue;
            height = height < 2 ? 2 : height; /* the smallest leak must show */
            y -= height;
            markup_print(file,
                         "<rect class='%s' x='%.1f' y='%.1f' width='%.1f' height='%.1f'>"
                         "<title>%s: %lld bytes</title></rect>",
                         kinds[kind].key, PLOT_LEFT + width * (double)i, y, width - 1, height,
                         kinds[kind].label, bytes);
        }
    }
    write_recovery(totals, file);
    fputs("</svg>\n", file);
}

static void write_destinations(const json_t *result, const char *heading, const char *id,
                               const char *verdict, FILE *file)
{
    size_t count = 0;

    json_each (destination, result, "destinations") {
        AUTO_FREE char *name = verdict_destination(destination);

        if (!count)
            markup_print(
                file,
                "<h2>%s</h2><table class='rows' "
                "id='%s'><tr><th>Destination<th>Packets<th>Bytes<th>Seconds after the switch",
                heading, id);
        if (count++ < PAGE_DESTINATIONS)
            markup_print(file, "<tr><td class='%s'>%s<td>%lld<td>%lld<td>%.3f to %.3f\n", verdict,
                         name, json_count(destination, "packets"), json_count(destination, "bytes"),
                         json_number(destination, "first"), json_number(destination, "last"));
    }
    if (count)
        fputs("</table>", file);
    if (count > PAGE_DESTINATIONS)
        markup_print(file, "<p class='dim'>And %zu more.</p>", count - PAGE_DESTINATIONS);
}

static void write_steps(const json_t *result, FILE *file)
{
    fputs("<section><h2>Steps</h2><table class='rows' id='steps'>"
          "<tr><th>Step<th>Verdict<th>Expected, and seen<th>Frames",
          file);
    json_each (step, result, "steps") {
        AUTO_FREE char *places = verdict_places(result, step);
        const char *verdict = json_member(step, "verdict");

        markup_print(file,
                     "<tr><td class='short'>%s<td class='short %s'><b>%s</b><td>%s<br>"
                     "<small>%s</small><td>%s\n",
                     json_member(step, "step"), verdict, verdict, json_member(step, "expected"),
                     json_member(step, "seen"), places);
    }
    json_each (item, result, "not_observable")
        markup_print(file,
                     "<tr class='dim'><td><td>not observable<td>%s<br><small>%s</small><td>\n",
                     json_member(item, "expected"), json_member(item, "why"));
    fputs("</table></section>\n", file);
}

static void write_ladder(const json_t *result, FILE *file)
{
    size_t others = 0;

    fputs("<section><h2>Messages</h2><table class='ladder' id='ladder'><tr><th>Frame<th>Seconds<th>"
          "<th class='ends'><span>Device</span><span>Network</span><th class='step'>Step",
          file);
    json_each (message, result, "messages") {
        const char *verdict = json_member(message, "verdict");
        AUTO_FREE char *place = verdict_place(result, message);

        if (*verdict || others++ < LADDER_ROWS)
            markup_print(file,
                         "<tr><td class='short dim'>%s<td class='short dim'>%.3f"
                         "<td class='short dim'>%s<td class='lane'><div class='%s %s'>%s</div>"
                         "<td class='short step %s'>%s\n",
                         place, json_number(message, "seconds"), json_member(message, "layer"),
                         json_member(message, "from"), *verdict ? verdict : "dim",
                         json_member(message, "text"), verdict, json_member(message, "step"));
    }
    fputs("</table>", file);
    if (others > LADDER_ROWS)
        markup_print(file, "<p class='dim'>%zu later messages that no step names are left out.</p>",
                     others - LADDER_ROWS);
    fputs("</section>\n", file);
}

void verdict_write_page(const json_t *result, FILE *file)
{
    const char *verdict = json_member(result, "verdict");
    const char *id = json_member(result, "case");
    AUTO_FREE char *device = json_join(json_object_get(result, "device"), ", ");
    bool has_several = json_array_size(json_object_get(result, "files")) > 1;
    size_t number = 0;

    markup_print(file,
                 "<!doctype html>\n<html lang='en'><meta charset='utf-8'>"
                 "<meta name='viewport' content='width=device-width,initial-scale=1'>"
                 "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; "
                 "style-src 'unsafe-inline'\"><title>%s: %s</title>\n",
                 id, verdict);
    fprintf(file, "<style>%s</style>\n", style);
    markup_print(file, "<h1><span class='%s'>%s</span> %s &middot; %s</h1><p class='dim'>%s%s%s",
                 verdict, verdict, id, json_member(result, "title"),
                 json_member(result, "specification"), *device ? ". Device " : "", device);
    json_each (name, result, "files") {
        if (has_several)
            markup_print(file, ". File %zu: %s", ++number, json_string_value(name));
        else
            markup_print(file, ". File %s", json_string_value(name));
    }
    fputs(". A pre-check by dataoff verify, and no certification.</p>\n", file);
    json_each (warning, result, "warnings")
        markup_print(file, "<p class='inconclusive'>Warning: %s</p>\n", json_string_value(warning));
    write_plot(result, file);
    write_destinations(result, "Leaks", "leaks", "fail", file);
    write_destinations(json_object_get(result, "doubtful"), "Perhaps of a call", "doubtful",
                       "inconclusive", file);
    fputs("<main>", file);
    write_steps(result, file);
    write_ladder(result, file);
    fputs("</main></html>\n", file);
}
