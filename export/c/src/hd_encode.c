/* The two encoders. Each takes a segment's state->inputs, and leaves a window in state->query. */
#include <string.h>

#include "hd_private.h"

#define LOG_BITS 6u

void hd_encode_spatiotemporal(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t words = encoder->words, top = (encoder->dim - 1u) & 31u;
    uint32_t *query = state->query;
    hd_project(state, state->spatial + state->ring_at * words);
    /* From the oldest segment on: rotate what there is by one, and bind the next. */
    memset(query, 0, words * sizeof *query);
    for (uint32_t step = 1; step <= encoder->ngram; step++) {
        const uint32_t *newer = state->spatial + (state->ring_at + step) % encoder->ngram * words;
        uint32_t carry = query[words - 1u] >> top & 1u;
        for (uint32_t word = 0; word < words; word++) {
            uint32_t old = query[word];
            query[word] = (old << 1 | carry) ^ newer[word];
            carry = old >> 31;
        }
    }
    query[words - 1u] &= hd_word_mask(encoder->dim, words - 1u);
}

/* 64 times the base-2 logarithm of a value from 1 to 2^17 - 1. */
static int16_t fixed_log(uint32_t value)
{
    static const uint8_t fractions[1u << LOG_BITS] = {
         1,  2,  4,  5,  6,  8,  9, 10, 12, 13, 14, 15, 16, 18, 19, 20,
        21, 22, 23, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37,
        38, 39, 40, 41, 42, 43, 43, 44, 45, 46, 47, 48, 49, 50, 50, 51,
        52, 53, 54, 55, 55, 56, 57, 58, 58, 59, 60, 61, 61, 62, 63, 64
    };
#ifdef __GNUC__
    const uint32_t exponent = 8u * (uint32_t)sizeof(long) - 1u - (uint32_t)__builtin_clzl(value);
#else
    uint32_t exponent = 0;
    while (value >> exponent > 1u) {
        exponent++;
    }
#endif
    return (int16_t)((exponent << LOG_BITS) + fractions[value << LOG_BITS >> exponent & 63u]);
}

void hd_encode_whitening(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t inputs = encoder->inputs;
    const uint32_t ngram = encoder->ngram, newest = state->ring_at;
    const int8_t *weight = encoder->matrix;
    int32_t *centred = state->tables; /* Free until the projection, and long enough. */
    int16_t *logs = state->logs;
    for (uint32_t input = 0; input < inputs; input++) {
        int32_t total = -encoder->centre[input];
        logs[newest] = fixed_log((uint32_t)state->inputs[input] + encoder->floor[input]);
        for (const int16_t *end = logs + ngram; logs != end; logs++) {
            total += *logs;
        }
        centred[input] = hd_clamp(total, -INT16_MAX, INT16_MAX);
    }
    for (uint32_t output = 0; output < encoder->outputs; output++) {
        int32_t total = INT32_C(1) << encoder->matrix_shift >> 1;
        /* Rows are padded with zeros to a multiple of eight. */
        for (const int32_t *x = centred; x < centred + inputs; x += 8, weight += 8) {
            total += x[0] * weight[0] + x[1] * weight[1] + x[2] * weight[2] + x[3] * weight[3] +
                     x[4] * weight[4] + x[5] * weight[5] + x[6] * weight[6] + x[7] * weight[7];
        }
        state->inputs[output] = hd_clamp(total >> encoder->matrix_shift, -INT8_MAX, INT8_MAX);
    }
    for (uint32_t offset = 0; encoder->outputs + offset < 4u * encoder->groups; offset++) {
        state->inputs[encoder->outputs + offset] = offset < encoder->offset_count ? encoder->offsets[offset] : 0;
    }
    hd_project(state, state->query);
}
