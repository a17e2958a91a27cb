/* Covariance between channels in two bands, and its resolvent: minus the inverse of
 * I + 3 B / (the mean of B's diagonal), where B is the whitened covariance. */
#include <string.h>

#include "hd_private.h"

#define BANDS 2u
#define GAIN 3
#define ONE_BITS 12
#define ONE (INT32_C(1) << ONE_BITS)
#define COVARIANCE_BITS 24u
#define RIDGE_BITS 8
#define WHITENER_BITS 14
#define WHITENED_BITS 14u
#define RECIPROCAL_BITS 16
#define ENTRY_LIMIT (INT32_C(1) << 20)
#define WEIGHT_BITS 4

/* Where an entry lies in a lower triangle. For row = size and column = 0, the triangle's length. */
static inline uint32_t entry_at(uint32_t row, uint32_t column)
{
    return row * (row + 1u) / 2u + column;
}

/* The low band is the sum of two samples, and the high band their second difference. Each is
 * written twice round the ring, so that no index has to wrap. */
static void split_into_bands(hd_state *state)
{
    const uint32_t kept = state->model->front.kept;
    int32_t *low = state->bands, *high = state->bands + 2u * kept;
    for (uint32_t place = 0; place < kept; place++) {
        const uint32_t channel = state->model->covariance.order[place];
        const int32_t *past = state->sums + channel * HD_CHANNEL_WORDS;
        const int32_t value = state->residuals[channel];
        low[place] = low[kept + place] = value + past[HD_LAST_VALUE];
        high[place] = high[kept + place] = value - past[HD_LAST_VALUE] - past[HD_LAST_SLOPE];
    }
}

void hd_add_to_sums_and_products(hd_state *state, uint32_t position)
{
    const uint32_t kept = state->model->front.kept, steps = state->model->covariance.steps;
    int64_t *product = state->products;
    if (position == 0) {
        memset(product, 0, BANDS * steps * kept * sizeof *product);
    } else if (position >= 2u) {
        split_into_bands(state);
        for (uint32_t band = 0; band < BANDS; band++) {
            const int32_t *values = state->bands + band * 2u * kept;
            for (uint32_t step = 0; step < steps; step++) {
                for (uint32_t place = 0; place < kept; place++) {
                    *product++ += (int64_t)values[place] * values[place + step];
                }
            }
        }
    }
    state->model->covariance.add_to_sums(state, position);
}

/* Scales a triangle so that its largest diagonal entry has `bits` bits, into a whole matrix.
 * Gives the trace. */
static int32_t normalize(const int64_t *triangle, int32_t *matrix, uint32_t size, uint32_t bits)
{
    int64_t largest = 1;
    uint32_t length = 0;
    int32_t trace = 0;
    for (uint32_t row = 0; row < size; row++) {
        largest = triangle[entry_at(row, row)] > largest ? triangle[entry_at(row, row)] : largest;
    }
    for (int64_t rest = largest; rest != 0; rest >>= 1) {
        length++;
    }
    for (uint32_t row = 0; row < size; row++) {
        for (uint32_t column = 0; column <= row; column++) {
            int64_t entry = *triangle++;
            entry = entry > largest ? largest : entry;
            entry = entry < -largest ? -largest : entry;
            const int32_t scaled = length > bits ? (int32_t)(entry >> (length - bits))
                                                 : (int32_t)entry * (INT32_C(1) << (bits - length));
            matrix[row * size + column] = matrix[column * size + row] = scaled;
        }
        trace += matrix[row * size + row];
    }
    return trace;
}

static int64_t dot(const int32_t *values, const int16_t *weights, uint32_t size)
{
    int64_t total = 0;
    for (uint32_t i = 0; i < size; i++) {
        total += (int64_t)values[i] * weights[i];
    }
    return total;
}

/* The triangle of W M W. */
static void whiten(const int32_t *matrix, const int16_t *whitener, uint32_t size, int64_t *triangle)
{
    int32_t half[HD_LARGEST_BLOCK];
    for (uint32_t row = 0; row < size; row++) {
        for (uint32_t column = 0; column < size; column++) {
            const int64_t total = dot(matrix + column * size, whitener + row * size, size);
            half[column] = (int32_t)(total >> WHITENER_BITS);
        }
        for (uint32_t column = 0; column <= row; column++) {
            *triangle++ = dot(half, whitener + column * size, size);
        }
    }
}

