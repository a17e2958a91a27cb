/* How a new prototype joins a stored one, and which context has which slot and number: Table I and
 * Algorithm 1 of Zhou et al. 2021, in bounded memory. */
#include "hd_learning.h"

#define WHOLE_SHARE INT32_C(65536)
#define EVEN_ELEMENTS UINT32_C(0x55555555)

static uint32_t shared_row(const hd_state *state, uint32_t label)
{
    return (label + 1u) * state->model->memory.slots - 1u;
}

/* Books a candidate to a row, and gives the number of this step. */
HD_RARE static uint32_t count_step(hd_state *state, uint32_t row, const hd_candidate *candidate)
{
    state->learned[state->model->memory.examples_at + row] += candidate->examples;
    return ++state->learned[state->model->memory.steps_at + row];
}

/* Those of a word's differing bits that a merge takes from the candidate. */
HD_RARE static uint32_t taken_bits(uint32_t differing, uint32_t word, int32_t share, uint32_t key)
{
    uint32_t taken = 0;
    if (share == HD_SHARE_BY_MASK) {
        return differing & EVEN_ELEMENTS;
    }
    for (uint32_t bit = 0; bit < 32u; bit++) {
        if ((differing >> bit & 1u) && (int32_t)(hd_derive(key, 32u * word + bit) >> 16) < share) {
            taken |= UINT32_C(1) << bit;
        }
    }
    return taken;
}

HD_RARE void hd_merge(hd_state *state, uint32_t row, const hd_candidate *candidate, int32_t share)
{
    const uint32_t step = count_step(state, row, candidate);
    const uint32_t label_key = hd_derive(state->model->memory.merge_key, candidate->label);
    const uint32_t key = hd_derive(label_key, step);
    uint32_t *stored = hd_prototype(state, row);
    if (share == HD_SHARE_BY_STEP) {
        share = (int32_t)((uint32_t)WHOLE_SHARE / hd_most(step, 1));
    }
    for (uint32_t word = 0; word < state->model->encoder.words; word++) {
        const uint32_t differing = stored[word] ^ candidate->bits[word];
        stored[word] ^= step == 1u ? differing : taken_bits(differing, word, share, key);
    }
}

void hd_superimpose_merge(hd_state *state, const hd_candidate *candidate)
{
    hd_merge(state, shared_row(state, candidate->label), candidate,
             state->model->memory.merge_share);
}

/* What a candidate adds to an element's shared sum. */
static int32_t contribution(const hd_memory *memory, const hd_candidate *candidate, uint32_t i)
{
    if (!memory->counts_examples) {
        return hd_element(candidate->bits, i);
    }
    if (candidate->counters) {
        return hd_counter(candidate->counters, i);
    }
    /* A separate slot keeps bits alone, so they stand in for each of its examples. */
    return hd_element(candidate->bits, i) * (int32_t)hd_least(candidate->examples, INT16_MAX);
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
        const int32_t old = (int32_t)(half ^ 0x8000u) - INT32_C(0x8000); /* Extends the sign. */
        const int32_t sum = hd_limit(old + contribution(memory, candidate, i), INT16_MAX);
        *pair = (*pair & ~(UINT32_C(0xFFFF) << shift)) | (((uint32_t)sum & 0xFFFFu) << shift);
        hd_set_bit(hd_prototype(state, row), i, sum == 0 ? hd_random_bit(tie_key, i) : sum < 0);
    }
}

HD_RARE uint32_t hd_slot_holding(const hd_state *state, uint32_t index)
{
    const hd_memory *memory = &state->model->memory;
    uint32_t slot = 0;
    while (slot < memory->slots - 1u && state->learned[memory->held_at + slot] != index) {
        slot++;
    }
    return slot;
}

HD_RARE void hd_unflip_rows(hd_state *state, uint32_t first, uint32_t stride, uint32_t count)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    for (uint32_t index = 0; adaptation && adaptation->unflip && index < count; index++) {
        adaptation->unflip(state, first + index * stride);
    }
}

HD_RARE void hd_clear_row(hd_state *state, uint32_t row)
{
    const hd_memory *memory = &state->model->memory;
    hd_unflip_rows(state, row, 1, 1);
    memset(hd_prototype(state, row), 0, state->model->encoder.words * sizeof(uint32_t));
    state->learned[memory->steps_at + row] = state->learned[memory->examples_at + row] = 0;
}

