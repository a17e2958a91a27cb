/* Small operations on numbers and bits, with the DSP instructions where there are any. */
#ifndef HD_ARITHMETIC_H
#define HD_ARITHMETIC_H

#include <string.h>

#include "hd_platform.h"

/* C leaves this to the compiler; every one in use keeps the sign. */
typedef char hd_right_shift_is_arithmetic[(-3 >> 1) == -2 ? 1 : -1];

/* One step of the hash behind every random bit. */
uint32_t hd_derive(uint32_t key, uint32_t value);

static inline int32_t hd_clamp(int32_t value, int32_t low, int32_t high)
{
    if (value < low) {
        return low;
    }
    return value > high ? high : value;
}

/* The same between -limit and limit, with one comparison for a value that lies within. */
static inline int32_t hd_limit(int32_t value, int32_t limit)
{
    if (HD_SELDOM((uint32_t)value + (uint32_t)limit > 2u * (uint32_t)limit)) {
        return value < 0 ? -limit : limit;
    }
    return value;
}

static inline uint32_t hd_least(uint32_t first, uint32_t second)
{
    return first < second ? first : second;
}

static inline uint32_t hd_most(uint32_t first, uint32_t second)
{
    return first > second ? first : second;
}

static inline uint32_t hd_gap(uint32_t first, uint32_t second)
{
    return first > second ? first - second : second - first;
}

/* Rounds down, as Python does. */
static inline int32_t hd_floor_divide(int32_t value, uint32_t divisor)
{
    return value / (int32_t)divisor - (value % (int32_t)divisor < 0);
}

/* The bits up to the highest one that is set. */
static inline uint32_t hd_bit_length(uint64_t value)
{
#ifdef __GNUC__
    return value ? 64u - (uint32_t)__builtin_clzll(value) : 0u;
#else
    uint32_t length = 0;
    for (; value != 0; value >>= 1) {
        length++;
    }
    return length;
#endif
}

/* dividend / divisor, where that is under 128 in size, and the divisor is positive and under 2^24.
 */
static inline int8_t hd_small_quotient(int32_t dividend, int32_t divisor)
{
#ifdef __AVR__ /* Its own division takes 32 rounds. */
    uint32_t left = (uint32_t)(dividend < 0 ? -dividend : dividend), part = (uint32_t)divisor << 6;
    int8_t quotient = 0;
    for (uint8_t bit = 64; bit != 0; bit >>= 1, part >>= 1) {
        if (left >= part) {
            left -= part;
            quotient = (int8_t)(quotient | bit);
        }
    }
    return dividend < 0 ? (int8_t)-quotient : quotient;
#else
    return (int8_t)(dividend / divisor);
#endif
}

/* sum + |value| */
static inline int32_t hd_add_magnitude(int32_t sum, int32_t value)
{
#if HD_HAS_DSP
    int32_t complement; /* The shift leaves the sign in the carry, which completes the negation. */
    __asm__("eors %1, %2, %2, asr #32\n\tadc %0, %0, %1"
            : "+r"(sum), "=&r"(complement)
            : "r"(value)
            : "cc");
    return sum;
#else
    return sum + (value < 0 ? -value : value);
#endif
}

/* Shifts in a bit from below, which is 1 if first >= second. */
static inline uint32_t hd_append_comparison(uint32_t bits, uint32_t first, uint32_t second)
{
#if HD_HAS_DSP
    __asm__("cmp %1, %2\n\tadc %0, %0, %0" : "+r"(bits) : "r"(first), "r"(second) : "cc");
    return bits;
#else
    return bits << 1 | (first >= second);
#endif
}

/* Adds four products. The weights lie in flash, in the order 0, 2, 1, 3 that the DSP takes. */
static inline int32_t hd_add_four_products(int32_t sum, const int16_t *values,
                                           const int8_t *weights)
{
#if HD_HAS_DSP
    uint32_t pairs[2], bytes, even, odd;
    memcpy(&pairs[0], values, sizeof *pairs);
    memcpy(&pairs[1], values + 2, sizeof *pairs);
    memcpy(&bytes, weights, sizeof bytes);
    __asm__("sxtb16 %0, %1" : "=r"(even) : "r"(bytes));
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(odd) : "r"(bytes));
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(pairs[0]), "r"(even));
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(pairs[1]), "r"(odd));
    return sum;
