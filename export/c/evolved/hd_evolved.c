/* Samples to windows, windows to levels, and counts of matching circuits to decisions. */
#include "hd_evolved.h"
#include "hd_log.h"

#define GAIN_BITS 12

void hd_evolved_init(hd_evolved_state *state, const hd_evolved_model *model)
{
    state->model = model;
    state->genes = model->genes;
}

void hd_evolved_restart(hd_evolved_state *state)
{
    state->position = 0;
}

static uint32_t window_length(const hd_evolved_model *model)
{
    return model->block * (model->span + model->values - 1u);
}

static void find_levels(hd_evolved_state *state, uint32_t channel)
{
    const hd_evolved_model *model = state->model;
    const uint32_t length = window_length(model);
    const int16_t *codes = state->window + channel * length;

    uint32_t raised = 0; /* Above zero, so that the division rounds down. */
    for (uint32_t at = 0; at < length; at++) {
        raised += (uint32_t)((int32_t)codes[at] + 32768);
    }
    const int32_t mean = (int32_t)(raised / length) - 32768;

    for (uint32_t value = 0; value < model->values; value++, codes += model->block) {
        uint32_t sum = 1;
        for (uint32_t at = 0; at < model->span * model->block; at++) {
            sum += (uint32_t)(codes[at] < mean ? mean - codes[at] : codes[at] - mean);
        }
        const int32_t scaled = (model->top[channel] - hd_log(sum)) * model->gain[channel];
        const int32_t level = scaled < 0 ? 0 : scaled >> GAIN_BITS;
        state->levels[channel * model->values + value] =
            (uint16_t)(level < model->level_count ? level : model->level_count - 1);
    }
}

static void decide(hd_evolved_state *state, hd_decision *decision)
{
    const hd_evolved_model *model = state->model;
    const uint32_t *start = model->starts;
    int32_t second = (int32_t)model->circuits, best = second + 1;

    for (uint32_t label = 0; label < model->classes; label++) {
        int32_t misses = 0;
        for (uint32_t circuit = 0; circuit < model->circuits; circuit++, start++) {
            misses += !model->matches(state, state->genes + start[0], state->genes + start[1]);
        }
        const int32_t worse = misses < best ? best : misses;
        second = worse < second ? worse : second;
        if (misses < best) {
            best = misses;
            decision->label = (int32_t)label;
        }
    }
    decision->distance = best;
    decision->margin = second - best;
}

hd_status hd_evolved_push(hd_evolved_state *state, const int16_t *sample, hd_decision *decision)
{
    const uint32_t channels = state->model->channels, length = window_length(state->model);
    for (uint32_t channel = 0; channel < channels; channel++) {
        state->window[channel * length + state->position] = sample[channel];
    }
    if (++state->position < length) {
        return HD_OK;
    }
    state->position = 0;
    for (uint32_t channel = 0; channel < channels; channel++) {
        find_levels(state, channel);
    }
    decide(state, decision);
    return HD_DECIDED;
}