/* Moves a separate slot's prototypes into the shared slot. */
HD_RARE static void vacate(hd_state *state, uint32_t slot)
{
    const hd_memory *memory = &state->model->memory;
    hd_unflip_rows(state, memory->slots - 1u, memory->slots, memory->classes);
    hd_unflip_rows(state, slot, memory->slots, memory->classes);
    for (uint32_t label = 0; label < memory->classes; label++) {
        const uint32_t row = label * memory->slots + slot,
                       examples = state->learned[memory->examples_at + row];
        if (state->learned[memory->steps_at + row]) {
            const hd_candidate leaving = {label, hd_prototype(state, row), NULL, examples};
            memory->superimpose(state, &leaving);
            hd_clear_row(state, row);
        }
    }
    state->learned[memory->held_at + slot] = HD_FREE_SLOT;
}

/* Closes the gap that an entry leaves in a table of `count` entries of `words` words. */
HD_RARE static void remove_entry(uint32_t *table, uint32_t index, uint32_t count, uint32_t words)
{
    for (uint32_t at = index * words; at < count * words; at++) {
        table[at] = at + words < count * words ? table[at + words] : 0u;
    }
}

HD_RARE void hd_drop_context(hd_state *state, uint32_t index)
{
    const hd_memory *memory = &state->model->memory;
    uint32_t *learned = state->learned, *held = learned + memory->held_at;
    const uint32_t count = learned[0]--;
    remove_entry(learned + memory->keys_at, index, count, 1);
    remove_entry(learned + memory->positions_at, index, count,
                 (memory->sums_at - memory->positions_at) / memory->contexts);
    for (uint32_t slot = 0; slot < memory->slots - 1u; slot++) {
        held[slot] -= held[slot] != HD_FREE_SLOT && held[slot] > index;
    }
    learned[memory->dropped_at]++;
}

/* The oldest unprotected context in a slot from `first_slot` on, or the number of contexts. */
HD_RARE static uint32_t oldest_from_slot(const hd_state *state, uint32_t first_slot)
{
    uint32_t index = state->model->memory.protected_contexts;
    while (index < hd_known_contexts(state) && hd_slot_holding(state, index) < first_slot) {
        index++;
    }
    return index;
}

/* Frees a number: if possible, that of a context that has been merged already. */
HD_RARE static void recycle_number(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    uint32_t index = oldest_from_slot(state, memory->slots - 1u);
    if (index == memory->contexts) {
        index = oldest_from_slot(state, memory->protected_slots);
        index = index == memory->contexts ? memory->protected_contexts : index;
        vacate(state, hd_slot_holding(state, index));
    }
    hd_drop_context(state, index);
}

/* The slot for a context that arrives when all are taken. It may be the shared one. */
HD_RARE static uint32_t slot_to_vacate(const hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t *held = state->learned + memory->held_at;
    const uint32_t arrival = hd_known_contexts(state) + state->learned[memory->dropped_at];
    uint32_t oldest = memory->protected_slots;
    if (!memory->evicts_oldest) {
        return oldest + hd_derive(memory->eviction_key, arrival) % (memory->slots - oldest);
    }
    for (uint32_t slot = oldest + 1u; slot < memory->slots - 1u; slot++) {
        oldest = held[slot] < held[oldest] ? slot : oldest;
    }
    return oldest;
}

HD_RARE uint32_t hd_place_context(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t shared = memory->slots - 1u;
    const int32_t known = hd_find_context(state, state->learning_context);
    if (known >= 0) {
        return hd_slot_holding(state, (uint32_t)known);
    }
    if (hd_known_contexts(state) == memory->contexts) {
        recycle_number(state);
    }
    uint32_t slot = hd_slot_holding(state, HD_FREE_SLOT);
    if (slot == shared) {
        slot = slot_to_vacate(state);
    }
    const uint32_t index = state->learned[0]++;
    state->learned[memory->keys_at + index] = (uint32_t)state->learning_context;
    if (slot != shared) {
        vacate(state, slot);
        state->learned[memory->held_at + slot] = index;
    }
    return slot;
}
