/* Removing the running mean, sample by sample. The model's fraction bits rule out overflow. */
#include "hd_private.h"

HD_RARE void hd_fill_history(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    for (uint32_t channel = 0, at = 0; at < front->history_length; at++) {
        state->history[at] = sample[channel];
        state->sums[channel * front->channel_words + HD_RUNNING_SUM] += sample[channel];
        channel = channel + 1u == front->channels ? 0u : channel + 1u;
    }
}

/* The oldest sample in the history, which the new one is to replace. */
HD_PATTERN int16_t *oldest_sample(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    const uint32_t at = state->history_at, next = at + front->channels;
    if (!state->has_begun) {
        hd_fill_history(state, sample);
    }
    state->history_at = next == front->history_length ? 0u : next;
    return state->history + at;
}

/* The code less its running mean. It is negated, which saves an instruction and changes no sum.
 * A product of two 16-bit numbers is three times as quick on an 8-bit processor. */
HD_PATTERN int32_t residual_of(int16_t code, int16_t *oldest, int32_t *sums, int16_t unit,
                               uint32_t shift)
{
    sums[HD_RUNNING_SUM] += (int32_t)code - *oldest;
    *oldest = code;
    return (sums[HD_RUNNING_SUM] >> shift) - (int32_t)code * unit;
}

hd_status hd_take_running(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *end = sample + front->channels;
    const int16_t unit = (int16_t)front->unit;
    const uint32_t shift = front->mean_shift, stride = front->channel_words;
    int16_t *oldest = oldest_sample(state, sample);
    int32_t *sums = state->sums, *residual = state->residuals;
    do {
        *residual++ = residual_of(*sample++, oldest++, sums, unit, shift);
        sums += stride;
    } while (sample != end);
    front->add_to_sums(state, state->position);
    return hd_end_sample(state, decision);
}

/* With the plain sum alone, which it takes in the same pass. */
hd_status hd_take_running_plain(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *end = sample + front->channels;
    const int16_t unit = (int16_t)front->unit;
    const uint32_t shift = front->mean_shift;
    int16_t *oldest = oldest_sample(state, sample);
    int32_t *sums = state->sums;
    do {
        const int32_t value = residual_of(*sample++, oldest++, sums, unit, shift);
        sums[HD_SUM_PLAIN] = hd_add_magnitude(sums[HD_SUM_PLAIN], value);
        sums += HD_PLAIN_WORDS;
    } while (sample != end);
    return hd_end_sample(state, decision);
}
