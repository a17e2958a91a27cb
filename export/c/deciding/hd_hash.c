/* The hash behind every random bit, with the constants of Chris Wellons's lowbias32. */
#include "hd_arithmetic.h"

uint32_t hd_derive(uint32_t key, uint32_t value)
{
    uint32_t x = (key ^ value) + UINT32_C(0x9E3779B9);
    x = (x ^ (x >> 16)) * UINT32_C(0x7FEB352D);
    x = (x ^ (x >> 15)) * UINT32_C(0x846CA68B);
    return x ^ (x >> 16);
}
