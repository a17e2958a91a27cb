/* The two encoders. Each keeps a ring of segments, and makes state->query of it. */
#include "hd_log.h"
#include "hd_private.h"

void hd_add_spatial(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    encoder->project(state, state->spatial + state->ring_at * encoder->words);
}

void hd_encode_spatiotemporal(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t words = encoder->words, top = (encoder->dim - 1u) & 31u;
    uint32_t *query = state->query;
    /* From the oldest segment on: rotate what there is by one, and bind the next. */
    memset(query, 0, words * sizeof *query);
    for (uint32_t age = 0; age < encoder->ngram; age++) {
        const uint32_t *newer = state->spatial + (state->ring_at + age) % encoder->ngram * words;
        uint32_t carry = (query[words - 1u] >> top) & 1u;
        for (uint32_t word = 0; word < words; word++) {
            uint32_t old = query[word];
            query[word] = ((old << 1) | carry) ^ newer[word];
            carry = old >> 31;
        }
    }
    query[words - 1u] &= hd_word_mask(encoder->dim, words - 1u);
}

static inline uint32_t amplitude_inputs(const hd_model *model)
{
    return model->front.feature_count * model->front.kept;
}

void hd_add_logarithms(hd_state *state)
{
    const hd_whitening *whitening = state->model->encoder.whitening;
    const uint32_t amplitudes = amplitude_inputs(state->model);
    int16_t *logs = state->logs + state->ring_at * amplitudes;
    for (uint32_t input = 0; input < amplitudes; input++) {
        logs[input] = hd_log((uint32_t)state->inputs[input] + HD_READ(whitening->floor[input]));
    }
    if (whitening->covariance) {
        whitening->covariance->add_segment(state);
    }
}

static void centre_logarithms(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t amplitudes = amplitude_inputs(state->model),
                   length = encoder->ngram * amplitudes;
    for (uint32_t input = 0; input < amplitudes; input++) {
        int32_t total = -HD_READ(encoder->whitening->centre[input]);
        uint32_t at = input;
        do {
            total += state->logs[at];
            at += amplitudes;
        } while (at < length);
        state->centred[input] = (int16_t)hd_limit(total, INT16_MAX);
    }
}

void hd_encode_whitening(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const hd_whitening *whitening = encoder->whitening;
    const int16_t *centred = state->centred, *end = centred + (whitening->inputs + 7u) / 8u * 8u;
    const int8_t *weights = whitening->matrix;
    const uint32_t outputs = whitening->outputs, shift = whitening->shift;
    centre_logarithms(state);
    if (whitening->covariance) {
        whitening->covariance->append(state, amplitude_inputs(state->model));
    }
    for (uint32_t output = 0; output < outputs; output++) {
        int32_t total = (INT32_C(1) << shift) >> 1; /* The shift then rounds. */
        const int16_t *values = centred;
        do {
            total = hd_add_four_products(total, values, weights);
            total = hd_add_four_products(total, values + 4, weights + 4);
            weights += 8;
        } while ((values += 8) != end);
        state->inputs[output] = hd_limit(total >> shift, INT8_MAX);
    }
    /* The offsets follow, and zeros fill the last group. */
    for (uint32_t item = outputs; item < encoder->group_items * encoder->groups; item++) {
        state->inputs[item] =
            item < encoder->item_count ? HD_READ(whitening->offsets[item - outputs]) : 0;
    }
    encoder->project(state, state->query);
}
