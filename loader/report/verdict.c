#include "loader/report/verdict.h"

#include "base/json.h"
#include "loader/report/account.h"
#include "loader/report/markup.h"

#define TABLE_DESTINATIONS 20

static bool has_several_files(const json_t *result)
{
    return json_array_size(json_object_get(result, "files")) > 1;
}

char *verdict_place(const json_t *result, const json_t *place)
{
    if (!has_several_files(result))
        return text_format("%lld", json_count(place, "frame"));
    return text_format("%lld:%lld", json_count(place, "file") + 1, json_count(place, "file_frame"));
}

char *verdict_places(const json_t *result, const json_t *step)
{
    CLEANUP(text_list_free) text_list places = {0};

    json_each (place, step, "places")
        vec_push(&places, verdict_place(result, place));
    return text_list_join(&places, ", ");
}

char *verdict_destination(const json_t *destination)
{
    const char *address = json_member(destination, "address");
    const char *protocol = json_member(destination, "protocol");
    json_int_t port = json_count(destination, "port");

    return port ? text_format("%s %s %lld", address, protocol, port)
                : text_format("%s %s", address, protocol);
}

static void write_destinations(const json_t *result, const char *heading, FILE *file)
{
    size_t count = 0;

    json_each (destination, result, "destinations") {
        AUTO_FREE char *name = verdict_destination(destination);

        if (!count)
            fprintf(file, "\n%-42s %9s %12s  %s\n", heading, "Packets", "Bytes",
                    "Seconds after the switch");
        if (count++ < TABLE_DESTINATIONS)
            fprintf(file, "%-42s %9lld %12lld  %.3f to %.3f\n", name,
                    json_count(destination, "packets"), json_count(destination, "bytes"),
                    json_number(destination, "first"), json_number(destination, "last"));
    }
    if (count > TABLE_DESTINATIONS)
        fprintf(file, "and to %zu more, which --json lists\n", count - TABLE_DESTINATIONS);
}

void verdict_write_table(const json_t *result, FILE *file)
{
    size_t number = 0;
    int width = 4;

    fprintf(file, "%s, %s: %s\n", json_member(result, "specification"), json_member(result, "case"),
            json_member(result, "title"));
    json_each (name, result, "files")
        if (has_several_files(result))
            fprintf(file, "File %zu: %s\n", ++number, json_string_value(name));
    json_each (step, result, "steps")
        if ((int)json_string_length(json_object_get(step, "step")) > width)
            width = (int)json_string_length(json_object_get(step, "step"));
    fprintf(file, "\n%-*s  %-12s  %s\n", width, "Step", "Verdict", "Expected, and seen");
    json_each (step, result, "steps") {
        AUTO_FREE char *places = verdict_places(result, step);
        size_t count = json_array_size(json_object_get(step, "places"));

        fprintf(file, "%-*s  %-12s  %s\n%*s%s%s%s%s\n", width, json_member(step, "step"),
                json_member(step, "verdict"), json_member(step, "expected"), width + 18, "",
                count > 1 ? "frames "
                : count   ? "frame "
                          : "",
                places, count ? ": " : "", json_member(step, "seen"));
    }
    number = 0;
    json_each (item, result, "not_observable")
        fprintf(file, "%s  %s (%s)\n", number++ ? "" : "\nNot observable:\n",
                json_member(item, "expected"), json_member(item, "why"));
    write_destinations(result, "Leaked to", file);
    write_destinations(json_object_get(result, "doubtful"), "Perhaps of a call, to", file);
    account_print(result, file);
    fprintf(file, "\nVerdict: %s\n", json_member(result, "verdict"));
}

static size_t count_steps(const json_t *result, const char *verdict)
{
    size_t count = 0;

    json_each (step, result, "steps")
        count += text_same(json_member(step, "verdict"), verdict);
    return count;
}

/* An inconclusive step is an error, since a skipped one would leave a build green. */
void verdict_write_junit(const json_t *result, FILE *file)
{
    const char *id = json_member(result, "case");
    size_t skipped = json_array_size(json_object_get(result, "not_observable"));

    markup_print(file,
                 "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n<testsuite name=\"%s "
                 "%s\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\" skipped=\"%zu\">\n",
                 id, json_member(result, "title"),
                 json_array_size(json_object_get(result, "steps")) + skipped,
                 count_steps(result, "fail"), count_steps(result, "inconclusive"), skipped);
    json_each (step, result, "steps") {
        const char *verdict = json_member(step, "verdict");
        const char *seen = json_member(step, "seen");
        AUTO_FREE char *places = verdict_places(result, step);

        markup_print(file, "<testcase classname=\"dataoff.%s\" name=\"%s: %s\">", id,
                     json_member(step, "step"), json_member(step, "expected"));
        if (!text_same(verdict, "pass"))
            markup_print(file, "<%s type=\"%s\" message=\"%s\"/>",
                         text_same(verdict, "fail") ? "failure" : "error", verdict, seen);
        markup_print(file, "<system-out>%s%s%s</system-out></testcase>\n", seen,
                     *places ? "; frames: " : "", places);
    }
    json_each (item, result, "not_observable")
        markup_print(file,
                     "<testcase classname=\"dataoff.%s\" name=\"%s\"><skipped message=\"not "
                     "observable: %s\"/></testcase>\n",
                     id, json_member(item, "expected"), json_member(item, "why"));
    fputs("</testsuite>\n</testsuites>\n", file);
}
