/* Trend removal, and sums of absolute values. The model's fraction bits rule out overflow. */
#include <string.h>

#include "hd_private.h"

#define SLOPE_BITS 16

static inline int32_t magnitude(int32_t value)
{
    return value < 0 ? -value : value;
}

static void clear_sums(hd_state *state, uint32_t kind)
{
    const uint32_t stride = state->model->front.channel_words;
    for (uint32_t at = kind, end = state->model->front.channels * stride; at < end; at += stride) {
        state->sums[at] = 0;
    }
}

/* These three add state->residuals, the sample at `position` in its segment. */
void hd_add_to_plain_sums(hd_state *state, uint32_t position)
{
    const int32_t *residual = state->residuals, *end = residual + state->model->front.channels;
    int32_t *sum = state->sums;
    if (position == 0) {
        clear_sums(state, HD_SUM_PLAIN);
    }
    do {
        *sum++ += magnitude(*residual++);
    } while (residual != end);
}

/* The three sums of the default preset, in one quick pass. */
void hd_add_to_usual_sums(hd_state *state, uint32_t position)
{
    const hd_front_end *front = &state->model->front;
    const int32_t *residuals = state->residuals, *end = residuals + front->channels;
    const int32_t *residual = residuals;
    const uint16_t *neighbour = front->neighbours;
    int32_t *sums = state->sums;
    /* The sum of the n-th differences starts at sample n, so that it lies within the segment. */
    if (position == 0) {
        clear_sums(state, HD_SUM_PLAIN);
        clear_sums(state, HD_SUM_ACROSS);
    } else if (position == 2u) {
        clear_sums(state, HD_SUM_CURVE);
    }
    do {
        const int32_t value = *residual++, across = value - residuals[*neighbour++];
        const int32_t slope = value - sums[HD_LAST_VALUE], curve = slope - sums[HD_LAST_SLOPE];
        sums[HD_LAST_VALUE] = value;
        sums[HD_LAST_SLOPE] = slope;
        sums[HD_SUM_PLAIN] += magnitude(value);
        sums[HD_SUM_CURVE] += magnitude(curve);
        sums[HD_SUM_ACROSS] += magnitude(across);
        sums += HD_CHANNEL_WORDS;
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
        int32_t *sums = state->sums + channel * HD_CHANNEL_WORDS;
        sums[HD_SUM_SLOPE] += magnitude(sums[HD_LAST_SLOPE]);
    }
}

/* As if the first sample had always been there. */
static void fill_history(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        int32_t total = 0;
        for (uint32_t at = channel; at < front->history_length; at += front->channels) {
            state->history[at] = sample[channel];
            total += sample[channel];
        }
        state->running[channel] = total;
    }
}

void hd_take_running(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    if (hd_is_first_sample(state)) {
        fill_history(state, sample);
    }
    const int16_t *end = sample + front->channels;
    const int32_t unit = front->unit;
    const uint32_t shift = front->mean_shift, next = state->history_at + front->channels;
    int16_t *oldest = state->history + state->history_at;
    int32_t *running = state->running, *residual = state->residuals;
    state->history_at = next == front->history_length ? 0u : next;
    do {
        int32_t code = *sample++, total = *running + code - *oldest;
        *oldest++ = (int16_t)code;
        *running++ = total;
        *residual++ = (total >> shift) - code * unit; /* Negated: one instruction less, same sums. */
    } while (sample != end);
    front->add_to_sums(state, state->position);
}

/* Time runs from 1 - length to length - 1, in steps of two, so that it is whole and centred. */
static inline int32_t time_at(uint32_t position, uint32_t length)
{
    return (int32_t)(2u * position + 1u) - (int32_t)length;
}

/* One channel's mean, and the whole and the fractional part of its least-squares slope. */
static void fit_trend(const hd_front_end *front, const int16_t *codes, int32_t *trend)
{
    const int64_t length = front->segment, spread = length * (length * length - 1) / 3;
    int32_t total = 0;
    int64_t moment = 0, slope = 0;
    for (uint32_t position = 0; position < front->segment; position++) {
        int32_t value = codes[position * front->channels] * front->unit;
        total += value;
        moment += (int64_t)value * time_at(position, front->segment);
    }
    if (front->trend == HD_TREND_LINEAR) {
        moment *= INT32_C(1) << SLOPE_BITS;
        slope = moment / spread - (moment % spread < 0); /* Rounded down. */
    }
    trend[0] = front->trend == HD_TREND_NONE ? 0 : hd_floor_divide(total, front->segment);
    trend[1] = (int32_t)(slope >> SLOPE_BITS);
    trend[2] = (int32_t)(slope & 0xFFFF);
}

void hd_take_buffered(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *code = state->history;
    int16_t *newest = state->history + state->position * front->channels;
    memcpy(newest, sample, front->channels * sizeof *sample);
    if (state->position + 1u < front->segment) {
        return;
    }
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        fit_trend(front, state->history + channel, state->running + 3u * channel);
    }
    for (uint32_t position = 0; position < front->segment; position++) {
        const int32_t time = time_at(position, front->segment), *trend = state->running;
        for (uint32_t channel = 0; channel < front->channels; channel++, trend += 3) {
            int32_t line = trend[0] + trend[1] * time + ((trend[2] * time) >> SLOPE_BITS);
            state->residuals[channel] = *code++ * front->unit - line;
        }
        front->add_to_sums(state, position);
    }
}

static inline uint32_t feature(const hd_front_end *front, const int32_t *sums, uint32_t shift,
                               uint32_t channel)
{
    uint32_t value = (uint32_t)sums[channel * front->channel_words] >> shift;
    return value < front->feature_max ? value : front->feature_max;
}

void hd_finish_features(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    int32_t *input = state->inputs;
    for (uint32_t index = 0; index < front->feature_count; index++) {
        const int32_t *sums = state->sums + front->feature_sums[index];
        const uint32_t shift = front->feature_shifts[index];
        for (uint32_t kept = 0; kept < front->kept; kept++) {
            uint32_t first = feature(front, sums, shift, front->sources[2u * kept]);
            uint32_t second = feature(front, sums, shift, front->sources[2u * kept + 1u]);
            uint32_t quarters = first * (4u - front->second_share) + second * front->second_share;
            *input++ = (int32_t)(quarters >> 2);
        }
    }
}
