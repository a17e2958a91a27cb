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
    uint32_t exponent = value >> 16 ? 16u : 0u;
    for (uint32_t step = 8; step > 0; step /= 2u) {
        exponent += value >> (exponent + step) ? step : 0u;
    }
    return (int16_t)((exponent << LOG_BITS) + fractions[value << LOG_BITS >> exponent & 63u]);
}

void hd_encode_whitening(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t inputs = encoder->inputs;
    const int8_t *weight = encoder->matrix;
    int32_t *centred = state->tables; /* Free until the projection. */
    for (uint32_t input = 0; input < inputs; input++) {
        int16_t *logs = state->logs + input * encoder->ngram;
        int32_t total = -encoder->centre[input];
        logs[state->ring_at] = fixed_log((uint32_t)state->inputs[input] + encoder->floor[input]);
        for (uint32_t segment = 0; segment < encoder->ngram; segment++) {
            total += logs[segment];
        }
        centred[input] = hd_clamp(total, -INT16_MAX, INT16_MAX);
    }
    for (uint32_t output = 0; output < inputs; output++) {
        int32_t total = INT32_C(1) << encoder->matrix_shift >> 1;
        const int32_t *value = centred, *end = centred + inputs;
        for (; end - value >= 4; value += 4, weight += 4) {
            total += value[0] * weight[0] + value[1] * weight[1] + value[2] * weight[2] + value[3] * weight[3];
        }
        while (value != end) {
            total += *value++ * *weight++;
        }
        state->inputs[output] = hd_clamp(total >> encoder->matrix_shift, -INT8_MAX, INT8_MAX);
    }
    for (uint32_t offset = 0; offset < encoder->offset_count; offset++) {
        state->inputs[inputs + offset] = encoder->offsets[offset];
    }
    hd_project(state, state->query);
}
