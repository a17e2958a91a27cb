/* The fixed-point logarithm. */
#ifndef HD_LOG_H
#define HD_LOG_H

#include "hd_platform.h"

#define HD_LOG_BITS 6u

/* 64 times the base-2 logarithm of a value from 1 on. */
static inline int16_t hd_log(uint32_t value)
{
    /* clang-format off */
    static const uint8_t fractions[1u << HD_LOG_BITS] HD_FLASH = {
         1,  2,  4,  5,  6,  8,  9, 10, 12, 13, 14, 15, 16, 18, 19, 20,
        21, 22, 23, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37,
        38, 39, 40, 41, 42, 43, 43, 44, 45, 46, 47, 48, 49, 50, 50, 51,
        52, 53, 54, 55, 55, 56, 57, 58, 58, 59, 60, 61, 61, 62, 63, 64
    };
    /* clang-format on */
#ifdef __GNUC__
    const uint32_t exponent = 8u * (uint32_t)sizeof(long) - 1u - (uint32_t)__builtin_clzl(value);
#else
    uint32_t exponent = 0;
    while (value >> exponent > 1u) {
        exponent++;
    }
#endif
    const uint32_t leading_one_on_top = value << (31u - exponent);
    const uint32_t next_bits = (leading_one_on_top >> (31u - HD_LOG_BITS)) & 63u;
    return (int16_t)((exponent << HD_LOG_BITS) + HD_READ(fractions[next_bits]));
}

#endif
