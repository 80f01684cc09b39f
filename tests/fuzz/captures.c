/* Capture files, and what `verify` makes of them. */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "loader/offline/verify/judge.h"
#include "loader/proto/pcapng.h"
#include "loader/report/verdict.h"
#include "tests/fuzz/rig.h"

bool take_pcapng(const byte_list *bytes)
{
    CLEANUP(pcapng_reader_free)
    struct pcapng_reader reader = {.file = fmemopen(bytes->at, bytes->count + 1, "r")};
    struct record record = {0};
    struct error error;
    bool has_frames = false;

    for (; pcapng_read(&reader, &record, &error) > 0; has_frames = true)
        free(memory_copy(record.data, record.captured));
    fclose(reader.file);
    return has_frames;
}

static void write_reports(const json_t *result)
{
    FILE *sink = fopen("/dev/null", "we");

    REQUIRE(sink);
    verdict_write_table(result, sink);
    verdict_write_junit(result, sink);
    verdict_write_page(result, sink);
    fclose(sink);
}

/* The input is a capture, which is judged by every case. */
static bool verify(const byte_list *bytes, const char *policy_path)
{
    struct prefix device = sip_ends[0].address;
    CLEANUP(evidence_free) struct evidence evidence = {0};
    CLEANUP(merge_close) struct merge captures = {0};
    struct merged_file file = {.name = "", .descriptor = memfd_create("", 0)};
    struct error error;

    reuse_first_tables();
    vec_push(&captures.files, file);
    if (write(file.descriptor, bytes->at, bytes->count) < 0 ||
        evidence_gather(
            &evidence, &captures,
            &(struct replay_settings){.policy_path = policy_path, .devices = {&device, 1, 1}},
            &error) < 0)
        return false;
    for (const struct test_case *item = test_cases; item->id; item++) {
        json_auto_t *result = verify_judge(item, &evidence, &captures);

        REQUIRE(result);
        if (policy_path && item == test_cases)
            write_reports(result);
    }
    return policy_path ? evidence.traffic.leaks.places.count : evidence.messages.count;
}

bool take_verify(const byte_list *bytes)
{
    return verify(bytes, NULL);
}

bool take_verify_with_policy(const byte_list *bytes)
{
    static const char path[] = "verify.yaml";
    static bool is_written;

    if (!is_written)
        write_file(path, gateway_policy, strlen(gateway_policy));
    is_written = true;
    return verify(bytes, path);
}

/* The input is a capture, which may be compressed. */
bool take_packed(const byte_list *bytes)
{
    CLEANUP(capture_close) struct capture capture = {0};
    struct record record = {0};
    struct error error;

    if (capture_adopt(&capture, fmemopen(bytes->at, bytes->count + 1, "r"), "", &error) < 0)
        return false;
    while (capture.frames < 1000 && capture_next(&capture, &record, &error) > 0)
        free(memory_copy(record.data, record.captured));
    return capture.frames;
}

/* The input is a file of keys, a NUL, and ESP. */
bool take_esp_keys(const byte_list *bytes)
{
    CLEANUP(byte_list_free) byte_list plain = {0};
    AUTO_FREE char *text = text_copy(bytes->at);
    struct reader rest = reader_of(bytes->at, bytes->count);
    esp_keys keys = {0};
    struct error error;

    reader_take(&rest, strlen(text) + 1);

    AUTO_FREE uint8_t *exact = exact_copy(rest);
    bool is_open = esp_keys_parse(text, "", &keys, &error) == 0 &&
                   datagram_decrypt_esp(&(struct datagram){.payload = reader_of(exact, rest.left)},
                                        &keys, &plain) == ESP_OPENED;

    vec_free(&keys);
    return is_open;
}
