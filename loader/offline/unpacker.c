#include "loader/offline/unpacker.h"

#include <zlib.h>
#if WITH_CAPTURE_EXTRAS
#include <lz4frame.h>
#include <zstd.h>
#endif

#include "base/memory.h"

#define GZIP_WINDOW (16 + MAX_WBITS)

/* One call of a library. It leaves in the two sizes how much it has used. */
struct step {
    uint8_t *input;
    size_t input_size;
    void *output;
    size_t output_size;
    bool has_ended; /* a frame, after which another may follow */
};

struct format {
    const char *name;
    int first_byte;
    void *(*open)(void);
    const char *(*take)(void *state, struct step *step); /* returns its complaint, or NULL */
    void (*close)(void *state);
};

static void *open_gzip(void)
{
    z_stream *stream = memory_zeroed(1, sizeof(*stream));

    inflateInit2(stream, GZIP_WINDOW);
    return stream;
}

static const char *take_gzip(void *state, struct step *step)
{
    z_stream *stream = state;

    stream->next_in = step->input;
    stream->avail_in = (uInt)step->input_size;
    stream->next_out = step->output;
    stream->avail_out = (uInt)step->output_size;

    int result = inflate(stream, Z_NO_FLUSH);

    step->input_size -= stream->avail_in;
    step->output_size -= stream->avail_out;
    step->has_ended = result == Z_STREAM_END && inflateReset(stream) == Z_OK;
    return result >= 0 || result == Z_BUF_ERROR ? NULL : stream->msg ? stream->msg : zError(result);
}

static void close_gzip(void *state)
{
    inflateEnd(state);
    free(state);
}

#if WITH_CAPTURE_EXTRAS

static void *open_zstd(void)
{
    return ZSTD_createDStream();
}

static const char *take_zstd(void *state, struct step *step)
{
    ZSTD_inBuffer input = {step->input, step->input_size, 0};
    ZSTD_outBuffer output = {step->output, step->output_size, 0};
    size_t result = ZSTD_decompressStream(state, &output, &input);

    step->input_size = input.pos;
    step->output_size = output.pos;
    step->has_ended = result == 0;
    return ZSTD_isError(result) ? ZSTD_getErrorName(result) : NULL;
}

static void close_zstd(void *state)
{
    ZSTD_freeDStream(state);
}

static void *open_lz4(void)
{
    LZ4F_dctx *context = NULL;

    LZ4F_createDecompressionContext(&context, LZ4F_VERSION);
    return context;
}

static const char *take_lz4(void *state, struct step *step)
{
    size_t result = LZ4F_decompress(state, step->output, &step->output_size, step->input,
                                    &step->input_size, NULL);

    step->has_ended = result == 0;
    return LZ4F_isError(result) ? LZ4F_getErrorName(result) : NULL;
}

static void close_lz4(void *state)
{
    LZ4F_freeDecompressionContext(state);
}

#endif

/* No capture starts with one of these bytes. pzstd starts with a frame that is to be skipped. */
static const struct format formats[] = {
    {"gzip", 0x1f, open_gzip, take_gzip, close_gzip},
#if WITH_CAPTURE_EXTRAS
    {"zstd", 0x28, open_zstd, take_zstd, close_zstd},
    {"zstd", 0x50, open_zstd, take_zstd, close_zstd},
    {"lz4", 0x04, open_lz4, take_lz4, close_lz4},
#endif
};

struct unpacker *unpacker_new(FILE *packed, int first_byte)
{
    for (const struct format *format = formats; format < formats + COUNT_OF(formats); format++) {
        if (format->first_byte != first_byte)
            continue;

        struct unpacker *unpacker = memory_zeroed(1, sizeof(*unpacker));

        unpacker->format = format;
        unpacker->packed = packed;
        unpacker->state = format->open();
        return unpacker;
    }
    return NULL;
}

static void check(struct unpacker *unpacker, const char *complaint)
{
    if (complaint)
        error_write(&unpacker->fault, "it is no sound %s file: %s", unpacker->format->name,
                    complaint);
    else if (ferror(unpacker->packed))
        error_write(&unpacker->fault, "it cannot be read to its end");
    else if (unpacker->given > UNPACKER_FREE_BYTES &&
             unpacker->given / UNPACKER_MOST_RATIO > unpacker->taken)
        error_write(&unpacker->fault,
                    "it unpacks to more than the limit of %d times its size (if that is right, "
                    "unpack it first)",
                    UNPACKER_MOST_RATIO);
}

static ssize_t read_unpacked(void *context, char *bytes, size_t size)
{
    struct unpacker *unpacker = context;

    while (!unpacker->fault.message[0]) {
        if (unpacker->start == unpacker->end) {
            unpacker->start = 0;
            unpacker->end = fread(unpacker->input, 1, sizeof(unpacker->input), unpacker->packed);
        }

        struct step step = {unpacker->input + unpacker->start, unpacker->end - unpacker->start,
                            bytes, size, false};
        const char *complaint =
            unpacker->state ? unpacker->format->take(unpacker->state, &step) : "out of memory";

        check(unpacker, complaint);
        if (complaint)
            break;
        unpacker->start += step.input_size;
        unpacker->taken += step.input_size;
        unpacker->given += step.output_size;
        if (step.input_size || step.has_ended)
            unpacker->is_within = !step.has_ended;
        if (step.output_size || !unpacker->end)
            return (ssize_t)step.output_size;
    }
    return -1;
}

FILE *unpacker_stream(struct unpacker *unpacker)
{
    return fopencookie(unpacker, "r", (cookie_io_functions_t){.read = read_unpacked});
}

void unpacker_free(struct unpacker **unpacker)
{
    if (*unpacker)
        (*unpacker)->format->close((*unpacker)->state);
    memory_release(unpacker);
}
