/* Context binding: by the accelerometer's levels, or by a random vector for each context. */
#include "hd_private.h"

void hd_add_motion(hd_state *state)
{
    const uint32_t ngram = state->model->encoder.ngram;
    hd_add_held_reading(state);
    state->accel_since = 0;
    for (uint32_t axis = 0; axis < 3; axis++) {
        int32_t *means = state->motion + axis * ngram, total = 0;
        means[state->ring_at] =
            hd_floor_divide(state->accel_sums[axis], state->model->front.segment);
        state->accel_sums[axis] = 0;
        for (uint32_t segment = 0; segment < ngram; segment++) {
            total += means[segment];
        }
        state->tilt[axis] = (int16_t)hd_floor_divide(total, ngram);
    }
}

/* Binds the first level_words of `vector` with each axis's level in the latest window. */
static void bind_levels(const hd_state *state, uint32_t *vector)
{
    const hd_context *context = state->model->context;
    const int32_t levels = (int32_t)context->levels;
    for (uint32_t axis = 0; axis < 3; axis++) {
        /* The levels run from minus one gravity to plus one. */
        const int32_t raised = state->tilt[axis] + context->gravity;
        const int32_t level = hd_clamp(raised * levels / (2 * context->gravity), 0, levels - 1);
        const uint32_t row = axis * context->levels + (uint32_t)level;
        for (uint32_t word = 0; word < context->level_words; word++) {
            vector[word] ^= HD_READ(context->level_vectors[row * context->level_words + word]);
        }
    }
}

void hd_bind_accelerometer(hd_state *state)
{
    bind_levels(state, state->query);
}

void hd_search_accelerometer(hd_state *state)
{
    bind_levels(state, state->query);
    hd_search(state);
}

static void bind_context(hd_state *state, uint32_t context)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t key = hd_derive(state->model->context->vector_key, context);
    for (uint32_t word = 0; word < encoder->words; word++) {
        state->query[word] ^= hd_derive(key, word) & hd_word_mask(encoder->dim, word);
    }
}

static uint32_t classifier_dim(const hd_state *state)
{
    const uint32_t dim = state->model->encoder.dim;
    return dim < HD_CLASSIFIER_DIM ? dim : HD_CLASSIFIER_DIM;
}

/* Where a context's position lies in the learned words: its examples, then its counters. */
static uint32_t position_at(const hd_state *state, uint32_t index)
{
    return state->model->memory.positions_at + index * (1u + classifier_dim(state));
}

/* The context whose position is nearest, or -1 if the accelerometer cannot tell. */
static int32_t classify_position(const hd_state *state)
{
    const hd_model *model = state->model;
    uint32_t position[(HD_CLASSIFIER_DIM + 31u) / 32u] = {0}, least = UINT32_MAX;
    int32_t nearest = -1;
    if (!state->motion || !state->has_accel || !model->context->trusts_accel) {
        return -1;
    }
    bind_levels(state, position);
    for (uint32_t index = 0; index < hd_known_contexts(state); index++) {
        const uint32_t at = position_at(state, index), examples = hd_known(state, at);
        const uint32_t context = hd_known(state, model->memory.keys_at + index);
        const uint32_t tie_key = hd_derive(model->context->tie_key, context);
        uint32_t distance = 0;
        if (examples == 0) {
            return -1;
        }
        for (uint32_t i = 0; i < classifier_dim(state); i++) {
            const uint32_t counter = hd_known(state, at + 1u + i);
            const uint32_t bit = counter ? counter >> 31 : hd_random_bit(tie_key, i);
            distance += bit ^ hd_bit(position, i);
        }
        if (distance < least) {
            least = distance;
            nearest = (int32_t)index;
        }
    }
    return nearest;
}

void hd_search_orthogonal(hd_state *state)
{
    int32_t only = -1; /* The index of the context, once that is known. */
    if (state->model->context->trusts_caller) {
        only = hd_find_context(state, state->context);
    }
    if (only < 0) {
        only = classify_position(state);
    }
    for (uint32_t index = 0; index < hd_known_contexts(state); index++) {
        if (only < 0 || (uint32_t)only == index) {
            const uint32_t key = hd_known(state, state->model->memory.keys_at + index);
            bind_context(state, key);
            hd_search(state);
            bind_context(state, key); /* Binding twice undoes it. */
        }
    }
}

void hd_bind_orthogonal(hd_state *state)
{
    uint32_t position[(HD_CLASSIFIER_DIM + 31u) / 32u] = {0};
    int32_t *counters = state->position_counters;
    bind_context(state, (uint32_t)state->learning_context);
    if (!counters) {
        return;
    }
    if (state->examples == 0) {
        memset(counters, 0, (1u + classifier_dim(state)) * sizeof *counters);
    }
    if (state->has_accel) {
        bind_levels(state, position);
        counters[0]++; /* The examples come first. */
        for (uint32_t i = 0; i < classifier_dim(state); i++) {
            counters[1u + i] += hd_element(position, i);
        }
    }
}

void hd_commit_position(hd_state *state)
{
    uint32_t index = (uint32_t)hd_find_context(state, state->learning_context);
    for (uint32_t i = 0; i <= classifier_dim(state); i++) {
        state->learned[position_at(state, index) + i] += (uint32_t)state->position_counters[i];
    }
}
