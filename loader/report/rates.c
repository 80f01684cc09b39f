#include "loader/report/rates.h"

#include <stdio.h>

#include "base/json.h"

json_t *rates_between(const json_t *before, json_t *now, double seconds)
{
    if (!json_is_object(now)) {
        json_int_t growth = json_integer_value(now) - json_integer_value(before);

        return json_real((double)(growth < 0 ? json_integer_value(now) : growth) / seconds);
    }

    json_t *rates = json_object();
    const char *key;
    json_t *value;

    json_object_foreach (now, key, value)
        json_object_set_new(rates, key,
                            rates_between(json_object_get(before, key), value, seconds));
    return rates;
}

/* Prints `rate` less `part`, which may be NULL. */
static void print_line(const char *indent, const char *name, const json_t *rate, const json_t *part)
{
    double packets = json_number(rate, "packets") - json_number(part, "packets");
    double bytes = json_number(rate, "bytes") - json_number(part, "bytes");

    if (packets > 0 || !*indent)
        printf("%s%-*s %12.1f %15.1f\n", indent, *indent ? 40 : 42, name, packets,
               bytes * 8 / 1000);
}

void rates_print(json_t *rates)
{
    json_t *reasons = json_object_get(rates, "reasons");
    const char *name;
    json_t *rate;

    printf("\n%-42s %12s %15s\n", "", "packets/s", "kbit/s");
    print_line("", "Passed", json_object_get(rates, "passed"), NULL);
    json_object_foreach (reasons, name, rate)
        print_line("  ", name, rate, json_object_get(rate, "dropped"));
    json_object_foreach (json_object_get(rates, "services"), name, rate) {
        AUTO_FREE char *label = text_format("(of these, %s)", name);

        print_line("  ", label, rate, NULL);
    }
    print_line("", "Dropped", json_object_get(rates, "dropped"), NULL);
    json_object_foreach (reasons, name, rate)
        print_line("  ", name, json_object_get(rate, "dropped"), NULL);
    print_line("  ", "(of these, early at XDP)", json_object_get(rates, "dropped_early"), NULL);
}
