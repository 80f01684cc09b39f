#include "tests/support/unit.h"

#include "loader/proto/pcapng.h"

static const struct record sample = {
    (const uint8_t *)"abcde", 5, 90, 101, 123456789, 1700000000, 0};

static char *write_two(size_t *size)
{
    char *bytes = NULL;
    struct pcapng_writer writer = {.file = open_memstream(&bytes, size)};

    pcapng_write_header(&writer);
    pcapng_write(&writer, &sample);
    pcapng_write(&writer, &sample);
    pcapng_write_end(&writer);
    fclose(writer.file);
    return bytes;
}

/* Returns how many records were equal to the sample. */
static int read_all(char *bytes, size_t size)
{
    struct pcapng_reader reader = {.file = fmemopen(bytes, size, "r")};
    struct record record = {0};
    struct error error;
    int count = 0;

    while (pcapng_read(&reader, &record, &error) > 0)
        count += record.captured == 5 && record.data[4] == 'e' && record.length == 90 &&
                 record.nanoseconds == sample.nanoseconds && record.seconds == sample.seconds;
    fclose(reader.file);
    pcapng_reader_free(&reader);
    return count;
}

TEST(a_file_cut_at_any_length_gives_its_whole_records)
{
    size_t size;
    AUTO_FREE char *bytes = write_two(&size);
    const size_t record_size = 40;

    for (size_t cut = 1; cut <= size; cut++)
        assert_int_equal(read_all(bytes, cut), (cut == size) + (cut >= size - record_size));
}

TEST(damage_to_the_last_record_leaves_the_first)
{
    size_t size;
    AUTO_FREE char *bytes = write_two(&size);

    for (size_t at = 0; at < size; at++) {
        bytes[at] = (char)~bytes[at];
        assert_in_range(read_all(bytes, size), at >= size - 40, 2);
        bytes[at] = (char)~bytes[at];
    }
}

RUN(CASE(a_file_cut_at_any_length_gives_its_whole_records),
    CASE(damage_to_the_last_record_leaves_the_first))
