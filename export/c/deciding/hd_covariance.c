/* Covariance between channels in two bands: the sum of two samples, and their second difference. */
#include "hd_private.h"

#define STRIDE 32 /* Products that are taken without a jump. */

/* Each band is written twice round the ring, so that no index has to wrap. */
static void split_into_bands(hd_state *state)
{
    const uint32_t kept = state->model->front.kept;
    int32_t *low = state->bands, *high = state->bands + 2u * kept;
    for (uint32_t place = 0; place < kept; place++) {
        const uint32_t channel = hd_covariance_of(state->model)->order[place];
        const int32_t *past = state->sums + channel * state->model->front.channel_words;
        const int32_t value = state->residuals[channel];
        low[place] = low[kept + place] = value + past[HD_LAST_VALUE];
        high[place] = high[kept + place] = value - past[HD_LAST_VALUE] - past[HD_LAST_SLOPE];
    }
}

void hd_add_to_sums_and_products(hd_state *state, uint32_t position)
{
    const uint32_t kept = state->model->front.kept, steps = hd_covariance_of(state->model)->steps;
    int64_t *product = state->products;
    if (position == 0) {
        memset(product, 0, HD_BANDS * steps * kept * sizeof *product);
    } else if (position >= 2u) {
        split_into_bands(state);
        for (uint32_t band = 0; band < HD_BANDS; band++) {
            const int32_t *values = state->bands + band * 2u * kept;
            for (uint32_t step = 0; step < steps; step++) {
                for (uint32_t place = 0; place < kept; place++) {
                    *product++ += (int64_t)values[place] * values[place + step];
                }
            }
        }
    }
    hd_covariance_of(state->model)->add_to_sums(state, position);
}

/* Each kept channel's segment from its third sample on, with the two bands side by side. */
static void split_block_into_bands(hd_state *state)
{
    const uint32_t length = state->model->front.segment;
    int32_t *bands = state->bands;
    for (uint32_t place = 0; place < state->model->front.kept; place++) {
        const int32_t *values =
            state->residuals + hd_covariance_of(state->model)->order[place] * length;
        int32_t last = values[1], last_slope = values[1] - values[0];
        for (uint32_t at = 2; at < length; at++) {
            const int32_t value = values[at], slope = value - last;
            *bands++ = value + last;
            *bands++ = slope - last_slope;
            last = value;
            last_slope = slope;
        }
    }
}

/* Two channels' sums of products in the low band and, `apart` further on, in the high one. */
HD_APART void multiply(const int32_t *first, const int32_t *second, uint32_t length,
                       int64_t *products, uint32_t apart)
{
    int64_t low = 0, high = 0;
    for (; length >= STRIDE; length -= STRIDE) {
        HD_UNROLL(STRIDE)
        for (uint32_t at = 0; at < STRIDE; at += HD_BANDS) {
            hd_add_two_products(&low, &high, &first, &second);
        }
    }
    for (uint32_t at = 0; at < length; at += HD_BANDS) {
        hd_add_two_products(&low, &high, &first, &second);
    }
    products[0] = low;
    products[apart] = high;
}

/* The same sums and products, for a segment that was kept whole. */
void hd_sum_and_multiply_block(hd_state *state)
{
    const uint32_t kept = state->model->front.kept, steps = hd_covariance_of(state->model)->steps;
    const uint32_t length = HD_BANDS * (state->model->front.segment - 2u);
    hd_sum_usual_block(state);
    split_block_into_bands(state);
    for (uint32_t step = 0; step < steps; step++) {
        for (uint32_t place = 0; place < kept; place++) {
            const int32_t *other = state->bands + (place + step) % kept * length;
            multiply(state->bands + place * length, other, length,
                     state->products + step * kept + place, steps * kept);
        }
    }
}

void hd_add_covariances(hd_state *state)
{
    const hd_covariance *covariance = hd_covariance_of(state->model);
    const uint32_t missing = covariance->steps * state->model->front.kept;
    const int32_t share = (int32_t)state->map.second_share;
    int64_t *entry = state->entries + state->ring_at * HD_BANDS * covariance->entries;
    for (uint32_t band = 0; band < HD_BANDS; band++) {
        const int64_t *products = state->products + band * missing;
        const uint16_t *places = state->map.places, *end = places + 2u * covariance->entries;
        for (; places != end; places += 2, entry++) {
            *entry = places[0] == missing ? 0 : products[places[0]];
            if (share) {
                const int64_t second = places[1] == missing ? 0 : products[places[1]];
                *entry = (*entry * ((int32_t)HD_QUARTERS - share) + second * share) >> 2;
            }
        }
    }
}

/* A covariance matrix's resolvent: minus the inverse of I + 3 B / (the mean of B's diagonal),
 * where B is the whitened covariance. */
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
#define USUAL_SIZE 8u /* For which the products are compiled without loops. */

