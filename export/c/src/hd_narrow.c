/* From an ADC's readings to 16-bit codes, without losing the signal to an electrode's offset.
 *
 * Each channel's codes are counted from an origin. That is 0, or the first sample if this lies out
 * of range. A sample that would leave the range drags the origin along, so drift never saturates.
 */
#include "hd_private.h"

#define WIDE_LIMIT (INT32_C(1) << 29)
#define GAIN_BITS 32

static inline int32_t wide_code(const hd_adc *adc, int32_t reading)
{
    if (!adc) {
        return hd_limit(reading, WIDE_LIMIT);
    }
    const int32_t from_centre = hd_clamp(reading, adc->low, adc->high) - adc->centre;
    return (int32_t)((from_centre * adc->gain + adc->bias) >> GAIN_BITS);
}

static inline int16_t saturated(int32_t code)
{
    return (int16_t)hd_clamp(code, INT16_MIN, INT16_MAX);
}

HD_PATTERN void narrow(hd_state *state, const void *sample, int is_wide)
{
    const hd_front_end *front = &state->model->front;
    const int is_first = !state->has_begun;
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        const int32_t reading =
            is_wide ? ((const int32_t *)sample)[channel] : ((const int16_t *)sample)[channel];
        const int32_t wide = wide_code(front->adc, reading);
        int32_t *origin = state->origins + channel;
        if (is_first) {
            *origin = front->follows_offset && wide != saturated(wide) ? wide : 0;
        }
        state->codes[channel] = saturated(wide - *origin);
        if (front->follows_offset) {
            *origin = wide - state->codes[channel];
        }
    }
}

hd_status hd_take_readings(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    narrow(state, sample, 0);
    return hd_take_codes(state, state->codes, decision);
}

hd_status hd_push32(hd_state *state, const int32_t *sample, hd_decision *decision)
{
    narrow(state, sample, 1);
    return hd_take_codes(state, state->codes, decision);
}
