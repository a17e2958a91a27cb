/* What hd_running.c and hd_features.c do, for a whole segment at once. That takes more RAM, but
 * each channel's sums stay in registers. The history holds the running mean's samples, and then the
 * segment's. */
#include "hd_private.h"

#define STRIDE 8 /* Samples that are taken without a jump. */

/* A C library's memcpy may go byte by byte. The codes may move down within one buffer. */
HD_PATTERN void copy_codes(int16_t *to, const int16_t *from, uint32_t count)
{
    for (; count >= 8u; count -= 8u, from += 8, to += 8) {
        HD_PIN(from);
        HD_PIN(to);
        HD_PIN(count);
        HD_UNROLL(4)
        for (uint32_t at = 0; at < 8u; at += 2u) {
            uint32_t pair;
            memcpy(&pair, from + at, sizeof pair);
            memcpy(to + at, &pair, sizeof pair);
        }
    }
    for (; count > 0; count--) {
        *to++ = *from++;
    }
}

hd_status hd_keep_sample(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_front_end *front = &state->model->front;
    copy_codes(state->history + front->history_length + state->position * front->channels, sample,
               front->channels);
    return hd_end_sample(state, decision);
}

/* One channel on its way through a segment. */
typedef struct {
    const int16_t *leaving; /* The sample that leaves the running mean next. */
    int32_t *residuals;     /* Where the next one is written down, negated. */
    int32_t total, plain;
} mean_walk;

HD_PATTERN void step_mean(mean_walk *walk, const hd_front_end *front, int keeps_residuals)
{
    const int32_t code = walk->leaving[front->history_length];
    walk->total += code - *walk->leaving;
    walk->leaving += front->channels;
    HD_PIN(walk->leaving);
    const int32_t value = (walk->total >> front->mean_shift) - code * front->unit;
    walk->plain = hd_add_magnitude(walk->plain, value);
    if (keeps_residuals) {
        *walk->residuals++ = value;
    }
}

/* Takes each channel's plain sum. */
HD_PATTERN void remove_means(hd_state *state, int keeps_residuals)
{
    const hd_front_end front = state->model->front; /* A copy, which no store can alter. */
    mean_walk walk = {NULL, state->residuals, 0, 0};
    if (state->segments == 0) {
        hd_fill_history(state, state->history + front.history_length);
    }
    for (uint32_t channel = 0; channel < front.channels; channel++) {
        int32_t *sums = state->sums + channel * front.channel_words;
        uint32_t left = front.segment;
        walk.leaving = state->history + channel;
        walk.total = sums[HD_RUNNING_SUM];
        walk.plain = 0;
        for (; left >= STRIDE; left -= STRIDE) {
            HD_UNROLL(STRIDE)
            for (uint32_t step = 0; step < STRIDE; step++) {
                step_mean(&walk, &front, keeps_residuals);
            }
        }
        for (; left > 0; left--) {
            step_mean(&walk, &front, keeps_residuals);
        }
        sums[HD_RUNNING_SUM] = walk.total;
        sums[HD_SUM_PLAIN] = walk.plain;
    }
    copy_codes(state->history, state->history + front.channels * front.segment,
               front.history_length);
}

void hd_sum_plain_block(hd_state *state)
{
    remove_means(state, 0);
}

typedef struct {
    const int32_t *own, *other; /* The next residuals of a channel and of its neighbour. */
    int32_t last, last_slope, curve, across;
} difference_walk;

HD_PATTERN void step_differences(difference_walk *walk)
{
    const int32_t value = *walk->own++, slope = value - walk->last;
    walk->across = hd_add_magnitude(walk->across, value - *walk->other++);
    walk->curve = hd_add_magnitude(walk->curve, slope - walk->last_slope);
    walk->last = value;
    walk->last_slope = slope;
}

/* The three sums of the default preset. A segment has at least three samples. */
void hd_sum_usual_block(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    remove_means(state, 1);
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        const int32_t *own = state->residuals + channel * front->segment;
        difference_walk walk = {
            own, state->residuals + front->neighbours[channel] * front->segment, 0, 0, 0, 0};
        uint32_t left = front->segment - 2u;
        step_differences(&walk);
        step_differences(&walk);
        walk.curve = 0; /* It starts at the third sample, so that it lies within the segment. */
        for (; left >= STRIDE; left -= STRIDE) {
            HD_UNROLL(STRIDE)
            for (uint32_t step = 0; step < STRIDE; step++) {
                step_differences(&walk);
            }
        }
        for (; left > 0; left--) {
            step_differences(&walk);
        }
        state->sums[channel * front->channel_words + HD_SUM_CURVE] = walk.curve;
        state->sums[channel * front->channel_words + HD_SUM_ACROSS] = walk.across;
    }
}
