/* The two encoders. Each takes a segment's state->inputs, and leaves a window in state->query. */
#include <string.h>

#include "hd_log.h"
#include "hd_private.h"

void hd_encode_spatiotemporal(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t words = encoder->words, top = (encoder->dim - 1u) & 31u;
    uint32_t *query = state->query;
    hd_project(state, state->spatial + state->ring_at * words);
    /* From the oldest segment on: rotate what there is by one, and bind the next. */
    memset(query, 0, words * sizeof *query);
    for (uint32_t step = 1; step <= encoder->ngram; step++) {
        const uint32_t place = (state->ring_at + step) % encoder->ngram;
        const uint32_t *newer = state->spatial + place * words;
        uint32_t carry = (query[words - 1u] >> top) & 1u;
        for (uint32_t word = 0; word < words; word++) {
            uint32_t old = query[word];
            query[word] = ((old << 1) | carry) ^ newer[word];
            carry = old >> 31;
        }
    }
    query[words - 1u] &= hd_word_mask(encoder->dim, words - 1u);
}

void hd_encode_whitening(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t inputs = encoder->inputs;
    const uint32_t amplitudes = state->model->front.feature_count * state->model->front.kept;
    const uint32_t ngram = encoder->ngram, newest = state->ring_at;
    const int8_t *weight = encoder->matrix;
    int32_t *centred = state->tables; /* Free until the projection, and long enough. */
    int16_t *logs = state->logs;
    for (uint32_t input = 0; input < amplitudes; input++) {
        int32_t total = -encoder->centre[input];
        logs[newest] = hd_log((uint32_t)state->inputs[input] + encoder->floor[input]);
        for (const int16_t *end = logs + ngram; logs != end; logs++) {
            total += *logs;
        }
        centred[input] = hd_clamp(total, -INT16_MAX, INT16_MAX);
    }
    if (state->model->covariance.append) {
        state->model->covariance.append(state, centred + amplitudes);
        for (uint32_t input = amplitudes; input < inputs; input++) {
            centred[input] = hd_clamp(centred[input] - encoder->centre[input], -INT16_MAX, INT16_MAX);
        }
    }
    for (uint32_t output = 0; output < encoder->outputs; output++) {
        int32_t total = (INT32_C(1) << encoder->matrix_shift) >> 1; /* The shift then rounds. */
        /* Rows are padded with zeros to a multiple of eight. */
        for (const int32_t *x = centred; x < centred + inputs; x += 8, weight += 8) {
            total += x[0] * weight[0] + x[1] * weight[1] + x[2] * weight[2] + x[3] * weight[3] +
                     x[4] * weight[4] + x[5] * weight[5] + x[6] * weight[6] + x[7] * weight[7];
        }
        state->inputs[output] = hd_clamp(total >> encoder->matrix_shift, -INT8_MAX, INT8_MAX);
    }
    /* The offsets follow, and zeros fill the last group. */
    for (uint32_t offset = 0; encoder->outputs + offset < 4u * encoder->groups; offset++) {
        const int32_t value = offset < encoder->offset_count ? encoder->offsets[offset] : 0;
        state->inputs[encoder->outputs + offset] = value;
    }
    hd_project(state, state->query);
}
