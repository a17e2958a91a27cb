/* Items that are generated into RAM at the start, and so take no flash. */
#include "hd_private.h"

/* Puts a bit where hd_project.c looks for it. */
HD_RARE static void set_item_bit(hd_state *state, uint32_t item, uint32_t element, uint32_t bit)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t group = item / encoder->group_items, shift = item % encoder->group_items;
    const uint32_t place = element ^ 31u; /* In larger groups, a word's last element comes first. */
    if (encoder->group_items == 4u) {
        ((uint32_t *)state->items)[element / 8u * encoder->groups + group] |=
            bit << (4u * (element % 8u) + shift);
    } else if (encoder->group_items == 8u) {
        uint8_t *byte = (uint8_t *)state->items +
                        8u * ((place / 8u + 1u) * encoder->groups - 1u - group) + place % 8u;
        *byte = (uint8_t)(*byte | bit << shift);
    } else {
        uint16_t *index = (uint16_t *)state->items + place * encoder->groups + group;
        *index = (uint16_t)(*index | bit << shift | group << encoder->group_items);
    }
}

/* Each vector is one step of rule 30 or 90 on from the last. */
HD_RARE void hd_run_automaton(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t dim = encoder->dim;
    uint32_t *cells = state->query, *next = state->spatial;
    for (uint32_t word = 0; word < encoder->words; word++) {
        cells[word] = HD_READ(((const uint32_t *)encoder->items)[word]);
    }
    for (uint32_t item = 0; item < encoder->item_count; item++) {
        for (uint32_t i = 0; i < dim; i++) {
            const uint32_t left = hd_bit(cells, (i + dim - 1u) % dim), cell = hd_bit(cells, i);
            const uint32_t right = hd_bit(cells, (i + 1u) % dim);
            set_item_bit(state, item, i, cell);
            hd_set_bit(next, i, encoder->item_key == 30u ? left ^ (cell | right) : left ^ right);
        }
        memcpy(cells, next, encoder->words * sizeof *cells);
    }
}

HD_RARE void hd_draw_items(hd_state *state)
{
    const hd_encoder *encoder = &state->model->encoder;
    for (uint32_t item = 0; item < encoder->item_count; item++) {
        const uint32_t key = hd_derive(encoder->item_key, item);
        for (uint32_t i = 0; i < encoder->dim; i++) {
            set_item_bit(state, item, i, hd_random_bit(key, i));
        }
    }
}
