/* Second-order sections in direct form I, with 28-bit coefficients and 8 fraction bits of state. */
#include "hd_private.h"

#define COEFFICIENT_BITS 28
#define STATE_BITS 8
#define STATE_LIMIT (INT32_C(1) << 27)

/* `c` holds b0, b1, b2, a1, a2, and `past` holds x1, x2, y1, y2. */
static int32_t biquad(const int32_t *c, int32_t *past, int32_t x)
{
    int64_t y = (int64_t)c[0] * x + (int64_t)c[1] * past[0] + (int64_t)c[2] * past[1] -
                (int64_t)c[3] * past[2] - (int64_t)c[4] * past[3];
    y = (y + (INT32_C(1) << (COEFFICIENT_BITS - 1))) >> COEFFICIENT_BITS;
    past[1] = past[0];
    past[0] = x;
    past[3] = past[2];
    if (y > STATE_LIMIT) {
        y = STATE_LIMIT;
    } else if (y < -STATE_LIMIT) {
        y = -STATE_LIMIT;
    }
    past[2] = (int32_t)y;
    return past[2];
}

const int16_t *hd_filter(hd_state *state, const int16_t *sample)
{
    const hd_front_end *front = &state->model->front;
    const hd_filters *filters = front->filters;
    const uint32_t length = 1u + 4u * filters->sections;
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        /* Counting from the first sample keeps the ADC's offset from ringing the filter. */
        int32_t *origin = state->filters + channel * length;
        if (!state->has_begun) {
            memset(origin, 0, length * sizeof *origin);
            *origin = sample[channel];
        }
        int32_t x = (sample[channel] - *origin) * (INT32_C(1) << STATE_BITS);
        for (uint32_t section = 0; section < filters->sections; section++) {
            x = biquad(filters->coefficients + 5u * section, origin + 1u + 4u * section, x);
        }
        x = (x + (1 << (STATE_BITS - 1))) >> STATE_BITS;
        if (filters->passes_offset) {
            x += *origin;
        }
        state->codes[channel] = (int16_t)hd_clamp(x, INT16_MIN, INT16_MAX);
    }
    return state->codes;
}