#else
    sum += (int32_t)values[0] * HD_READ(weights[0]) + (int32_t)values[1] * HD_READ(weights[2]);
    return sum + (int32_t)values[2] * HD_READ(weights[1]) +
           (int32_t)values[3] * HD_READ(weights[3]);
#endif
}

/* Adds the products of two pairs of numbers to two sums, and moves on to the next pairs. */
HD_PATTERN void hd_add_two_products(int64_t *low, int64_t *high, const int32_t **first,
                                    const int32_t **second)
{
#if HD_HAS_DSP
    int32_t a, b, c, d;
    __asm__("ldrd %4, %5, [%2], #8\n\tldrd %6, %7, [%3], #8\n\t"
            "smlal %Q0, %R0, %4, %6\n\tsmlal %Q1, %R1, %5, %7"
            : "+r"(*low), "+r"(*high), "+r"(*first), "+r"(*second), "=&r"(a), "=&r"(b), "=&r"(c),
              "=&r"(d)
            :
            : "memory");
#else
    *low += (int64_t)(*first)[0] * (*second)[0];
    *high += (int64_t)(*first)[1] * (*second)[1];
    *first += 2;
    *second += 2;
#endif
}

/* Adds 1 or -1 to each of four signed bytes, which saturate. */
static inline uint32_t hd_step_bytes(uint32_t bytes, uint32_t steps)
{
#if HD_HAS_DSP
    __asm__("qadd8 %0, %0, %1" : "+r"(bytes) : "r"(steps));
    return bytes;
#else
    const uint32_t ones = UINT32_C(0x01010101), signs = UINT32_C(0x80808080);
    /* Counting down is counting up on the complement. */
    const uint32_t down = steps ^ ((~steps >> 1) & ones), before = bytes ^ down;
    const uint32_t low_bits = (before & ~signs) + ones;             /* No carry leaves a byte. */
    const uint32_t overflowed = ((low_bits & ~before) >> 7) & ones; /* From 127. */
    return ((low_bits ^ (before & signs)) - overflowed) ^ down;
#endif
}

/* A 16-bit number from memory that is written as words. */
static inline uint32_t hd_half_word(const uint32_t *words, uint32_t index)
{
#ifdef __GNUC__
    typedef uint16_t __attribute__((may_alias)) half_word;
    return ((const half_word *)words)[index];
#else
    uint16_t half;
    memcpy(&half, (const unsigned char *)words + index * sizeof half, sizeof half);
    return half;
#endif
}

static inline uint32_t hd_bit(const uint32_t *vector, uint32_t element)
{
    return (vector[element >> 5] >> (element & 31u)) & 1u;
}

static inline void hd_set_bit(uint32_t *vector, uint32_t element, uint32_t bit)
{
    const uint32_t word = element >> 5, shift = element & 31u;
    vector[word] = (vector[word] & ~(UINT32_C(1) << shift)) | (bit << shift);
}

/* The element as +1 or -1. */
static inline int32_t hd_element(const uint32_t *vector, uint32_t element)
{
    return 1 - 2 * (int32_t)hd_bit(vector, element);
}

/* A bit of the random hypervector that follows from a key. */
static inline uint32_t hd_random_bit(uint32_t key, uint32_t element)
{
    return (hd_derive(key, element >> 5) >> (element & 31u)) & 1u;
}

/* Which bits of a word are elements, not padding. */
static inline uint32_t hd_word_mask(uint32_t dim, uint32_t word)
{
    return dim - 32u * word >= 32u ? UINT32_MAX : (UINT32_C(1) << (dim & 31u)) - 1u;
}

/* Adds up bits in pairs, then in fours, then in bytes. */
static inline uint32_t hd_count_bits(uint32_t x)
{
    x -= (x >> 1) & UINT32_C(0x55555555);
    x = (x & UINT32_C(0x33333333)) + ((x >> 2) & UINT32_C(0x33333333));
    x = (x + (x >> 4)) & UINT32_C(0x0F0F0F0F);
    return (x * UINT32_C(0x01010101)) >> 24;
}

#endif