/* One step of Gauss-Jordan elimination on the lower triangle. All give minus the inverse. */
static void sweep(int32_t *matrix, uint32_t size, uint32_t pivot)
{
    int32_t pivots[HD_LARGEST_BLOCK], *diagonal = matrix + pivot * size + pivot;
    const int32_t reciprocal = (ONE << RECIPROCAL_BITS) / (*diagonal > ONE ? *diagonal : ONE);
    for (uint32_t row = 0; row < size; row++) {
        pivots[row] = row < pivot ? matrix[pivot * size + row] : matrix[row * size + pivot];
    }
    for (uint32_t row = 0; row < size; row++) {
        const int32_t ratio = (int32_t)(((int64_t)pivots[row] * reciprocal) >> RECIPROCAL_BITS);
        int32_t *entries = matrix + row * size;
        for (uint32_t column = 0; column <= row && row != pivot; column++) {
            const int32_t part = (int32_t)(((int64_t)ratio * pivots[column]) >> ONE_BITS);
            entries[column] = hd_clamp(entries[column] - part, -ENTRY_LIMIT, ENTRY_LIMIT);
        }
        matrix[row < pivot ? pivot * size + row : row * size + pivot] = ratio;
    }
    *diagonal = -(reciprocal >> (RECIPROCAL_BITS - ONE_BITS));
}

/* Leaves the resolvent of state->triangle in the lower half of state->matrix. */
static void take_resolvent(hd_state *state, const int16_t *whitener, uint32_t size)
{
    const int32_t least_trace = INT32_C(1) << (WHITENED_BITS - 1u);
    int32_t *matrix = state->matrix;
    int32_t trace = normalize(state->triangle, matrix, size, COVARIANCE_BITS);
    const int32_t ridge = ((trace / (int32_t)size) >> RIDGE_BITS) + 1;
    for (uint32_t row = 0; row < size; row++) {
        matrix[row * size + row] += ridge;
    }
    whiten(matrix, whitener, size, state->triangle);
    trace = normalize(state->triangle, matrix, size, WHITENED_BITS);
    trace = trace > least_trace ? trace : least_trace;
    const int32_t factor = GAIN * (int32_t)size * ONE * ONE / trace;
    for (uint32_t row = 0; row < size; row++) {
        for (uint32_t column = 0; column <= row; column++) {
            matrix[row * size + column] = (matrix[row * size + column] * factor) >> ONE_BITS;
        }
        matrix[row * size + row] += ONE;
    }
    for (uint32_t pivot = 0; pivot < size; pivot++) {
        sweep(matrix, size, pivot);
    }
}

/* Puts a block's newest segment into its rings, and their sums into state->triangle. */
static void sum_over_window(hd_state *state, const int64_t *products, const uint16_t *places,
                            int64_t *rings, uint32_t entries)
{
    const uint32_t ngram = state->model->encoder.ngram;
    const uint32_t missing = state->model->covariance.steps * state->model->front.kept;
    const int32_t share = (int32_t)state->model->front.second_share;
    for (uint32_t entry = 0; entry < entries; entry++, places += 2, rings += ngram) {
        const int64_t first = places[0] == missing ? 0 : products[places[0]];
        const int64_t second = places[1] == missing ? 0 : products[places[1]];
        int64_t total = 0;
        rings[state->ring_at] = (first * (4 - share) + second * share) >> 2;
        for (uint32_t segment = 0; segment < ngram; segment++) {
            total += rings[segment];
        }
        state->triangle[entry] = total;
    }
}

void hd_append_resolvents(hd_state *state, int32_t *values)
{
    const hd_covariance *covariance = &state->model->covariance;
    const uint32_t ngram = state->model->encoder.ngram;
    const int16_t *whitener = covariance->whiteners;
    int64_t *rings = state->entries;
    for (uint32_t band = 0; band < BANDS; band++) {
        const int64_t *products = state->products + band * covariance->steps * state->model->front.kept;
        const uint16_t *places = covariance->places;
        for (uint32_t block = 0; block < covariance->blocks; block++) {
            const uint32_t size = covariance->sizes[block], entries = entry_at(size, 0);
            sum_over_window(state, products, places, rings, entries);
            take_resolvent(state, whitener, size);
            for (uint32_t row = 0; row < size; row++) {
                for (uint32_t column = 0; column <= row; column++) {
                    const int32_t entry = hd_clamp(state->matrix[row * size + column], -ONE, ONE);
                    *values++ = (entry * (int32_t)ngram) >> WEIGHT_BITS;
                }
            }
            places += 2u * entries;
            rings += entries * ngram;
            whitener += size * size;
        }
    }
}
