#include "loader/offline/verify/findings.h"

#include <inttypes.h>

static void conclude(struct finding *finding, enum verdict verdict, char *seen)
{
    finding->verdict = verdict;
    finding->seen = seen;
}

static void cite(struct finding *finding, const struct place *place)
{
    if (finding->places.count < FINDING_MAX_PLACES)
        vec_push(&finding->places, place);
}

/* Whether one of the step's layers is lacking, or hides something after the frame. */
static bool is_blind(struct finding *finding, const struct step *step, uint64_t after,
                     const struct evidence *evidence)
{
    for (enum layer layer = 0; layer < LAYER_COUNT; layer++) {
        const struct hidden *hidden = &evidence->hidden[layer];
        const char *doubt = layer == LAYER_NAS ? evidence->subject.doubt : NULL;

        if (!(step->layers >> layer & 1) ||
            (evidence->counts[layer] && hidden->place.frame <= after))
            continue;
        if (hidden->why)
            cite(finding, &hidden->place);
        conclude(finding, VERDICT_INCONCLUSIVE,
                 hidden->why ? text_format("%s is %s", layer_names[layer], hidden->why)
                 : doubt     ? text_copy(doubt)
                             : text_format("the capture has no readable %s of the device",
                                           layer_names[layer]));
        return true;
    }
    return false;
}

static void blame(struct finding *finding, const struct step *step, const struct message *message)
{
    AUTO_FREE char *words = message_words(message);
    const char *lack = message_lack(message, step->needs);

    cite(finding, &message->place);
    conclude(finding, VERDICT_FAIL, lack ? text_format("%s: %s", words, lack) : text_copy(words));
}

static bool is_taken(const struct alignment *alignment, const struct message *message)
{
    for (size_t i = 0; i < alignment->count; i++)
        if (alignment->found[i] == message)
            return true;
    return false;
}

static void judge_next(struct finding *finding, const struct alignment *alignment, size_t index,
                       const struct evidence *evidence)
{
    const struct step *step = alignment->steps[index];
    const struct message *found = alignment->found[index];
    const struct message *before = alignment_before(alignment, index);
    const struct message *misplaced = NULL;

    if (found && step_is_met(step, found)) {
        cite(finding, &found->place);
        conclude(finding, VERDICT_PASS, message_words(found));
        return;
    }
    if (is_blind(finding, step, before ? before->place.frame : 0, evidence))
        return;
    if (found) {
        blame(finding, step, found);
        return;
    }
    vec_each (message, &evidence->messages)
        if (alignment_means(alignment, index, message) && step_is_met(step, message) &&
            !is_taken(alignment, message))
            misplaced = message;
    if (misplaced)
        cite(finding, &misplaced->place);
    conclude(finding, VERDICT_FAIL, text_copy(misplaced ? "it is out of order" : "it is missing"));
}

static void judge_never(struct finding *finding, const struct alignment *alignment, size_t index,
                        const struct evidence *evidence)
{
    const struct step *step = alignment->steps[index];
    const struct message *first = alignment_before(alignment, index);
    const struct message *last = NULL;

    /* Only once the last step has come may the device do as it likes. */
    for (size_t i = index; i < alignment->count; i++)
        if (alignment->steps[i]->kind == STEP_NEXT)
            last = alignment->found[i];
    vec_each (message, &evidence->messages) {
        if ((!first || message > first) && (!last || message < last) &&
            alignment_means(alignment, index, message)) {
            blame(finding, step, message);
            return;
        }
    }
    if (is_blind(finding, step, first ? first->place.frame : 0, evidence))
        return;
    if (first)
        conclude(finding, VERDICT_PASS, text_copy("none"));
    else
        conclude(finding, VERDICT_INCONCLUSIVE,
                 text_copy("none of the steps before it took place"));
}

