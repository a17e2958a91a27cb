/* Projection by table look-up: n weights can be added with signs in only 2^n ways.
 *
 * Groups of four take the least memory. Their items are a word for each eight elements and each
 * group, with four bits for each element. Larger groups are two or three times as quick, if every
 * sum fits 16 bits. There, a word's last element comes first. Groups of eight have eight bytes for
 * each eight elements and each group, the last group first. Groups of ten have 16 bits for each
 * element and group, which count from the first table on.
 */
#include "hd_private.h"

#define LARGEST_GROUP 10
#define ROW_PAIRS 16u

/* By way of the byte, since an 8-bit processor shifts a word bit by bit. */
#define PATTERN(element) ((uint8_t)(patterns >> 8 * ((element) / 2)) >> 4 * ((element) % 2) & 15)
#define LOOK_UP(element) table[PATTERN(element)]
#define APPEND_SIGN(bits, sum) ((bits) << 1 | ((sum) < 0))

/* Defines a function that gives the signs of eight elements, whose sums stay in registers. */
#define PROJECT_EIGHT(name, entry_type, sum_type)                                              \
    static inline uint32_t name(const uint32_t *items, int is_in_ram, const entry_type *table, \
                                const entry_type *end)                                         \
    {                                                                                          \
        sum_type s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0;               \
        do {                                                                                   \
            const uint32_t patterns = HD_READ_UNLESS(is_in_ram, *items);                       \
            s0 += LOOK_UP(0), s1 += LOOK_UP(1), s2 += LOOK_UP(2), s3 += LOOK_UP(3);            \
            s4 += LOOK_UP(4), s5 += LOOK_UP(5), s6 += LOOK_UP(6), s7 += LOOK_UP(7);            \
            items++;                                                                           \
        } while ((table += 16) != end);                                                        \
        const unsigned high =                                                                  \
            APPEND_SIGN(APPEND_SIGN(APPEND_SIGN((unsigned)(s7 < 0), s6), s5), s4);             \
        return APPEND_SIGN(APPEND_SIGN(APPEND_SIGN(APPEND_SIGN(high, s3), s2), s1), s0);       \
    }
PROJECT_EIGHT(project_eight, int32_t, int32_t)
PROJECT_EIGHT(project_eight_shorts, int16_t, int)

/* Entry p is the sum of four weights, with those negated whose bit is set in p. */
HD_RARE static void fill_small_table(const int32_t *weights, int32_t *table)
{
    table[0] = weights[0] + weights[1] + weights[2] + weights[3];
    for (uint32_t filled = 1; filled < 16u; filled *= 2u) {
        const int32_t flip = 2 * *weights++;
        for (uint32_t pattern = 0; pattern < filled; pattern++) {
            table[filled + pattern] = table[pattern] - flip;
        }
    }
}

HD_RARE static void fill_short_table(const int32_t *weights, int16_t *table)
{
    table[0] = (int16_t)(weights[0] + weights[1] + weights[2] + weights[3]);
    for (unsigned filled = 1; filled < 16u; filled *= 2u) {
        const int32_t flip = 2 * *weights++;
        for (unsigned pattern = 0; pattern < filled; pattern++) {
            table[filled + pattern] = (int16_t)(table[pattern] - flip);
        }
    }
}

/* Sums that fit 16 bits take half the memory, and on an 8-bit processor half the time. */
HD_PATTERN void project_fours(hd_state *state, uint32_t *vector, int is_short)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t *items = (const uint32_t *)(state->items ? state->items : encoder->items);
    const uint32_t groups = encoder->groups, bytes = (encoder->dim + 7u) / 8u;
    int32_t *tables = (int32_t *)state->small_tables;
    int16_t *shorts = (int16_t *)state->small_tables;
    for (uint32_t group = 0; group < groups; group++) {
        if (is_short) {
            fill_short_table(state->inputs + 4u * group, shorts + 16u * group);
        } else {
            fill_small_table(state->inputs + 4u * group, tables + 16u * group);
        }
    }
    /* From the last byte down, so that each word is complete when its lowest byte is written. */
    const int is_in_ram = state->items != NULL;
    uint32_t bits = 0;
    for (uint32_t byte = bytes; byte-- > 0;) {
        const uint32_t *own = items + byte * groups;
        bits = bits << 8 |
               (is_short ? project_eight_shorts(own, is_in_ram, shorts, shorts + 16u * groups)
                         : project_eight(own, is_in_ram, tables, tables + 16u * groups));
        vector[byte >> 2] = bits;
    }
    vector[encoder->words - 1u] &= hd_word_mask(encoder->dim, encoder->words - 1u);
}

void hd_project_fours(hd_state *state, uint32_t *vector)
{
    project_fours(state, vector, 0);
}

void hd_project_short_fours(hd_state *state, uint32_t *vector)
{
    project_fours(state, vector, 1);
}

/* The same change in both halves of a pair. No half ever borrows, as all sums lie in 16 bits. */
static inline uint32_t in_both_halves(int32_t change)
{
    return (uint32_t)change * UINT32_C(0x10001);
}

static inline void fill_quarter_row(uint32_t *pairs, uint32_t first, uint32_t by_1, uint32_t by_2)
{
    pairs[0] = first;
    pairs[1] = first - by_1;
    pairs[2] = first - by_2;
    pairs[3] = first - by_1 - by_2;
}

