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
