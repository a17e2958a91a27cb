/* How a new prototype joins a stored one: Table I of Zhou et al. 2021. */
#include "hd_private.h"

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
