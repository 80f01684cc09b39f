/* Turns ESP into ESP with the null cipher, whose shape then shows whether the key was right. */
#include "loader/proto/esp_keys.h"

#if WITH_CAPTURE_EXTRAS

#include <nettle/aes.h>
#include <nettle/cbc.h>
#include <nettle/ctr.h>
#include <nettle/des.h>
#include <nettle/nettle-meta.h>

#include "bpf/wire.h"
#include "loader/proto/tunnels.h"

#define SALT_SIZE 4
#define GCM_VECTOR_SIZE 8
#define NULL_CHECK_SIZE 12

static void decrypt_3des(const void *context, size_t size, uint8_t *to, const uint8_t *from)
{
    des3_decrypt(context, size, to, from);
}

/* GCM's text is in counter mode, from 2 on (RFC 4106 4). */
static void decrypt(const struct esp_key *key, const uint8_t *vector, struct reader text,
                    uint8_t *plain)
{
    size_t key_size = key->size - (key->cipher == ESP_AES_GCM ? SALT_SIZE : 0U);
    const struct nettle_cipher *aes = key_size == AES128_KEY_SIZE   ? &nettle_aes128
                                      : key_size == AES192_KEY_SIZE ? &nettle_aes192
                                                                    : &nettle_aes256;
    uint8_t block[AES_BLOCK_SIZE] = {[AES_BLOCK_SIZE - 1] = 2};
    union {
        struct aes256_ctx aes;
        struct des3_ctx des;
    } context;

    if (key->cipher == ESP_AES_GCM) {
        memcpy(block, key->bytes + key_size, SALT_SIZE);
        memcpy(block + SALT_SIZE, vector, GCM_VECTOR_SIZE);
        aes->set_encrypt_key(&context, key->bytes);
        ctr_crypt(&context, aes->encrypt, AES_BLOCK_SIZE, block, text.left, plain, text.at);
    } else if (key->cipher == ESP_AES_CBC) {
        memcpy(block, vector, AES_BLOCK_SIZE);
        aes->set_decrypt_key(&context, key->bytes);
        cbc_decrypt(&context, aes->decrypt, AES_BLOCK_SIZE, block, text.left, plain, text.at);
    } else {
        memcpy(block, vector, DES3_BLOCK_SIZE);
        des3_set_key(&context.des, key->bytes);
        cbc_decrypt(&context, decrypt_3des, DES3_BLOCK_SIZE, block, text.left, plain, text.at);
    }
}

static bool try_key(struct datagram *datagram, const struct esp_key *key, size_t check_size,
                    byte_list *plain)
{
    size_t vector_size = key->cipher == ESP_AES_CBC ? AES_BLOCK_SIZE : GCM_VECTOR_SIZE;
    struct datagram opened = *datagram;
    struct reader bytes = datagram->payload;
    const uint8_t *header = reader_take(&bytes, ESP_SIZE + vector_size);
    struct reader text = reader_part(&bytes, bytes.left - check_size);

    if (bytes.failed || text.left % (key->cipher == ESP_AES_GCM ? 4 : vector_size))
        return false;
    plain->count = 0;
    byte_list_add(plain, header, ESP_SIZE);
    byte_list_add(plain, text.at, text.left);
    byte_list_add(plain, (const uint8_t[NULL_CHECK_SIZE]){0}, NULL_CHECK_SIZE);
    decrypt(key, header + ESP_SIZE, text, (uint8_t *)plain->at + ESP_SIZE);
    opened.payload = reader_of(plain->at, plain->count);

    /* Nothing checks the payload of any other protocol, so a wrong key could seem to give one. */
    if (!datagram_open_esp(&opened) || opened.protocol == PROTO_ICMP ||
        opened.protocol == PROTO_ICMPV6 || opened.protocol == PROTO_NONE)
        return false;
    *datagram = opened;
    return true;
}

enum esp_result datagram_decrypt_esp(struct datagram *datagram, const esp_keys *keys,
                                     byte_list *plain)
{
    static const size_t check_sizes[] = {12, 16, 8, 24, 32};
    struct reader header = datagram->payload;
    uint32_t spi = reader_u32(&header);
    enum esp_result result = ESP_NO_KEY;

    vec_each (key, keys) {
        if (key->spi && key->spi != spi)
            continue;
        result = ESP_WRONG_KEY;
        for (size_t i = 0; i < COUNT_OF(check_sizes); i++)
            if (try_key(datagram, key, check_sizes[i], plain))
                return ESP_OPENED;
    }
    return result;
}

#else

enum esp_result datagram_decrypt_esp(struct datagram *datagram, const esp_keys *keys,
                                     byte_list *plain)
{
    (void)datagram, (void)keys, (void)plain;
    return ESP_NO_KEY;
}

#endif
