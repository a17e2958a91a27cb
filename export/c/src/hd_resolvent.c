/* A covariance matrix's resolvent: minus the inverse of I + 3 B / (the mean of B's diagonal),
 * where B is the whitened covariance. */
#include "hd_private.h"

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
