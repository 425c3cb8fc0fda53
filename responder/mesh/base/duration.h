/* Milliseconds in one byte: four bits of exponent and four of mantissa, up to 507 seconds. */
#ifndef MANET_RESPONDER_MESH_BASE_DURATION_H
#define MANET_RESPONDER_MESH_BASE_DURATION_H

#include <stdint.h>

static inline uint32_t duration_decode(uint8_t code)
{
    return code < 16 ? code : (16U + (code & 15)) << ((code >> 4) - 1);
}

/* Rounds up, by 6% at most. */
static inline uint8_t duration_encode(uint32_t milliseconds)
{
    unsigned code = 0;
    while (code < 240 && duration_decode((uint8_t)(code + 16)) <= milliseconds)
        code += 16;
    while (code < UINT8_MAX && duration_decode((uint8_t)code) < milliseconds)
        code++;
    return (uint8_t)code;
}

#endif
