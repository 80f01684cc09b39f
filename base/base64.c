#include "base/base64.h"

#include <stdint.h>
#include <string.h>

void base64_add(const char *text, byte_list *bytes)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint32_t bits = 0;
    unsigned count = 0;

    for (const char *digit; *text && (digit = strchr(digits, *text)); text++) {
        bits = (bits & 0xff) << 6 | (uint32_t)(digit - digits);
        count += 6;
        if (count >= 8) {
            count -= 8;
            byte_list_add(bytes, &(uint8_t){(uint8_t)(bits >> count)}, 1);
        }
    }
}
