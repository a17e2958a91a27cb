/* Moving prototypes towards the steady windows.
 *
 * Each round shares every steady window among the prototypes, by a softmax of its distances. A
 * taught bit is then flipped where the steady windows that went to it disagree clearly enough. No
 * hypervector is kept: a steady window is encoded again whenever it is needed.
 */
#include "hd_adapting.h"

#define CERTAIN 127u
#define HOLD_UNIT 64
#define HOLD_IF_ALL_UNSEEN HD_SHARE(HD_HOLD_IF_ALL_UNSEEN, HOLD_UNIT)

static int is_filled(const hd_state *state, uint32_t row)
{
    return state->learned[state->model->memory.steps_at + row] != 0;
}

static uint32_t taught_word(const hd_state *state, uint32_t row, uint32_t word)
{
    const uint32_t at = row * state->model->encoder.words + word;
    return state->learned[state->model->memory.prototypes_at + at] ^
           state->learned[state->model->adaptation->flips_at + at];
}

static uint32_t *moved_row(const hd_state *state, uint32_t row)
{
    return state->workspace->prototypes + row * state->model->encoder.words;
}

/* From the query. A steady window that is not active can only be rest. */
static uint32_t stretched_distance(const hd_state *state, uint32_t row, int is_active)
{
    const hd_model *model = state->model;
    const int is_barred =
        !is_active && model->rest >= 0 && row / model->memory.slots != (uint32_t)model->rest;
    const uint32_t distance =
        is_barred ? 2u * model->encoder.dim : model->memory.distance(state, moved_row(state, row));
    return distance + distance / 2u;
}

/* Rounds a half to the even number, as torch does. */
static uint32_t rounded_quotient(uint32_t dividend, uint32_t divisor)
{
    const uint32_t quotient = dividend / divisor;
    return quotient + (2u * (dividend % divisor) + quotient % 2u > divisor);
}

/* Shares the query among the rows. The sums of the elements are free to hold their likelihoods. */
HD_RARE static void share_out(const hd_state *state, uint8_t *weights, int is_active)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    const uint32_t rows = hd_rows(&state->model->memory);
    uint32_t *values = (uint32_t *)state->workspace->element_sums, least = UINT32_MAX, total = 0;
    for (uint32_t row = 0; row < rows; row++) {
        values[row] =
            is_filled(state, row) ? stretched_distance(state, row, is_active) : UINT32_MAX;
        least = hd_least(least, values[row]);
    }
    for (uint32_t row = 0; row < rows; row++) {
        const uint32_t gap = hd_least(values[row] - least, adaptation->likelihood_count - 1u);
        values[row] = is_filled(state, row) ? HD_READ(adaptation->likelihoods[gap]) : 0u;
        total += values[row];
    }
    for (uint32_t row = 0; row < rows; row++) {
        weights[row] = (uint8_t)rounded_quotient(CERTAIN * values[row], hd_most(total, 1));
    }
}

/* Adds up a row's steady windows, each by its weight, and gives the total of those. */
static uint32_t gather(hd_session *session, uint32_t row)
{
    const hd_state *state = &session->trial;
    const uint32_t dim = state->model->encoder.dim, rows = hd_rows(&state->model->memory);
    int32_t *sums = state->workspace->element_sums;
    uint32_t total = 0;
    memset(sums, 0, dim * sizeof *sums);
    for (uint32_t window = 0; window < hd_steady_windows(state); window++) {
        const int32_t weight = state->workspace->weights[window * rows + row];
        if (weight == 0 || !hd_encode_window(session, window)) {
            continue;
        }
        total += (uint32_t)weight;
        for (uint32_t i = 0; i < dim; i++) {
            sums[i] += hd_bit(state->query, i) ? -weight : weight;
        }
    }
    return total;
}

/* The bits in which the query differs from what a row was taught. */
static uint32_t distance_to_taught(const hd_state *state, uint32_t row)
{
    uint32_t distance = 0;
    for (uint32_t word = 0; word < state->model->encoder.words; word++) {
        distance += hd_count_bits(state->query[word] ^ taught_word(state, row, word));
    }
    return distance;
}

/* The taught row that is nearest to the query. */
HD_RARE static uint32_t nearest_taught(const hd_state *state)
{
    uint32_t nearest = 0, least = UINT32_MAX;
    for (uint32_t row = 0; row < hd_rows(&state->model->memory); row++) {
        const uint32_t distance =
            is_filled(state, row) ? distance_to_taught(state, row) : UINT32_MAX;
        nearest = distance < least ? row : nearest;
        least = hd_least(least, distance);
    }
    return nearest;
}

