/* Counting examples, and storing their majority by Algorithm 1 of Zhou et al. 2021. */
#include <string.h>

#include "hd_private.h"

#define WHOLE_SHARE INT32_C(65536)
#define FREE UINT32_MAX

uint32_t hd_derive(uint32_t key, uint32_t value)
{
    uint32_t x = (key ^ value) + UINT32_C(0x9E3779B9);
    x = (x ^ (x >> 16)) * UINT32_C(0x7FEB352D);
    x = (x ^ (x >> 15)) * UINT32_C(0x846CA68B);
    return x ^ (x >> 16);
}

int32_t hd_find_context(const hd_state *state, int32_t context)
{
    for (uint32_t index = 0; index < hd_known_contexts(state); index++) {
        if (state->known[state->model->memory.keys_at + index] == (uint32_t)context) {
            return (int32_t)index;
        }
    }
    return -1;
}

hd_status hd_learn_begin(hd_state *state, int32_t label, int32_t context)
{
    const hd_memory *memory = &state->model->memory;
    if (!state->learned) {
        return HD_ERROR_FROZEN;
    }
    if (state->learning) {
        return HD_ERROR_ORDER;
    }
    if ((uint32_t)label >= memory->classes) {
        return HD_ERROR_LABEL;
    }
    const int is_full = hd_known_contexts(state) == memory->contexts;
    if (context < 0 || (is_full && hd_find_context(state, context) < 0)) {
        return HD_ERROR_CONTEXT;
    }
    memset(state->counters, 0, 32u * state->model->encoder.words);
    hd_restart(state);
    state->learning = 1;
    state->label = (uint32_t)label;
    state->learning_context = context;
    state->examples = 0;
    return HD_OK;
}

void hd_learn_cancel(hd_state *state)
{
    state->learning = 0;
}

/* The counters are signed bytes, four to a word. */
static inline int32_t counter(const uint32_t *counters, uint32_t element)
{
    const uint32_t byte = (counters[element >> 2] >> (8u * (element & 3u))) & 0xFFu;
    return (int32_t)(byte ^ 0x80u) - 0x80; /* Extends the sign. */
}

void hd_count(hd_state *state)
{
    static const uint32_t byte_masks[16] = {
        0x00000000u, 0x000000FFu, 0x0000FF00u, 0x0000FFFFu, 0x00FF0000u, 0x00FF00FFu,
        0x00FFFF00u, 0x00FFFFFFu, 0xFF000000u, 0xFF0000FFu, 0xFF00FF00u, 0xFF00FFFFu,
        0xFFFF0000u, 0xFFFF00FFu, 0xFFFFFF00u, 0xFFFFFFFFu
    };
    const uint32_t ones = UINT32_C(0x01010101), signs = UINT32_C(0x80808080);
    const uint32_t words = state->model->encoder.words, *query = state->query;
    uint32_t *counters = state->counters;
    if (state->model->context.bind_example) {
        state->model->context.bind_example(state);
    }
    for (uint32_t word = 0; word < words; word++) {
        const uint32_t *end = counters + 8;
        for (uint32_t bits = query[word]; counters != end; bits >>= 4) {
            /* Four counters at once. Counting down is counting up on the complement. */
            const uint32_t down = byte_masks[bits & 15u];
            const uint32_t before = *counters ^ down;
            const uint32_t low_bits = (before & ~signs) + ones; /* No carry leaves a byte. */
            const uint32_t counted = low_bits ^ (before & signs);
            const uint32_t overflowed = ((low_bits & ~before) >> 7) & ones; /* From 127. */
            *counters++ = (counted - overflowed) ^ down;
        }
    }
    state->examples++;
}

static uint32_t *prototype(const hd_state *state, uint32_t row)
{
    return state->learned + state->model->memory.prototypes_at + row * state->model->encoder.words;
}

static uint32_t shared_row(const hd_state *state, uint32_t label)
{
    return (label + 1u) * state->model->memory.slots - 1u;
}

/* Books a candidate to a row, and gives the number of this step. */
static uint32_t count_step(hd_state *state, uint32_t row, const hd_candidate *candidate)
{
    state->learned[state->model->memory.examples_at + row] += candidate->examples;
    return ++state->learned[state->model->memory.steps_at + row];
}

static inline void set_bit(uint32_t *vector, uint32_t element, uint32_t bit)
{
    const uint32_t word = element >> 5, shift = element & 31u;
    vector[word] = (vector[word] & ~(UINT32_C(1) << shift)) | (bit << shift);
}

static void set_sign(uint32_t *vector, uint32_t element, int32_t sum, uint32_t tie_key)
{
    set_bit(vector, element, sum == 0 ? hd_random_bit(tie_key, element) : sum < 0);
}

/* Whether a merge takes this element from the candidate. */
static inline int is_taken(uint32_t element, int32_t share, uint32_t key)
{
    if (share == HD_SHARE_BY_MASK) {
        return element % 2u == 0;
    }
    return (int32_t)(hd_derive(key, element) >> 16) < share;
}

static void merge(hd_state *state, uint32_t row, const hd_candidate *candidate, int32_t share)
{
    const uint32_t step = count_step(state, row, candidate);
    const uint32_t label_key = hd_derive(state->model->memory.merge_key, candidate->label);
    const uint32_t key = hd_derive(label_key, step);
    uint32_t *stored = prototype(state, row);
    if (step == 1u || share == HD_SHARE_BY_STEP) {
        share = (int32_t)((uint32_t)WHOLE_SHARE / step);
    }
    for (uint32_t i = 0; i < state->model->encoder.dim; i++) {
        if (is_taken(i, share, key)) {
            set_bit(stored, i, hd_bit(candidate->bits, i));
        }
    }
}

