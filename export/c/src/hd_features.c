/* Trend removal, and sums of absolute values. The model's fraction bits rule out overflow. */
#include <string.h>

#include "hd_private.h"

#define SLOPE_BITS 16

static inline int32_t magnitude(int32_t value)
{
    return value < 0 ? -value : value;
}

static inline int uses(const hd_front_end *front, uint32_t kind)
{
    return (front->sums_used >> kind & 1u) != 0;
}

/* A channel's sums lie side by side, unless the plain sum is all there is. */
static inline uint32_t stride(const hd_front_end *front)
{
    return front->sums_used > 1u ? HD_SUM_KINDS : 1u;
}

static void clear_sums(hd_state *state, uint32_t kind)
{
    const hd_front_end *front = &state->model->front;
    for (uint32_t at = kind; at < front->channels * stride(front); at += stride(front)) {
        state->sums[at] = 0;
    }
}

/* Adds state->residuals, the sample at `position` in its segment, to all four sums. */
static void add_to_all_sums(hd_state *state, uint32_t position)
{
    const hd_front_end *front = &state->model->front;
    const int32_t *residuals = state->residuals, *own = residuals, *end = own + front->channels;
    const uint16_t *neighbour = front->neighbours;
    int32_t *previous = state->previous, *sums = state->sums;
    if (position < 3u) {
        /* A sum starts when its first term lies within the segment. */
        clear_sums(state, position);
        if (position == 0) {
            clear_sums(state, HD_SUM_ACROSS);
        }
    }
    do {
        int32_t residual = *own++, slope = residual - previous[0], curve = slope - previous[1];
        previous[0] = residual;
        previous[1] = slope;
        sums[HD_SUM_PLAIN] += magnitude(residual);
        sums[HD_SUM_CURVE] += magnitude(curve);
        sums[HD_SUM_ACROSS] += magnitude(residual - residuals[*neighbour++]);
        previous += 2;
        sums += HD_SUM_KINDS;
    } while (own != end);
    for (uint32_t channel = 0; uses(front, HD_SUM_SLOPE) && channel < front->channels; channel++) {
        state->sums[HD_SUM_KINDS * channel + HD_SUM_SLOPE] += magnitude(state->previous[2u * channel + 1u]);
    }
}

static void add_to_plain_sums(hd_state *state, uint32_t position)
{
    const int32_t *own = state->residuals, *end = own + state->model->front.channels;
    int32_t *sum = state->sums;
    if (position == 0) {
        clear_sums(state, HD_SUM_PLAIN);
    }
    do {
        *sum++ += magnitude(*own++);
    } while (own != end);
}

static inline void add_to_sums(hd_state *state, uint32_t position)
{
    (state->previous ? add_to_all_sums : add_to_plain_sums)(state, position);
}

/* As if the first sample had always been there. */
static void fill_history(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    for (uint32_t at = 0; at < front->channels << front->running_bits; at++) {
        state->history[at] = sample[at % front->channels];
        state->running[at % front->channels] = state->history[at] * (INT32_C(1) << front->running_bits);
    }
}

void hd_take_running(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    if (!state->started) {
        fill_history(state, sample);
    }
    const int16_t *end = sample + front->channels;
    const int32_t unit = INT32_C(1) << front->fraction_bits;
    const uint32_t shift = front->running_bits - front->fraction_bits;
    int16_t *oldest = state->history + state->history_at * front->channels;
    int32_t *running = state->running, *residual = state->residuals;
    state->history_at = (state->history_at + 1u) & ((UINT32_C(1) << front->running_bits) - 1u);
    do {
        int32_t code = *sample++, total = *running + code - *oldest;
        *oldest++ = (int16_t)code;
        *running++ = total;
        *residual++ = code * unit - (total >> shift);
    } while (sample != end);
    add_to_sums(state, state->position);
}

/* Time runs from 1 - length to length - 1, in steps of two, so that it is whole and centred. */
static inline int32_t time_at(uint32_t position, uint32_t length)
{
    return (int32_t)(2u * position + 1u) - (int32_t)length;
}

/* One channel's mean and least-squares slope. The slope is split into two words. */
static void fit_trend(const hd_front_end *front, const int16_t *codes, int32_t *trend)
{
    const int64_t length = front->segment, spread = length * (length * length - 1) / 3;
    int32_t total = 0;
    int64_t moment = 0, slope = 0;
    for (uint32_t position = 0; position < front->segment; position++) {
        int32_t value = codes[position * front->channels] * (INT32_C(1) << front->fraction_bits);
        total += value;
        moment += (int64_t)value * time_at(position, front->segment);
    }
    if (front->trend == HD_TREND_LINEAR) {
        moment *= INT32_C(1) << SLOPE_BITS;
        slope = moment / spread - (moment % spread < 0);
    }
    trend[0] = front->trend == HD_TREND_NONE ? 0 : hd_floor_divide(total, front->segment);
    trend[1] = (int32_t)(slope >> SLOPE_BITS);
    trend[2] = (int32_t)(slope & 0xFFFF);
}

void hd_take_buffered(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *code = state->history;
    memcpy(state->history + state->position * front->channels, sample, front->channels * sizeof *sample);
    if (state->position + 1u < front->segment) {
        return;
    }
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        fit_trend(front, state->history + channel, state->running + 3u * channel);
    }
    for (uint32_t position = 0; position < front->segment; position++) {
        const int32_t time = time_at(position, front->segment), *trend = state->running;
        for (uint32_t channel = 0; channel < front->channels; channel++, trend += 3) {
            int32_t line = trend[0] + trend[1] * time + (trend[2] * time >> SLOPE_BITS);
            state->residuals[channel] = *code++ * (INT32_C(1) << front->fraction_bits) - line;
        }
        add_to_sums(state, position);
    }
}

static inline uint32_t feature(const hd_front_end *front, const int32_t *sums, uint32_t channel)
{
    uint32_t value = (uint32_t)sums[channel * stride(front)] >> front->feature_shift;
    return value < front->feature_max ? value : front->feature_max;
}

void hd_finish_features(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    int32_t *input = state->inputs;
    for (uint32_t index = 0; index < front->feature_count; index++) {
        const int32_t *sums = state->sums + front->feature_sums[index];
        for (uint32_t kept = 0; kept < front->kept; kept++) {
            uint32_t first = feature(front, sums, front->sources[2u * kept]);
            uint32_t second = feature(front, sums, front->sources[2u * kept + 1u]);
            *input++ = (int32_t)((first * (4u - front->second_share) + second * front->second_share) >> 2);
        }
    }
}
