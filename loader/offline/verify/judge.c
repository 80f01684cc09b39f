#include "loader/offline/verify/judge.h"

#include "base/json.h"
#include "loader/offline/verify/findings.h"

static const char *const verdict_names[] = {"pass", "inconclusive", "fail"};

static json_t *place_to_json(const struct place *place)
{
    return json_pack("{sI sI sI sf}", "frame", (json_int_t)place->frame, "file",
                     (json_int_t)place->file, "file_frame", (json_int_t)place->own_frame, "seconds",
                     place->seconds);
}

static json_t *finding_to_json(const struct step *step, const struct finding *finding)
{
    json_t *frames = json_array();
    json_t *places = json_array();

    vec_each (place, &finding->places) {
        json_array_append_new(frames, json_integer((json_int_t)(*place)->frame));
        json_array_append_new(places, place_to_json(*place));
    }
    return json_pack("{ss ss ss so so so}", "step", step->id, "verdict",
                     verdict_names[finding->verdict], "expected", step->expected, "seen",
                     json_text(finding->seen), "frames", frames, "places", places);
}

static json_t *messages_to_json(const message_list *messages)
{
    json_t *list = json_array();

    vec_each (message, messages) {
        AUTO_FREE char *words = message_words(message);
        json_t *item = place_to_json(&message->place);

        json_object_update_new(item, json_pack("{ss ss so}", "layer", layer_names[message->layer],
                                               "from", message->from_device ? "device" : "network",
                                               "text", json_text(words)));
        json_array_append_new(list, item);
    }
    return list;
}

/* A step that is about this one message, or that blames it. */
static void mark_messages(json_t *list, const message_list *messages, const struct step *step,
                          const struct finding *finding)
{
    if (step->kind == STEP_EVERY && finding->verdict != VERDICT_FAIL)
        return;
    vec_each (place, &finding->places) {
        for (size_t i = 0; i < messages->count; i++) {
            json_t *item = json_array_get(list, i);

            if (*place == &messages->at[i].place &&
                (finding->verdict == VERDICT_FAIL || !json_object_get(item, "step")))
                json_object_update_new(item, json_pack("{ss ss}", "step", step->id, "verdict",
                                                       verdict_names[finding->verdict]));
        }
    }
}

static void add_unobserved(json_t *list, const char *what, const char *why)
{
    json_array_append_new(list, json_pack("{ss ss}", "expected", what, "why", why));
}

static json_t *take_steps(const struct test_case *test_case, const struct evidence *evidence,
                          struct alignment *alignment)
{
    json_t *unobserved = json_array();

    for (size_t i = 0; i < COUNT_OF(test_case->unobservable) && test_case->unobservable[i]; i++)
        add_unobserved(unobserved, test_case->unobservable[i], "no capture shows it");
    for (size_t i = 0; i < COUNT_OF(test_case->parts) && test_case->parts[i]; i++) {
        for (const struct step *step = test_case->parts[i]; step->id; step++) {
            if (step->needs_policy && !evidence->has_policy)
                add_unobserved(unobserved, step->expected, "it takes a policy: -c POLICY");
            else if (alignment->count < CASE_MAX_STEPS)
                alignment->steps[alignment->count++] = step;
        }
    }
    align(alignment);
    for (size_t i = 0; i < alignment->count; i++)
        if (alignment->found[i] && alignment->steps[i]->needs & HAS(ASKS_DELIVERY) &&
            alignment->found[i]->flags & HAS(PROTECTED))
            add_unobserved(unobserved, "The device asks for a DELIVERY disposition",
                           "the signalling part is protected");
    return unobserved;
}

static void add_sources(json_t *result, const struct evidence *evidence,
                        const struct merge *captures)
{
    const struct statuses *statuses = &evidence->statuses;
    json_t *files = json_array();
    json_t *device = json_array();

    vec_each (file, &captures->files)
        json_array_append_new(files, json_text(file->name));
    vec_each (prefix, &evidence->subject.given)
        json_array_append_new(device, json_string(prefix_format(prefix).text));
    json_object_update_new(
        result,
        json_pack("{so so so? so}", "files", files, "device", device, "switch",
                  statuses->first_switch.frame ? place_to_json(&statuses->first_switch) : NULL,
                  "warnings", json_texts(&evidence->warnings)));
}

json_t *verify_judge(const struct test_case *test_case, const struct evidence *evidence,
                     const struct merge *captures)
{
    struct alignment alignment = {.messages = &evidence->messages};
    json_t *unobserved = take_steps(test_case, evidence, &alignment);
    json_t *messages = messages_to_json(&evidence->messages);
    json_t *steps = json_array();
    enum verdict verdict = VERDICT_PASS;
    bool has_checked = false;

    for (size_t i = 0; i < alignment.count; i++) {
        CLEANUP(finding_free) struct finding finding = {0};

        finding_make(&finding, &alignment, i, evidence);
        has_checked |= !finding.is_empty;
        verdict = finding.verdict > verdict ? finding.verdict : verdict;
        json_array_append_new(steps, finding_to_json(alignment.steps[i], &finding));
        mark_messages(messages, &evidence->messages, alignment.steps[i], &finding);
    }

    if (!has_checked) {
        verdict = VERDICT_INCONCLUSIVE;
        for (size_t i = 0; i < alignment.count; i++)
            json_object_set_new(json_array_get(steps, i), "verdict",
                                json_string(verdict_names[verdict]));
    }

    json_t *result =
        json_pack("{ss ss ss ss so so}", "case", test_case->id, "verdict", verdict_names[verdict],
                  "specification", test_case->specification, "title", test_case->title, "steps",
                  steps, "not_observable", unobserved);

    add_sources(result, evidence, captures);
    json_object_update(result, evidence->account);
    traffic_to_json(&evidence->traffic, result);
    json_object_set_new(result, "messages", messages);
    return result;
}
