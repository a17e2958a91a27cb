/* Samples to segments, segments to windows, and windows to decisions. */
#include <string.h>

#include "hd_private.h"

/* Each run is a count of zeros, a count of words, and those words. `words` is zero already. */
static void expand_runs(const uint32_t *runs, uint32_t *words, const uint32_t *end)
{
    while (words != end) {
        words += *runs++;
        for (uint32_t count = *runs++; count > 0; count--) {
            *words++ = *runs++;
        }
    }
}

void hd_init(hd_state *state, const hd_model *model)
{
    state->model = model;
    state->known = model->memory.learned;
    if (state->learned) {
        expand_runs(state->known, state->learned, state->learned + model->memory.learned_words);
        state->known = state->learned;
    }
    if (model->encoder.make_items) {
        model->encoder.make_items(state);
    }
    state->context = HD_UNKNOWN_CONTEXT;
}

void hd_restart(hd_state *state)
{
    state->position = state->history_at = 0;
    state->segments = state->ring_at = state->vote_count = 0;
    memset(state->accel_sums, 0, sizeof state->accel_sums);
}

void hd_set_accel(hd_state *state, int16_t x, int16_t y, int16_t z)
{
    state->accel[0] = x;
    state->accel[1] = y;
    state->accel[2] = z;
    state->has_accel = 1;
}

void hd_set_context(hd_state *state, int32_t context)
{
    state->context = context;
}

/* The commonest of the recent labels; of equals, the latest. */
static int32_t vote(hd_state *state, int32_t label)
{
    int16_t *recent = state->votes;
    uint32_t most = 0;
    if (state->vote_count < state->model->vote) {
        state->vote_count++;
    }
    /* The new label goes in front, and each of the others moves back one place. */
    for (uint32_t age = 0; age < state->vote_count; age++) {
        const int16_t older = recent[age];
        recent[age] = (int16_t)label;
        label = older;
    }
    for (uint32_t age = 0; age < state->vote_count; age++) {
        uint32_t count = 0;
        for (uint32_t other = 0; other < state->vote_count; other++) {
            count += recent[other] == recent[age];
        }
        if (count > most) {
            most = count;
            label = recent[age];
        }
    }
    return label;
}

static void decide(hd_state *state, hd_decision *decision)
{
    const hd_model *model = state->model;
    state->second = (int32_t)model->encoder.dim;
    state->best = state->second + 1;
    state->best_label = HD_REJECTED;
    if (model->context.search) {
        model->context.search(state);
    } else {
        hd_search(state);
    }
    decision->distance = state->best;
    decision->margin = state->second - state->best;
    int unsure = decision->margin * 1024 < (int32_t)model->min_confidence * state->second;
    decision->label = vote(state, unsure ? HD_REJECTED : state->best_label);
}

/* Encodes the finished segment, and tells whether a whole window has come in. */
static int end_segment(hd_state *state)
{
    const hd_model *model = state->model;
    for (uint32_t axis = 0; state->motion && axis < 3; axis++) {
        int32_t mean = hd_floor_divide(state->accel_sums[axis], model->front.segment);
        state->motion[3u * state->ring_at + axis] = mean;
        state->accel_sums[axis] = 0;
    }
    if (state->segments < model->encoder.ngram) {
        state->segments++;
    }
    hd_finish_features(state);
    model->encoder.encode(state);
    state->ring_at = (state->ring_at + 1u) % model->encoder.ngram;
    state->position = 0;
    return state->segments == model->encoder.ngram;
}

hd_status hd_push(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_model *model = state->model;
    if (model->front.filter) {
        sample = model->front.filter(state, sample);
    }
    model->front.take_sample(state, sample);
    if (state->motion) {
        for (uint32_t axis = 0; axis < 3; axis++) {
            state->accel_sums[axis] += state->accel[axis];
        }
    }
    if (++state->position < model->front.segment || !end_segment(state)) {
        return HD_OK;
    }
    if (state->learning) {
        hd_count(state);
        return HD_COUNTED;
    }
    decide(state, decision);
    return HD_DECIDED;
}
