/* The distance to each class, and the nearest two. */
#include "hd_private.h"

/* Adds two words to a column of bits, and gives what that carries. */
static inline uint32_t add_columns(uint32_t *column, uint32_t first, uint32_t second)
{
    const uint32_t either = *column ^ first, carry = (*column & first) | (either & second);
    *column = either ^ second;
    return carry;
}

#define DIFFERENCE(word) (query[word] ^ HD_READ_UNLESS(state->learned, prototype[word]))

uint32_t hd_distance_by_words(const hd_state *state, const uint32_t *prototype)
{
    const uint32_t *query = state->query;
    uint32_t total = 0;
    for (uint32_t word = 0; word < state->model->encoder.words; word++) {
        total += hd_count_bits(DIFFERENCE(word));
    }
    return total;
}

/* Full adders leave one word in four to be counted. */
uint32_t hd_distance_by_adders(const hd_state *state, const uint32_t *prototype)
{
    const uint32_t *query = state->query;
    uint32_t ones = 0, twos = 0, total = 0, left = state->model->encoder.words;
    for (; left >= 4u; left -= 4u, query += 4, prototype += 4) {
        const uint32_t low = add_columns(&ones, DIFFERENCE(0), DIFFERENCE(1));
        const uint32_t high = add_columns(&ones, DIFFERENCE(2), DIFFERENCE(3));
        total += hd_count_bits(add_columns(&twos, low, high));
    }
    total = 4u * total + 2u * hd_count_bits(twos) + hd_count_bits(ones);
    for (uint32_t word = 0; word < left; word++) {
        total += hd_count_bits(DIFFERENCE(word));
    }
    return total;
}

void hd_search(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t words = state->model->encoder.words;
    for (uint32_t row = 0, rows = hd_rows(memory), steps_at = memory->steps_at; row < rows; row++) {
        if (hd_known(state, steps_at + row)) {
            int32_t *least = state->distances + row / memory->slots;
            const uint32_t found = memory->distance(state, state->searched + row * words);
            *least = (int32_t)hd_least(found, (uint32_t)*least);
        }
    }
}

hd_nearest hd_find_nearest(hd_state *state)
{
    const hd_model *model = state->model;
    const int32_t out_of_reach = (int32_t)model->encoder.dim + 1;
    hd_nearest nearest = {HD_REJECTED, out_of_reach, out_of_reach};
    for (uint32_t label = 0; label < model->memory.classes; label++) {
        state->distances[label] = out_of_reach;
    }
    if (model->context) {
        model->context->search(state);
    } else {
        hd_search(state);
    }
    for (uint32_t label = 0; label < model->memory.classes; label++) {
        const int32_t distance = state->distances[label];
        if (distance < nearest.best) {
            nearest.second = nearest.best;
            nearest.best = distance;
            nearest.label = (int32_t)label;
        } else if (distance < nearest.second) {
            nearest.second = distance;
        }
    }
    return nearest;
}

int32_t hd_find_context(const hd_state *state, int32_t context)
{
    for (uint32_t index = 0; index < hd_known_contexts(state); index++) {
        if (hd_known(state, state->model->memory.keys_at + index) == (uint32_t)context) {
            return (int32_t)index;
        }
    }
    return -1;
}