/* Where an entry lies in a lower triangle. For row = size and column = 0, the triangle's length. */
static inline uint32_t entry_at(uint32_t row, uint32_t column)
{
    return row * (row + 1u) / 2u + column;
}

/* Scales a triangle so that its largest diagonal entry has `bits` bits, into a whole matrix.
 * Gives the trace. */
static int32_t normalize(const int64_t *triangle, int32_t *matrix, uint32_t size, uint32_t bits)
{
    int64_t largest = 1;
    int32_t trace = 0;
    for (uint32_t row = 0; row < size; row++) {
        largest = triangle[entry_at(row, row)] > largest ? triangle[entry_at(row, row)] : largest;
    }
    const uint32_t length = hd_bit_length((uint64_t)largest), down = hd_most(length, bits) - bits;
    const int32_t factor = INT32_C(1) << (bits - hd_least(length, bits));
    for (uint32_t row = 0; row < size; row++) {
        for (uint32_t column = 0; column <= row; column++) {
            int64_t entry = *triangle++;
            if ((uint64_t)entry + (uint64_t)largest > 2u * (uint64_t)largest) {
                entry = entry < 0 ? -largest : largest;
            }
            matrix[row * size + column] = matrix[column * size + row] =
                (int32_t)(entry >> down) * factor;
        }
        trace += matrix[row * size + row];
    }
    return trace;
}

HD_PATTERN int64_t dot(const int32_t *values, const int16_t *weights, uint32_t size)
{
    int64_t total = 0;
    HD_UNROLL(8)
    for (uint32_t i = 0; i < size; i++) {
        total += (int64_t)values[i] * HD_READ(weights[i]);
    }
    return total;
}

/* The triangle of W M W. */
HD_PATTERN void whiten(const int32_t *matrix, const int16_t *whitener, uint32_t size,
                       int64_t *triangle)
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
    int32_t pivots[HD_LARGEST_BLOCK], ratios[HD_LARGEST_BLOCK],
        *diagonal = matrix + pivot * size + pivot;
    const int32_t reciprocal = (ONE << RECIPROCAL_BITS) / (*diagonal > ONE ? *diagonal : ONE);
    for (uint32_t row = 0; row < size; row++) {
        pivots[row] = matrix[row < pivot ? pivot * size + row : row * size + pivot];
        ratios[row] = (int32_t)(((int64_t)pivots[row] * reciprocal) >> RECIPROCAL_BITS);
    }
    for (uint32_t row = 0; row < size; row++) {
        int32_t *entries = matrix + row * size;
        for (uint32_t column = 0; column <= row && row != pivot; column++) {
            const int32_t part = (int32_t)(((int64_t)ratios[row] * pivots[column]) >> ONE_BITS);
            entries[column] = hd_limit(entries[column] - part, ENTRY_LIMIT);
        }
        matrix[row < pivot ? pivot * size + row : row * size + pivot] = ratios[row];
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
    if (size == USUAL_SIZE) {
        whiten(matrix, whitener, USUAL_SIZE, state->triangle);
    } else {
        whiten(matrix, whitener, size, state->triangle);
    }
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

/* Adds up a block's entries over the window's segments, into state->triangle. */
static void sum_over_window(hd_state *state, uint32_t first, uint32_t count)
{
    const hd_encoder *encoder = &state->model->encoder;
    const uint32_t stride = HD_BANDS * encoder->whitening->covariance->entries;
    for (uint32_t entry = 0; entry < count; entry++) {
        int64_t total = 0;
        for (uint32_t at = first + entry; at < encoder->ngram * stride; at += stride) {
            total += state->entries[at];
        }
        state->triangle[entry] = total;
    }
}

void hd_append_resolvents(hd_state *state, uint32_t first_input)
{
    const hd_whitening *whitening = state->model->encoder.whitening;
    const hd_covariance *covariance = whitening->covariance;
    const int32_t ngram = (int32_t)state->model->encoder.ngram;
    const int16_t *whitener = covariance->whiteners;
    uint32_t input = first_input;
    for (uint32_t block = 0; block < HD_BANDS * covariance->blocks; block++) {
        const uint32_t size = covariance->sizes[block % covariance->blocks];
        sum_over_window(state, input - first_input, entry_at(size, 0));
        take_resolvent(state, whitener, size);
        for (uint32_t row = 0; row < size; row++) {
            for (uint32_t column = 0; column <= row; column++, input++) {
                const int32_t entry = hd_limit(state->matrix[row * size + column], ONE);
                const int32_t value =
                    ((entry * ngram) >> WEIGHT_BITS) - HD_READ(whitening->centre[input]);
                state->centred[input] = (int16_t)hd_limit(value, INT16_MAX);
            }
        }
        whitener += size * size;
    }
}
