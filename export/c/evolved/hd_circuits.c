/* The two kinds of evolved circuit. */
#include "hd_evolved.h"

int hd_row_matches(hd_evolved_state *state, const uint32_t *genes, const uint32_t *end)
{
    const uint32_t features = state->model->channels * state->model->values;
    for (; genes != end; genes++) {
        const uint32_t feature = (*genes >> 9) % features, constant = *genes & 0xFFu;
        const uint32_t wants_at_most = (*genes >> 8) & 1u;
        if ((state->levels[feature] <= constant) != wants_at_most) {
            return 0;
        }
    }
    return 1;
}

/* A source is one bit of a feature's one-hot code or, above those, an earlier table's output. */
int hd_netlist_matches(hd_evolved_state *state, const uint32_t *genes, const uint32_t *end)
{
    const uint32_t codes = (uint32_t)state->model->level_count;
    const uint32_t inputs = state->model->channels * state->model->values * codes;
    uint8_t *wire = state->wires;
    for (; genes != end; genes += 5) {
        uint32_t address = 0;
        for (uint32_t pin = 0; pin < 4u; pin++) {
            const uint32_t source = genes[1u + pin];
            const int bit = source < inputs ? state->levels[source / codes] == source % codes
                                            : state->wires[source - inputs];
            address |= (uint32_t)bit << pin;
        }
        *wire++ = (uint8_t)((genes[0] >> address) & 1u);
    }
    return wire[-1];
}