/* Entry p is `bias` plus `sign` times the sum of the weights, negated where p has a bit. */
static void fill_wide_table(uint32_t *pairs, const int32_t *weights, uint32_t count, int32_t sign,
                            int32_t bias)
{
    uint32_t changes[LARGEST_GROUP], first;
    for (uint32_t item = 0; item < LARGEST_GROUP; item++) {
        const int32_t weight = item < count ? sign * weights[item] : 0;
        bias += weight;
        changes[item] = in_both_halves(2 * weight);
    }
    const uint16_t halves[2] = {(uint16_t)bias, (uint16_t)(bias - 2 * sign * weights[0])};
    const uint32_t by_1 = changes[1], by_2 = changes[2], by_3 = changes[3], by_4 = changes[4];
    memcpy(&first, halves, sizeof first);
    /* Five weights make a row of 32 entries. Each further one doubles the rows' first pairs. */
    pairs[0] = first;
    for (uint32_t item = 5, filled = ROW_PAIRS; item < count; item++, filled *= 2u) {
        for (uint32_t at = 0; at < filled; at += ROW_PAIRS) {
            pairs[filled + at] = pairs[at] - changes[item];
        }
    }
    for (uint32_t *row = pairs, *end = pairs + (UINT32_C(1) << (count - 1u)); row != end;
         row += ROW_PAIRS) {
        HD_PIN(row);
        fill_quarter_row(row, row[0], by_1, by_2);
        fill_quarter_row(row + 4, row[0] - by_3, by_1, by_2);
        fill_quarter_row(row + 8, row[0] - by_4, by_1, by_2);
        fill_quarter_row(row + 12, row[4] - by_4, by_1, by_2);
    }
}

static int32_t total_magnitude(const int32_t *weights, uint32_t count)
{
    int32_t total = 0;
    for (uint32_t item = 0; item < count; item++) {
        total = hd_add_magnitude(total, weights[item]);
    }
    return total;
}

/* The first table is negated, so an element is negative if the others add up to less than it.
 * Each table is biased to be unsigned, and the first has the biases of all the others. */
static void fill_wide_tables(hd_state *state)
{
    const uint32_t count = state->model->encoder.group_items;
    int32_t biases = 0;
    for (uint32_t group = 1; group < state->model->encoder.groups; group++) {
        const int32_t *weights = state->inputs + count * group;
        const int32_t bias = total_magnitude(weights, count) +
                             (group == 1u ? total_magnitude(state->inputs, count) : 0);
        fill_wide_table(state->wide_tables + (group << (count - 1u)), weights, count, 1, bias);
        biases += bias;
    }
    fill_wide_table(state->wide_tables, state->inputs, count, -1, biases);
}

#define SUM_AT(table, at) hd_half_word(table, HD_READ_UNLESS(state->items, patterns[at]))

void hd_project_eights(hd_state *state, uint32_t *vector)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint8_t *patterns = (const uint8_t *)(state->items ? state->items : encoder->items);
    const uint32_t *tables = state->wide_tables, *last = tables + 128u * (encoder->groups - 1u);
    uint32_t bits = 0;
    fill_wide_tables(state);
    for (uint32_t byte = 0, bytes = 4u * encoder->words; byte < bytes; byte++) {
        uint32_t totals[8];
        const uint32_t *table = last;
        HD_UNROLL(8)
        for (uint32_t element = 0; element < 8u; element++) {
            totals[element] = SUM_AT(table, element);
        }
        for (patterns += 8; (table -= 128) != tables; patterns += 8) {
            HD_UNROLL(8)
            for (uint32_t element = 0; element < 8u; element++) {
                totals[element] += SUM_AT(table, element);
            }
        }
        HD_UNROLL(8)
        for (uint32_t element = 0; element < 8u; element++) {
            bits = hd_append_comparison(bits, totals[element], SUM_AT(tables, element));
        }
        patterns += 8;
        vector[byte / 4u] = ~bits;
    }
    vector[encoder->words - 1u] &= hd_word_mask(encoder->dim, encoder->words - 1u);
}

HD_PATTERN void project_tens(hd_state *state, uint32_t *vector, uint32_t groups)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint16_t *patterns = (const uint16_t *)(state->items ? state->items : encoder->items);
    const uint32_t *tables = state->wide_tables;
    fill_wide_tables(state);
    for (uint32_t *word = vector, *end = vector + encoder->words; word != end; word++) {
        uint32_t bits = 0;
        for (const uint16_t *last = patterns + 32u * groups; patterns != last;
             patterns += 16u * groups) {
            HD_UNROLL(16)
            for (uint32_t element = 0; element < 16u; element++) {
                uint32_t total = 0;
                HD_UNROLL(4)
                for (uint32_t group = 1; group < groups; group++) {
                    total += SUM_AT(tables, element * groups + group);
                }
                bits = hd_append_comparison(bits, total, SUM_AT(tables, element * groups));
            }
        }
        *word = ~bits;
    }
    vector[encoder->words - 1u] &= hd_word_mask(encoder->dim, encoder->words - 1u);
}

void hd_project_2_tens(hd_state *state, uint32_t *vector)
{
    project_tens(state, vector, 2);
}

void hd_project_3_tens(hd_state *state, uint32_t *vector)
{
    project_tens(state, vector, 3);
}

void hd_project_4_tens(hd_state *state, uint32_t *vector)
{
    project_tens(state, vector, 4);
}
