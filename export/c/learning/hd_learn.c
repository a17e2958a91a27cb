/* Lessons: counting their windows, storing their majority, and taking them back. */
#include "hd_learning.h"
#include "hd_profile.h"

HD_RARE hd_status hd_may_change(const hd_state *state)
{
    if (!state->learned) {
        return HD_ERROR_FROZEN;
    }
    return state->is_learning || state->is_adapting ? HD_ERROR_ORDER : HD_OK;
}

HD_RARE hd_status hd_learn_begin(hd_state *state, int32_t label, int32_t context)
{
    const hd_memory *memory = &state->model->memory;
    const hd_status status = hd_may_change(state);
    if (status != HD_OK) {
        return status;
    }
    if ((uint32_t)label >= memory->classes) {
        return HD_ERROR_LABEL;
    }
    const int has_room =
        hd_least(hd_known_contexts(state), memory->protected_contexts) < memory->contexts;
    if (context < 0 || (!has_room && hd_find_context(state, context) < 0)) {
        return HD_ERROR_CONTEXT;
    }
    memset(state->counters, 0, 32u * state->model->encoder.words);
    hd_restart(state);
    state->is_learning = 1;
    state->label = (uint32_t)label;
    state->learning_context = context;
    state->examples = 0;
    return HD_OK;
}

void hd_learn_cancel(hd_state *state)
{
    state->is_learning = 0;
}

void hd_count(hd_state *state)
{
    /* For four bits, a byte of 1 or -1 for each. */
    static const uint32_t steps[16] HD_FLASH = {0x01010101u, 0x010101FFu, 0x0101FF01u, 0x0101FFFFu,
                                                0x01FF0101u, 0x01FF01FFu, 0x01FFFF01u, 0x01FFFFFFu,
                                                0xFF010101u, 0xFF0101FFu, 0xFF01FF01u, 0xFF01FFFFu,
                                                0xFFFF0101u, 0xFFFF01FFu, 0xFFFFFF01u, 0xFFFFFFFFu};
    const hd_model *model = state->model;
    uint32_t *counters = state->counters;
    if (model->context) {
        model->context->bind_example(state);
    }
    if (model->profile) {
        model->profile->count(state);
    }
    for (const uint32_t *word = state->query, *last = word + model->encoder.words; word != last;
         word++) {
        const uint32_t *end = counters + 8;
        for (uint32_t bits = *word; counters != end; bits >>= 4, counters++) {
            *counters = hd_step_bytes(*counters, HD_READ(steps[bits & 15u]));
        }
    }
    state->examples++;
}

/* Leaves the majority of the lesson's windows in state->query. */
HD_RARE static void take_majority(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t label_key = hd_derive(state->model->memory.candidate_key, state->label);
    const uint32_t tie_key = hd_derive(label_key, (uint32_t)state->learning_context);
    for (uint32_t word = 0; word < encoder->words; word++) {
        const uint32_t ties = hd_derive(tie_key, word);
        uint32_t bits = 0;
        for (uint32_t bit = 0; bit < 32u && 32u * word + bit < encoder->dim; bit++) {
            const int32_t count = hd_counter(state->counters, 32u * word + bit);
            bits |= (count == 0 ? ties >> bit & 1u : count < 0) << bit;
        }
        state->query[word] = bits;
    }
}

HD_RARE hd_status hd_learn_end(hd_state *state)
{
    const hd_model *model = state->model;
    const hd_memory *memory = &model->memory;
    if (!state->is_learning) {
        return HD_ERROR_ORDER;
    }
    state->is_learning = 0;
    if (state->examples == 0) {
        return HD_ERROR_SHORT;
    }
    const hd_candidate candidate = {state->label, state->query, state->counters, state->examples};
    const uint32_t slot = hd_place_context(state), first_row = state->label * memory->slots;
    hd_unflip_rows(state, first_row, 1, memory->slots);
    take_majority(state);
    if (slot == memory->slots - 1u) {
        memory->superimpose(state, &candidate);
    } else {
        hd_merge(state, first_row + slot, &candidate, HD_SHARE_BY_STEP);
    }
    if (model->context && model->context->commit) {
        model->context->commit(state);
    }
    if (model->profile) {
        model->profile->commit(state);
    }
    hd_keep_wearing(state); /* Labels now rest on it. */
    return HD_OK;
}

