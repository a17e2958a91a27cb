/* The layer that learns. It calls only the one that decides. */
#ifndef HD_LEARNING_H
#define HD_LEARNING_H

#include "hd_private.h"

#define HD_FREE_SLOT UINT32_MAX

/* Adds a candidate to a separate slot. */
void hd_merge(hd_state *state, uint32_t row, const hd_candidate *candidate, int32_t share);

/* The separate slot that holds a context's index, or HD_FREE_SLOT. If none does, the shared one. */
uint32_t hd_slot_holding(const hd_state *state, uint32_t index);

/* The slot of the lesson's context, which is made room for if the context is new. */
uint32_t hd_place_context(hd_state *state);

/* Takes a context's number and position out of the tables. It must hold no separate slot. */
void hd_drop_context(hd_state *state, uint32_t index);

/* Empties a row. */
void hd_clear_row(hd_state *state, uint32_t row);

/* Gives `count` rows, `stride` apart, the bits that they were taught. */
void hd_unflip_rows(hd_state *state, uint32_t first, uint32_t stride, uint32_t count);

/* HD_OK, or why the learned words cannot be changed now. */
hd_status hd_may_change(const hd_state *state);

static inline uint32_t *hd_prototype(const hd_state *state, uint32_t row)
{
    return state->learned + state->model->memory.prototypes_at + row * state->model->encoder.words;
}

/* From here on, hd_undo_adapt does not turn the band back. */
static inline void hd_keep_wearing(hd_state *state)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    if (adaptation && adaptation->unflip) {
        memset(state->learned + adaptation->unadapted_at, 0, 3u * sizeof *state->learned);
    }
}

/* A lesson's counters are signed bytes, four to a word. */
static inline int32_t hd_counter(const uint32_t *counters, uint32_t element)
{
    const uint32_t byte = (counters[element >> 2] >> (8u * (element & 3u))) & 0xFFu;
    return (int32_t)(byte ^ 0x80u) - 0x80; /* Extends the sign. */
}

#endif
