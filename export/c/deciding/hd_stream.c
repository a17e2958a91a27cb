/* The way of a sample: to a segment, to a window, and to a decision. Start reading here. */
#include "hd_private.h"

#define WIDE_LIMIT (INT32_C(1) << 29)
#define GAIN_BITS 32

HD_RARE void hd_init(hd_state *state, const hd_model *model)
{
    state->model = model;
    state->map = model->front.map;
    state->known = state->learned ? state->learned : model->memory.learned;
    state->searched = state->known + model->memory.prototypes_at;
    state->context = HD_UNKNOWN_CONTEXT;
    if (model->encoder.make_items) {
        model->encoder.make_items(state);
    }
    hd_restart(state);
}

HD_RARE void hd_restart(hd_state *state)
{
    const hd_model *model = state->model;
    state->has_begun = state->flat_windows = 0;
    state->position = state->history_at = state->accel_since = 0;
    state->segments = state->ring_at = state->gathered = state->vote_count = 0;
    state->next_probe = state->probes ? 0u : UINT32_MAX;
    memset(state->accel_sums, 0, sizeof state->accel_sums);
    memset(state->sums, 0,
           model->front.channels * model->front.channel_words * sizeof *state->sums);
    hd_restart_steadying(state);
}

hd_status hd_end_segment(hd_state *state, hd_decision *decision)
{
    const hd_model *model = state->model;
    if (model->front.sum_block) {
        model->front.sum_block(state);
    }
    if (model->context && model->context->add_segment) {
        model->context->add_segment(state);
    }
    const uint16_t *features = hd_finish_features(state);
    if (model->guard) {
        model->guard->add_segment(state, features);
    }
    hd_map_features(state, features);
    model->encoder.add_segment(state);
    if (state->workspace) {
        state->workspace->add_segment(state);
    }
    /* From here on, ring_at is the place of the window's oldest segment. */
    state->ring_at = state->ring_at + 1u == model->encoder.ngram ? 0u : state->ring_at + 1u;
    state->position = 0;
    state->segments = hd_least(state->segments + 1u, model->encoder.ngram);
    if (state->segments < model->encoder.ngram) {
        return HD_OK;
    }
    model->encoder.encode(state);
    if (state->is_learning) {
        model->memory.count(state);
        return HD_COUNTED;
    }
    hd_decide(state, decision);
    return HD_DECIDED;
}

hd_status hd_take_codes(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_front_end *front = &state->model->front;
    const int16_t *codes = front->filters ? front->filters->filter(state, sample) : sample;
    const int is_probe = state->position == state->next_probe;
    return (is_probe ? state->model->guard->mains->take_probe : front->take_sample)(state, codes,
                                                                                    decision);
}

hd_status hd_push(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    return state->model->front.push(state, sample, decision);
}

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

/* From an ADC's readings to 16-bit codes, without losing the signal to an electrode's offset.
 *
 * Each channel's codes are counted from an origin. That is 0, or the first sample if this lies out
 * of range. A sample that would leave the range drags the origin along, so drift never saturates.
 */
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

void hd_set_accel(hd_state *state, int16_t x, int16_t y, int16_t z)
{
    if (state->motion) {
        hd_add_held_reading(state);
    }
    state->accel[0] = x;
    state->accel[1] = y;
    state->accel[2] = z;
    state->has_accel = 1;
}

void hd_set_context(hd_state *state, int32_t context)
{
    state->context = context;
}