static void judge_every(struct finding *finding, const struct alignment *alignment, size_t index,
                        const struct evidence *evidence)
{
    const struct step *step = alignment->steps[index];
    size_t count = 0;

    vec_each (message, &evidence->messages) {
        if (!alignment_means(alignment, index, message) || step_is_met(step, message))
            continue;
        if (finding->verdict == VERDICT_FAIL)
            cite(finding, &message->place);
        else
            blame(finding, step, message);
    }

    /* What seems to be missing may be in a message that cannot be read. */
    if (finding->verdict == VERDICT_FAIL && step->needs & (HAS(AGREES) | HAS(ALL_REPORT))) {
        struct finding doubt = {0};

        if (is_blind(&doubt, step, finding->places.at[0]->frame, evidence)) {
            finding_free(finding);
            *finding = doubt;
        }
    }
    if (finding->verdict != VERDICT_PASS || is_blind(finding, step, 0, evidence))
        return;
    vec_each (message, &evidence->messages) {
        if (alignment_means(alignment, index, message)) {
            cite(finding, &message->place);
            count++;
        }
    }
    finding->is_empty = !count;
    conclude(finding, VERDICT_PASS,
             count ? text_format("%zu of %zu", count, count) : text_copy("there is none to check"));
}

static void judge_leaks(struct finding *finding, const struct evidence *evidence)
{
    const struct traffic *traffic = &evidence->traffic;
    uint64_t leaked = traffic->packets[TRAFFIC_LEAKED];
    uint64_t exempt = traffic->packets[TRAFFIC_EXEMPT];

    const struct listed_traffic *listed = leaked ? &traffic->leaks : &traffic->doubtful;

    vec_each (place, &listed->places)
        cite(finding, place);
    if (!leaked && traffic->packets[TRAFFIC_DOUBTFUL]) {
        conclude(finding, VERDICT_INCONCLUSIVE,
                 text_format("%" PRIu64 " packets may be of a call whose SIP cannot be read (give "
                             "--esp-keys, or capture HEP)",
                             traffic->packets[TRAFFIC_DOUBTFUL]));
        return;
    }
    if (leaked && evidence->has_unsure_order) {
        conclude(
            finding, VERDICT_INCONCLUSIVE,
            text_copy(
                "a clock steps, so the files cannot be put in order (mend it with editcap -t)"));
        return;
    }
    if (!leaked && evidence->unwatched.frame) {
        cite(finding, &evidence->unwatched);
        conclude(finding, VERDICT_INCONCLUSIVE,
                 text_copy("this IPv6 packet may be the device's (give the /64 of each of its "
                           "sessions with --ue)"));
        return;
    }
    if (!evidence->outlasts_switch)
        conclude(finding, VERDICT_INCONCLUSIVE,
                 text_copy("no capture of the device's packets goes on after the switch"));
    else if (!leaked)
        conclude(finding, VERDICT_PASS, text_format("no leak; exempt packets: %" PRIu64, exempt));
    else
        conclude(finding, VERDICT_FAIL,
                 text_format("%" PRIu64 " of %" PRIu64 " packets leaked, with %" PRIu64 " bytes%s",
                             leaked, leaked + exempt, traffic->bytes[TRAFFIC_LEAKED],
                             leaked > FINDING_MAX_PLACES ? "; the frames are the first ones" : ""));
}

void finding_make(struct finding *finding, const struct alignment *alignment, size_t index,
                  const struct evidence *evidence)
{
    const struct step *step = alignment->steps[index];

    if (step->needs_switch && !evidence->statuses.was_off)
        conclude(finding, VERDICT_INCONCLUSIVE,
                 text_copy("nothing says that mobile data is off (if it is from the start, add "
                           "--status active)"));
    else if (step->kind == STEP_NEXT)
        judge_next(finding, alignment, index, evidence);
    else if (step->kind == STEP_NEVER)
        judge_never(finding, alignment, index, evidence);
    else if (step->kind == STEP_EVERY)
        judge_every(finding, alignment, index, evidence);
    else
        judge_leaks(finding, evidence);
}

void finding_free(struct finding *finding)
{
    memory_release(&finding->seen);
    vec_free(&finding->places);
}