void hd_superimpose_merge(hd_state *state, const hd_candidate *candidate)
{
    merge(state, shared_row(state, candidate->label), candidate, state->model->memory.merge_share);
}

/* What a candidate adds to an element's shared sum. */
static int32_t contribution(const hd_memory *memory, const hd_candidate *candidate, uint32_t i)
{
    if (!memory->counts_examples) {
        return hd_element(candidate->bits, i);
    }
    if (candidate->counters) {
        return counter(candidate->counters, i);
    }
    /* A separate slot keeps bits alone, so they stand in for each of its examples. */
    const uint32_t examples = candidate->examples < INT16_MAX ? candidate->examples : INT16_MAX;
    return hd_element(candidate->bits, i) * (int32_t)examples;
}

/* The sums are 16 bits wide, two to a word. */
void hd_superimpose_sums(hd_state *state, const hd_candidate *candidate)
{
    const hd_memory *memory = &state->model->memory;
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t row = shared_row(state, candidate->label);
    const uint32_t tie_key = hd_derive(memory->shared_key, candidate->label);
    uint32_t *sums = state->learned + memory->sums_at + candidate->label * 16u * encoder->words;
    count_step(state, row, candidate);
    for (uint32_t i = 0; i < encoder->dim; i++) {
        uint32_t *pair = sums + i / 2u;
        const uint32_t shift = 16u * (i & 1u), half = (*pair >> shift) & 0xFFFFu;
        const int32_t old = (int32_t)(half ^ 0x8000u) - 0x8000; /* Extends the sign. */
        const int32_t sum = hd_clamp(old + contribution(memory, candidate, i), -INT16_MAX, INT16_MAX);
        *pair = (*pair & ~(UINT32_C(0xFFFF) << shift)) | (((uint32_t)sum & 0xFFFFu) << shift);
        set_sign(prototype(state, row), i, sum, tie_key);
    }
}

/* Moves a separate slot's prototypes into the shared slot. */
static void vacate(hd_state *state, uint32_t slot)
{
    const hd_memory *memory = &state->model->memory;
    for (uint32_t label = 0; label < memory->classes; label++) {
        const uint32_t row = label * memory->slots + slot;
        uint32_t *steps = state->learned + memory->steps_at + row;
        uint32_t *examples = state->learned + memory->examples_at + row;
        if (*steps) {
            const hd_candidate leaving = {label, prototype(state, row), NULL, *examples};
            memory->superimpose(state, &leaving);
            memset(prototype(state, row), 0, state->model->encoder.words * sizeof(uint32_t));
            *steps = *examples = 0;
        }
    }
}

/* The separate slot that holds a context's index, or FREE. If none does, the shared slot. */
static uint32_t slot_holding(const hd_state *state, uint32_t index)
{
    const hd_memory *memory = &state->model->memory;
    uint32_t slot = 0;
    while (slot < memory->slots - 1u && state->learned[memory->held_at + slot] != index) {
        slot++;
    }
    return slot;
}

/* The slot for the context that arrives when all are taken. It may be the shared one. */
static uint32_t slot_to_vacate(const hd_state *state, uint32_t arrival)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t *held = state->learned + memory->held_at;
    uint32_t oldest = 0;
    if (!memory->evicts_oldest) {
        return hd_derive(memory->eviction_key, arrival) % memory->slots;
    }
    for (uint32_t slot = 1; slot < memory->slots - 1u; slot++) {
        if (held[slot] < held[oldest]) {
            oldest = slot;
        }
    }
    return oldest;
}

/* The slot of the context being learned, which is made room for if the context is new. */
static uint32_t place(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t shared = memory->slots - 1u, arrival = hd_known_contexts(state);
    const int32_t index = hd_find_context(state, state->learning_context);
    uint32_t slot = slot_holding(state, index < 0 ? FREE : (uint32_t)index);
    if (index >= 0) {
        return slot;
    }
    state->learned[0] = arrival + 1u;
    state->learned[memory->keys_at + arrival] = (uint32_t)state->learning_context;
    if (slot == shared) {
        slot = slot_to_vacate(state, arrival);
    }
    if (slot != shared) {
        vacate(state, slot);
        state->learned[memory->held_at + slot] = arrival;
    }
    return slot;
}

hd_status hd_learn_end(hd_state *state)
{
    const hd_model *model = state->model;
    if (!state->learning) {
        return HD_ERROR_ORDER;
    }
    state->learning = 0;
    if (state->examples == 0) {
        return HD_OK;
    }
    const hd_candidate candidate = {state->label, state->query, state->counters, state->examples};
    const uint32_t slot = place(state);
    const uint32_t label_key = hd_derive(model->memory.candidate_key, state->label);
    const uint32_t tie_key = hd_derive(label_key, (uint32_t)state->learning_context);
    for (uint32_t i = 0; i < model->encoder.dim; i++) {
        set_sign(state->query, i, counter(state->counters, i), tie_key);
    }
    if (slot == model->memory.slots - 1u) {
        model->memory.superimpose(state, &candidate);
    } else {
        merge(state, state->label * model->memory.slots + slot, &candidate, HD_SHARE_BY_STEP);
    }
    if (model->context.commit) {
        model->context.commit(state);
    }
    return HD_OK;
}
