/* Taking back what was learned. */
#include "hd_learning.h"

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

HD_RARE hd_status hd_factory_reset(hd_state *state)
{
    const hd_status status = hd_may_change(state);
    if (status == HD_OK) {
        hd_load_factory_state(state);
        state->map = state->model->front.map;
        hd_restart(state);
    }
    return status;
}