/* The distance from a taught row to the farthest of the others. It overwrites the query. */
HD_RARE static uint32_t reach_of(const hd_state *state, uint32_t row)
{
    uint32_t farthest = 0;
    for (uint32_t word = 0; word < state->model->encoder.words; word++) {
        state->query[word] = taught_word(state, row, word);
    }
    for (uint32_t other = 0; other < hd_rows(&state->model->memory); other++) {
        farthest =
            hd_most(farthest, is_filled(state, other) ? distance_to_taught(state, other) : 0u);
    }
    return farthest;
}

/* Judges the gathered steady windows by their centre. It gives HD_GESTURE_UNSEEN if they are too
 * few, or lie further from the row than every other row does; and HD_GESTURE_DOUBTED if they lie
 * nearest to another class. */
HD_RARE static uint8_t judge(const hd_state *state, uint32_t row, uint32_t total)
{
    const hd_model *model = state->model;
    const uint32_t reach = reach_of(state, row);
    for (uint32_t i = 0; i < model->encoder.dim; i++) {
        hd_set_bit(state->query, i, state->workspace->element_sums[i] < 0);
    }
    if (total < HD_LEAST_WINDOWS * CERTAIN || distance_to_taught(state, row) > reach) {
        return HD_GESTURE_UNSEEN;
    }
    return nearest_taught(state) / model->memory.slots == row / model->memory.slots
               ? 0
               : HD_GESTURE_DOUBTED;
}

/* Starts from the taught bits, and flips those that the gathered steady windows clearly contradict.
 */
HD_RARE static void move(const hd_state *state, uint32_t row, uint32_t total, uint32_t hold)
{
    const int32_t *sums = state->workspace->element_sums;
    uint32_t *bits = moved_row(state, row);
    for (uint32_t word = 0; word < state->model->encoder.words; word++) {
        bits[word] = taught_word(state, row, word);
    }
    for (uint32_t i = 0; state->workspace->is_met[row] && i < state->model->encoder.dim; i++) {
        if (-HOLD_UNIT * sums[i] * hd_element(bits, i) > (int32_t)(hold * total)) {
            bits[i >> 5] ^= UINT32_C(1) << (i & 31u);
        }
    }
}

/* Moves every row by the present weights. A gesture is as well seen as the best of its rows. */
HD_RARE static void move_all(hd_session *session, uint32_t hold)
{
    const hd_state *state = &session->trial;
    const hd_memory *memory = &state->model->memory;
    uint8_t *gestures = state->workspace->gestures;
    memset(gestures, HD_GESTURE_UNSEEN, memory->classes);
    for (uint32_t row = 0; row < hd_rows(memory) && hd_may_go_on(session); row++) {
        if (is_filled(state, row)) {
            const uint32_t total = gather(session, row), label = row / memory->slots;
            const uint8_t verdict = judge(state, row, total);
            state->workspace->is_met[row] = verdict != HD_GESTURE_UNSEEN;
            gestures[label] =
                verdict != HD_GESTURE_UNSEEN && gestures[label] != 0 ? verdict : gestures[label];
            if (hd_may_go_on(session)) {
                move(state, row, total, hold);
            }
        }
    }
}

/* The classes up to the last that was exported or has been learned. The others are only room. */
HD_RARE static uint32_t classes_in_use(const hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    uint32_t count = HD_READ(state->model->dump_header[HD_TRAINED_CLASSES_WORD]);
    for (uint32_t row = 0; row < hd_rows(memory); row++) {
        count = is_filled(state, row) ? hd_most(count, row / memory->slots + 1u) : count;
    }
    return count;
}

HD_RARE void hd_self_train(hd_session *session)
{
    const hd_state *state = &session->trial;
    const hd_memory *memory = &state->model->memory;
    const uint32_t classes = classes_in_use(state);
    const uint32_t hold = HD_SHARE(HD_FOR_ENCODER(state->model, HOLD), HOLD_UNIT);
    uint8_t *gestures = state->workspace->gestures;
    uint32_t unseen = 0;
    for (uint32_t round = 0; round < HD_ROUNDS; round++) {
        for (uint32_t window = 0;
             window < hd_steady_windows(state) && hd_encode_window(session, window); window++) {
            share_out(state, state->workspace->weights + window * hd_rows(memory),
                      window < hd_active_windows(state));
        }
        move_all(session, hold);
    }
    /* A prototype that has moved would capture the gestures that were not seen. */
    for (uint32_t label = 0; label < classes; label++) {
        unseen += gestures[label] == HD_GESTURE_UNSEEN;
    }
    if (unseen) {
        move_all(session, hold + (HOLD_IF_ALL_UNSEEN - hold) * unseen / classes);
    }
    memset(gestures + classes, 0, memory->classes - classes);
    for (uint32_t row = 0; row < hd_rows(memory); row++) {
        for (uint32_t word = 0; word < state->model->encoder.words; word++) {
            if (moved_row(state, row)[word] != taught_word(state, row, word)) {
                gestures[row / memory->slots] |= HD_GESTURE_MOVED;
            }
        }
    }
}
