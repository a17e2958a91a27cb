/* Projection by table look-up: four inputs can be added with signs in only 16 ways. */
#include <string.h>

#include "hd_private.h"

/* Entry p is the sum of four inputs, with those negated whose bit is set in p. */
static void tabulate(const int32_t *inputs, int32_t *table)
{
    table[0] = inputs[0] + inputs[1] + inputs[2] + inputs[3];
    for (uint32_t filled = 1; filled < 16u; filled *= 2u) {
        const int32_t flip = 2 * *inputs++;
        for (uint32_t pattern = 0; pattern < filled; pattern++) {
            table[filled + pattern] = table[pattern] - flip;
        }
    }
}

#define LOOK_UP(element) table[(patterns >> (4 * (element))) & 15u]
#define APPEND_SIGN(bits, sum) (((bits) << 1) | ((uint32_t)(sum) >> 31))

/* The signs of eight elements, whose sums stay in registers. */
static inline uint32_t project_eight(const uint32_t *items, const int32_t *table, const int32_t *last)
{
    uint32_t patterns = *items++;
    int32_t s0 = LOOK_UP(0), s1 = LOOK_UP(1), s2 = LOOK_UP(2), s3 = LOOK_UP(3);
    int32_t s4 = LOOK_UP(4), s5 = LOOK_UP(5), s6 = LOOK_UP(6), s7 = LOOK_UP(7);
    while (table != last) {
        table += 16;
        patterns = *items++;
        s0 += LOOK_UP(0), s1 += LOOK_UP(1), s2 += LOOK_UP(2), s3 += LOOK_UP(3);
        s4 += LOOK_UP(4), s5 += LOOK_UP(5), s6 += LOOK_UP(6), s7 += LOOK_UP(7);
    }
    uint32_t signs = (uint32_t)s7 >> 31;
    signs = APPEND_SIGN(signs, s6);
    signs = APPEND_SIGN(signs, s5);
    signs = APPEND_SIGN(signs, s4);
    signs = APPEND_SIGN(signs, s3);
    signs = APPEND_SIGN(signs, s2);
    signs = APPEND_SIGN(signs, s1);
    return APPEND_SIGN(signs, s0);
}

void hd_project(hd_state *state, uint32_t *vector)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t *items = state->items ? state->items : encoder->items;
    const uint32_t groups = encoder->groups, bytes = (encoder->dim + 7u) / 8u;
    const int32_t *tables = state->tables, *last = tables + 16u * (groups - 1u);
    for (uint32_t group = 0; group < groups; group++) {
        tabulate(state->inputs + 4u * group, state->tables + 16u * group);
    }
    /* From the last byte down, so that each word is complete when its lowest byte is written. */
    uint32_t bits = 0;
    for (uint32_t byte = bytes; byte-- > 0;) {
        bits = (bits << 8) | project_eight(items + byte * groups, tables, last);
        vector[byte >> 2] = bits;
    }
    vector[encoder->words - 1u] &= hd_word_mask(encoder->dim, encoder->words - 1u);
}

/* Fills the items in RAM. Each vector is one step of rule 30 or 90 on from the last. */
void hd_run_automaton(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t dim = encoder->dim;
    uint32_t *cells = state->query, *next = state->spatial;
    memcpy(cells, encoder->items, encoder->words * sizeof *cells);
    for (uint32_t item = 0; item < encoder->inputs; item++) {
        memset(next, 0, encoder->words * sizeof *next);
        for (uint32_t i = 0; i < dim; i++) {
            const uint32_t left = hd_bit(cells, (i + dim - 1u) % dim), cell = hd_bit(cells, i);
            const uint32_t right = hd_bit(cells, (i + 1u) % dim);
            const uint32_t next_cell = encoder->rule == 30u ? left ^ (cell | right) : left ^ right;
            const uint32_t word = (i / 8u) * encoder->groups + item / 4u;
            state->items[word] |= cell << (4u * (i % 8u) + item % 4u);
            next[i >> 5] |= next_cell << (i & 31u);
        }
        memcpy(cells, next, encoder->words * sizeof *cells);
    }
}
