/* Shared by the runtime's own files. */
#ifndef HD_PRIVATE_H
#define HD_PRIVATE_H

#include "hdtorch.h"

/* C leaves this to the compiler; every one in use keeps the sign. */
typedef char hd_right_shift_is_arithmetic[(-3 >> 1) == -2 ? 1 : -1];

/* One step of the hash behind every random bit. */
uint32_t hd_derive(uint32_t key, uint32_t value);

/* The signs of the items' sums, weighted by state->inputs. */
void hd_project(hd_state *state, uint32_t *vector);

/* From the finished segment's sums to state->inputs. */
void hd_finish_features(hd_state *state);

/* Lowers state->best and state->second to the query's distances. */
void hd_search(hd_state *state);

/* Adds the query to the counters. */
void hd_count(hd_state *state);

/* A context's place in the order of arrival, or -1. */
int32_t hd_find_context(const hd_state *state, int32_t context);

/* The first learned word counts the contexts. */
static inline uint32_t hd_known_contexts(const hd_state *state)
{
    return state->known[0];
}

static inline int hd_is_first_sample(const hd_state *state)
{
    return state->position == 0 && state->segments == 0;
}

static inline int32_t hd_clamp(int32_t value, int32_t low, int32_t high)
{
    if (value < low) {
        return low;
    }
    return value > high ? high : value;
}

/* Rounds down, as Python does. */
static inline int32_t hd_floor_divide(int32_t value, uint32_t divisor)
{
    return value / (int32_t)divisor - (value % (int32_t)divisor < 0);
}

static inline uint32_t hd_bit(const uint32_t *vector, uint32_t element)
{
    return (vector[element >> 5] >> (element & 31u)) & 1u;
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
