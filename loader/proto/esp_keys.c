#include "loader/proto/esp_keys.h"

#include "base/text.h"

#define MOST_FIELDS 16
#define SALT_SIZE 4

/* What follows the names that the two formats have for a cipher does not matter. */
static const struct {
    const char *start;
    enum esp_cipher cipher;
} names[] = {
    {"AES-CBC", ESP_AES_CBC},        {"cbc(aes)", ESP_AES_CBC}, {"TripleDES-CBC", ESP_3DES_CBC},
    {"cbc(des3_ede)", ESP_3DES_CBC}, {"AES-GCM", ESP_AES_GCM},  {"rfc4106(gcm(aes))", ESP_AES_GCM},
};

static bool is_null(const char *name)
{
    return text_same(name, "NULL") || strstr(name, "cipher_null") ||
           strncmp(name, "rfc4543", strlen("rfc4543")) == 0;
}

static bool has_right_size(enum esp_cipher cipher, size_t size)
{
    size -= cipher == ESP_AES_GCM ? SALT_SIZE : 0;
    return size == 24 || (cipher != ESP_3DES_CBC && (size == 16 || size == 32));
}

static int read_spi(const char *text, uint32_t *spi, struct error *error)
{
    AUTO_FREE char *number = memory_copy(text, strcspn(text, "(")); /* `ip -s` adds it in decimal */
    uint64_t value = 0;

    if (!text_same(text, "*") && !text_to_number(number, UINT32_MAX, &value))
        return fail(error, EINVAL, "the SPI is no number");
    *spi = (uint32_t)value;
    return 0;
}

/* Wireshark takes a key that does not start with 0x as text. */
static int add_key(uint32_t spi, const char *name, const char *text, esp_keys *keys,
                   struct error *error)
{
    CLEANUP(byte_list_free) byte_list bytes = {0};
    size_t at = 0;

    if (is_null(name))
        return 0;
    while (at < COUNT_OF(names) && strncasecmp(name, names[at].start, strlen(names[at].start)) != 0)
        at++;
    if (at == COUNT_OF(names))
        return fail(
            error, EINVAL,
            "this cipher is none that IMS uses (keep only AES-CBC, 3DES-CBC, AES-GCM and NULL)");
    if (strncasecmp(text, "0x", 2) != 0)
        byte_list_add(&bytes, text, strlen(text));
    else if (!text_to_bytes(text + 2, &bytes))
        return fail(error, EINVAL, "the key is not pairs of hexadecimal digits");
    if (!has_right_size(names[at].cipher, bytes.count))
        return fail(error, EINVAL,
                    "a key of %zu bytes does not fit its cipher (one for AES-GCM ends in its salt)",
                    bytes.count);
    if (keys->count == ESP_MOST_KEYS)
        return fail(error, EINVAL, "past the limit of %d keys", ESP_MOST_KEYS);

    struct esp_key key = {spi, names[at].cipher, (uint8_t)bytes.count, {0}};

    memcpy(key.bytes, bytes.at, bytes.count);
    vec_push(keys, key);
    return 0;
}

/* The fields are the family, two addresses, the SPI, the cipher and its key, and then those for
 * integrity. */
static int read_row(char *line, esp_keys *keys, struct error *error)
{
    const char *fields[MOST_FIELDS] = {0};
    uint32_t spi;

    for (size_t count = 0; count < MOST_FIELDS && strsep(&line, "\"") && line; count++)
        fields[count] = strsep(&line, "\"");
    if (!fields[5])
        return fail(error, EINVAL, "a row of esp_sa needs at least six fields in quotes");
    TRY(read_spi(fields[3], &spi, error));
    return add_key(spi, fields[4], fields[5], keys, error);
}

/* Returns whether the line has named a cipher. */
static int read_state(char *line, uint32_t *spi, esp_keys *keys, struct error *error)
{
    const char *words[4];

    for (size_t i = 0; i < COUNT_OF(words); i++) {
        const char *word = strtok_r(NULL, " \t", &line);

        words[i] = word ? word : "";
    }
    if (text_same(words[0], "proto") && text_same(words[2], "spi"))
        return read_spi(words[3], spi, error);
    if (!text_same(words[0], "enc") && !text_same(words[0], "aead"))
        return 0;
    TRY(add_key(*spi, words[1], words[2], keys, error));
    return 1;
}

int esp_keys_parse(char *text, const char *path, esp_keys *keys, struct error *error)
{
    bool has_any = false;
    uint32_t spi = 0;

    for (unsigned number = 1; text; number++) {
        char *line = text_trim(strsep(&text, "\n"));
        bool is_row = *line == '"';
        int result = is_row ? read_row(line, keys, error) : read_state(line, &spi, keys, error);

        if (result < 0) {
            error_prefix(error, "%s:%u", path, number);
            return result;
        }
        has_any |= is_row || result;
    }
    return has_any
               ? 0
               : fail(
                     error, EINVAL,
                     "%s has no keys (give Wireshark's esp_sa, or the output of \"ip xfrm state\")",
                     path);
}
