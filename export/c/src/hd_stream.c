/* Samples to segments, and segments to windows. */
#include "hd_private.h"

HD_RARE void hd_load_factory_state(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t *runs = memory->learned;
    uint32_t *word = state->learned, *end = word + memory->learned_words;
    memset(word, 0, memory->learned_words * sizeof *word);
    while (word != end) {
        uint32_t count = HD_READ(runs[1]);
        word += HD_READ(runs[0]);
        for (runs += 2; count > 0; count--, runs++) {
            *word++ = HD_READ(*runs);
        }
    }
}

HD_RARE void hd_init(hd_state *state, const hd_model *model)
{
    state->model = model;
    state->map = model->front.map;
    state->known = state->learned ? state->learned : model->memory.learned;
    state->searched = state->known + model->memory.prototypes_at;
    state->context = HD_UNKNOWN_CONTEXT;
    if (state->learned) {
        hd_load_factory_state(state);
    }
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
    state->segments = state->ring_at = state->heard = state->vote_count = 0;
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
        hd_count(state);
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