/* Whether no channel is ever loud or broken in the latest window. */
static int is_faultless(const hd_state *state)
{
    for (uint32_t place = 0; place < state->model->encoder.ngram; place++) {
        for (uint32_t kept = 0; kept < state->model->front.kept; kept++) {
            const uint32_t channel = state->model->profile->kept_channels[kept];
            if (state->model->profile->judge(state, hd_features_at(state, place), channel) >=
                HD_FAULT_LOUD) {
                return 0;
            }
        }
    }
    return 1;
}

/* The class's levels are added up in a copy, as the lesson may yet be cancelled. */
void hd_count_profile(hd_state *state)
{
    uint32_t *gesture = state->lesson_profile, *level = gesture + 1;
    if (state->examples == 0) {
        memcpy(gesture, state->learned + hd_gesture_at(state, state->label),
               state->model->profile->gesture_words * sizeof *gesture);
    }
    if (!is_faultless(state)) {
        return;
    }
    gesture[0]++;
    for (uint32_t kept = 0; kept < state->model->front.kept; kept++, level += HD_LEVEL_WORDS) {
        const uint32_t oldest = hd_segment_level(state, state->ring_at, kept);
        level[HD_PEAK] = hd_most(level[HD_PEAK], hd_window_level(state, kept));
        level[HD_SUM_LOW] += oldest;
        level[HD_SUM_HIGH] += level[HD_SUM_LOW] < oldest;
    }
}

void hd_commit_profile(hd_state *state)
{
    memcpy(state->learned + hd_gesture_at(state, state->label), state->lesson_profile,
           state->model->profile->gesture_words * sizeof *state->learned);
}

HD_RARE hd_status hd_forget_context(hd_state *state, int32_t context)
{
    const hd_model *model = state->model;
    const hd_memory *memory = &model->memory;
    const hd_status status = hd_may_change(state);
    const int32_t index = hd_find_context(state, context);
    if (status != HD_OK || index < 0) {
        return status != HD_OK ? status : HD_ERROR_CONTEXT;
    }
    const uint32_t slot = hd_slot_holding(state, (uint32_t)index);
    if (slot < memory->slots - 1u) {
        for (uint32_t label = 0; label < memory->classes; label++) {
            hd_clear_row(state, label * memory->slots + slot);
        }
        state->learned[memory->held_at + slot] = HD_FREE_SLOT;
    } else if (!model->context || !model->context->binds_keys) {
        return HD_ERROR_MERGED; /* Had it been bound with its key, it would be noise without it. */
    }
    hd_drop_context(state, (uint32_t)index);
    return HD_OK;
}

static void clear_entry(uint32_t *table, uint32_t index, uint32_t words)
{
    memset(table + index * words, 0, words * sizeof *table);
}

HD_RARE hd_status hd_forget_gesture(hd_state *state, int32_t label)
{
    const hd_memory *memory = &state->model->memory;
    const hd_profile *profile = state->model->profile;
    const hd_status status = hd_may_change(state);
    const uint32_t index = (uint32_t)label;
    if (status != HD_OK || index >= memory->classes) {
        return status != HD_OK ? status : HD_ERROR_LABEL;
    }
    for (uint32_t slot = 0; slot < memory->slots; slot++) {
        hd_clear_row(state, index * memory->slots + slot);
    }
    clear_entry(state->learned + memory->sums_at, index,
                (memory->dropped_at - memory->sums_at) / memory->classes);
    if (profile) {
        clear_entry(state->learned + profile->gestures_at, index, profile->gesture_words);
    }
    hd_restart(state); /* So that no vote or steadying goes on giving it. */
    return HD_OK;
}

HD_RARE hd_status hd_forget_all(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const hd_status status = hd_may_change(state);
    if (status != HD_OK) {
        return status;
    }
    for (uint32_t at = 0; at < memory->learned_words; at++) {
        const int is_held = at >= memory->held_at && at < memory->steps_at;
        if (at != memory->wearing_at && at != memory->wearing_at + 1u) {
            state->learned[at] = is_held ? HD_FREE_SLOT : 0u;
        }
    }
    hd_restart(state);
    return HD_OK;
}
