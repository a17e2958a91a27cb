/* Removing a segment's own mean or line, once all its samples are there. */
#include "hd_private.h"

#define SLOPE_BITS 16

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

hd_status hd_take_buffered(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *code = state->history;
    int16_t *newest = state->history + state->position * front->channels;
    memcpy(newest, sample, front->channels * sizeof *sample);
    if (state->position + 1u < front->segment) {
        return hd_end_sample(state, decision);
    }
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        fit_trend(front, state->history + channel, state->trends + 3u * channel);
    }
    for (uint32_t position = 0; position < front->segment; position++) {
        const int32_t time = time_at(position, front->segment), *trend = state->trends;
        for (uint32_t channel = 0; channel < front->channels; channel++, trend += 3) {
            int32_t line = trend[0] + trend[1] * time + ((trend[2] * time) >> SLOPE_BITS);
            state->residuals[channel] = *code++ * front->unit - line;
        }
        front->add_to_sums(state, position);
    }
    return hd_end_sample(state, decision);
}
