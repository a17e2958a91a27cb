/* The nearest class, and the runner-up. */
#include "hd_private.h"

static int32_t distance(const uint32_t *first, const uint32_t *second, uint32_t words)
{
    const uint32_t *end = first + words;
    uint32_t total = 0;
    /* A full adder turns three words into two to count. */
    for (; end - first >= 3; first += 3, second += 3) {
        uint32_t a = first[0] ^ second[0], b = first[1] ^ second[1], c = first[2] ^ second[2];
        total += hd_count_bits(a ^ b ^ c) + 2u * hd_count_bits((a & b) | ((a ^ b) & c));
    }
    while (first != end) {
        total += hd_count_bits(*first++ ^ *second++);
    }
    return (int32_t)total;
}

/* A class may be met several times. A tie goes to the lowest class. */
static void consider(hd_state *state, int32_t label, int32_t found)
{
    const int is_nearest = found < state->best || (found == state->best && label < state->best_label);
    const int32_t loser = is_nearest ? state->best : found;
    if (label != state->best_label && loser < state->second) {
        state->second = loser;
    }
    if (is_nearest) {
        state->best = found;
        state->best_label = label;
    }
}

void hd_search(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t words = state->model->encoder.words;
    for (uint32_t row = 0; row < memory->classes * memory->slots; row++) {
        if (state->known[memory->steps_at + row]) {
            const uint32_t *prototype = state->known + memory->prototypes_at + row * words;
            consider(state, (int32_t)(row / memory->slots), distance(state->query, prototype, words));
        }
    }
}
