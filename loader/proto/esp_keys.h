/* The keys of IPsec's security associations, with which a capture's SIP can be read. No message
 * ever quotes one. */
#pragma once

#include "loader/proto/datagram.h"

#define ESP_MOST_KEYS 4096
#define ESP_LONGEST_KEY 36

/* Those of TS 33.203 annex H, but for the null ones. */
enum esp_cipher {
    ESP_AES_CBC,
    ESP_3DES_CBC,
    ESP_AES_GCM,
};

/* A key is tried on every packet with its SPI, since NAT may have changed the addresses. */
struct esp_key {
    uint32_t spi; /* 0 for any */
    enum esp_cipher cipher;
    uint8_t size;
    uint8_t bytes[ESP_LONGEST_KEY];
};

typedef VEC(struct esp_key) esp_keys;

/* Wireshark's file esp_sa, or the output of `ip xfrm state`. It changes the text. */
int esp_keys_parse(char *text, const char *path, esp_keys *keys, struct error *error);

enum esp_result {
    ESP_NO_KEY,
    ESP_WRONG_KEY,
    ESP_OPENED,
};

/* As datagram_open_esp(). The payload then lies in `plain`. The packet's integrity is not checked.
 */
enum esp_result datagram_decrypt_esp(struct datagram *datagram, const esp_keys *keys,
                                     byte_list *plain);
