/* Sums of absolute values, and the features that they become. */
#include "hd_private.h"

/* The sum of the n-th differences starts at sample n, so that it lies within the segment. */
static void clear_sums(hd_state *state, uint32_t kind)
{
    for (uint32_t channel = 0; channel < state->model->front.channels; channel++) {
        state->sums[channel * state->model->front.channel_words + kind] = 0;
    }
}

/* These three add state->residuals, the sample at `position` in its segment. */
void hd_add_to_plain_sums(hd_state *state, uint32_t position)
{
    const int32_t *residual = state->residuals, *end = residual + state->model->front.channels;
    int32_t *sums = state->sums;
    (void)position;
    do {
        sums[HD_SUM_PLAIN] = hd_add_magnitude(sums[HD_SUM_PLAIN], *residual++);
        sums += HD_PLAIN_WORDS;
    } while (residual != end);
}

/* The three sums of the default preset. */
void hd_add_to_usual_sums(hd_state *state, uint32_t position)
{
    const hd_front_end *front = &state->model->front;
    const int32_t *residuals = state->residuals, *end = residuals + front->channels;
    const int32_t *residual = residuals;
    const uint16_t *neighbour = front->neighbours;
    const uint32_t stride = front->channel_words;
    int32_t *sums = state->sums;
    if (position == 2u) {
        clear_sums(state, HD_SUM_CURVE);
    }
    do {
        const int32_t value = *residual++, across = value - residuals[*neighbour++];
        const int32_t slope = value - sums[HD_LAST_VALUE], curve = slope - sums[HD_LAST_SLOPE];
        sums[HD_LAST_VALUE] = value;
        sums[HD_LAST_SLOPE] = slope;
        sums[HD_SUM_PLAIN] = hd_add_magnitude(sums[HD_SUM_PLAIN], value);
        sums[HD_SUM_CURVE] = hd_add_magnitude(sums[HD_SUM_CURVE], curve);
        sums[HD_SUM_ACROSS] = hd_add_magnitude(sums[HD_SUM_ACROSS], across);
        sums += stride;
    } while (residual != end);
}

/* Those, and all the other sums. */
void hd_add_to_all_sums(hd_state *state, uint32_t position)
{
    hd_add_to_usual_sums(state, position);
    if (position == 1u) {
        clear_sums(state, HD_SUM_SLOPE);
    }
    for (uint32_t channel = 0; channel < state->model->front.channels; channel++) {
        int32_t *sums = state->sums + channel * state->model->front.channel_words;
        sums[HD_SUM_SLOPE] = hd_add_magnitude(sums[HD_SUM_SLOPE], sums[HD_LAST_SLOPE]);
    }
}

const uint16_t *hd_finish_features(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    const uint32_t stride = front->channel_words, largest = front->feature_max;
    int32_t *end = state->sums + front->channels * stride;
    uint16_t *first = state->features +
                      (state->model->profile ? state->ring_at : 0u) * hd_segment_features(front);
    uint16_t *feature = first;
    for (uint32_t index = 0; index < front->feature_count; index++) {
        const uint32_t kind = front->feature_sums[index], shift = front->feature_shifts[index];
        for (const int32_t *sums = state->sums; sums != end; sums += stride) {
            *feature++ = (uint16_t)hd_least((uint32_t)sums[kind] >> shift, largest);
        }
    }
    for (int32_t *sums = state->sums; sums != end; sums += stride) {
        sums[HD_SUM_PLAIN] = 0;
        if (stride > HD_PLAIN_WORDS) {
            sums[HD_SUM_CURVE] = sums[HD_SUM_ACROSS] = 0;
        }
    }
    return first;
}

void hd_map_features(hd_state *state, const uint16_t *features)
{
    const hd_front_end *front = &state->model->front;
    const uint32_t share = state->map.second_share;
    int32_t *input = state->inputs;
    if (!state->map.sources) {
        for (const uint16_t *end = features + hd_segment_features(front); features != end;) {
            *input++ = *features++;
        }
        return;
    }
    for (uint32_t index = 0; index < front->feature_count; index++, features += front->channels) {
        const uint16_t *pair = hd_sources(state, index);
        for (const uint16_t *end = pair + 2u * front->kept; pair != end; pair += 2) {
            *input++ = (int32_t)hd_mix(features, pair, share);
        }
    }
}
