/* Boiling the signal down to steady windows, as it arrives. A steady window is the mean of two
 * successive windows that are alike, so no change of gesture is one. */
#include "hd_adapting.h"

#define GOLDEN_RATIO UINT32_C(0x9E3779B9)
#define PRODUCT_BITS 15u

static uint64_t total_level(const hd_state *state, const uint32_t *window)
{
    uint64_t total = 0;
    for (uint32_t kept = 0; kept < state->model->front.kept; kept++) {
        total += window[state->model->profile->kept_channels[kept]];
    }
    return total;
}

static int is_active_window(const hd_state *state, const uint32_t *window)
{
    return total_level(state, window) >
           (uint64_t)state->workspace->active_level * state->model->front.kept;
}

static int is_steady(const hd_state *state, const uint32_t *first, const uint32_t *second)
{
    uint64_t change = 0;
    for (uint32_t kept = 0; kept < state->model->front.kept; kept++) {
        const uint32_t channel = state->model->profile->kept_channels[kept];
        change += hd_gap(first[channel], second[channel]);
    }
    return 100u * change <=
           HD_MOST_CHANGE * (total_level(state, first) + total_level(state, second));
}

/* The place for the next steady window of its kind, or -1 if it is not to be kept. Each gets a
 * rank, and the lowest stay. Multiples of the golden ratio spread those evenly over any length of
 * time. */
static int32_t make_room(hd_state *state, int is_active)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    hd_workspace *workspace = state->workspace;
    const uint32_t first = is_active ? 0u : adaptation->most_active;
    const uint32_t room = is_active ? adaptation->most_active : adaptation->most_quiet;
    const uint32_t number = is_active ? workspace->active_seen++ : workspace->quiet_seen++;
    uint32_t *ranks = workspace->ranks + first, place = number;
    if (number >= room) {
        place = 0;
        for (uint32_t other = 1; other < room; other++) {
            place = ranks[other] > ranks[place] ? other : place;
        }
        if (number * GOLDEN_RATIO > ranks[place]) {
            return -1;
        }
    }
    ranks[place] = number * GOLDEN_RATIO;
    return (int32_t)(first + place);
}

/* The size of a covariance matrix plays no part, so a band's products are shifted into 16 bits. */
static void keep_band(const int64_t *first, const int64_t *second, uint32_t count, int16_t *kept)
{
    uint32_t bits = PRODUCT_BITS;
    for (uint32_t at = 0; at < count; at++) {
        const int64_t sum = first[at] + second[at];
        bits = hd_most(bits, hd_bit_length((uint64_t)(sum < 0 ? -sum : sum)));
    }
    for (uint32_t at = 0; at < count; at++) {
        kept[at] = (int16_t)((first[at] + second[at]) >> (bits - PRODUCT_BITS));
    }
}

static void keep_window(hd_state *state, uint32_t place)
{
    hd_workspace *workspace = state->workspace;
    const uint32_t features = hd_segment_features(&state->model->front),
                   ngram = state->model->encoder.ngram;
    const uint32_t products = hd_band_products(state->model);
    const uint32_t *second = workspace->window_features, *first = second + features;
    for (uint32_t at = 0; at < features; at++) {
        workspace->features[place * features + at] =
            (uint16_t)((first[at] + second[at] + ngram) / (2u * ngram));
    }
    for (uint32_t band = 0; products && band < HD_BANDS; band++) {
        const int64_t *sums = workspace->window_products + band * products;
        keep_band(sums, sums + HD_BANDS * products, products,
                  workspace->products + (place * HD_BANDS + band) * products);
    }
    if (workspace->tilts) {
        memcpy(workspace->tilts + 3u * place, workspace->first_tilt, sizeof workspace->first_tilt);
    }
}

static void end_window(hd_state *state, int has_one_before)
{
    hd_workspace *workspace = state->workspace;
    const uint32_t features = hd_segment_features(&state->model->front);
    const uint32_t products = HD_BANDS * hd_band_products(state->model);
    uint32_t *latest = workspace->window_features, *before = latest + features;
    const uint32_t oldest = (state->ring_at + 1u) % state->model->encoder.ngram;
    const uint8_t hums = state->model->guard && hd_find_hum(state, oldest).is_everywhere;
    workspace->active_windows += (uint32_t)is_active_window(state, latest);
    if (has_one_before && !hums && !workspace->has_hummed && is_steady(state, before, latest)) {
        const int32_t place =
            make_room(state, is_active_window(state, before) && is_active_window(state, latest));
        if (place >= 0) {
            keep_window(state, (uint32_t)place);
        }
    }
    workspace->has_hummed = hums;
    memcpy(before, latest, features * sizeof *latest);
    memcpy(workspace->first_tilt, state->tilt, sizeof state->tilt);
    for (uint32_t at = 0; at < products; at++) {
        workspace->window_products[products + at] = workspace->window_products[at];
    }
}

void hd_gather_segment(hd_state *state)
{
    hd_workspace *workspace = state->workspace;
    const uint32_t ngram = state->model->encoder.ngram;
    const uint16_t *features = hd_features_at(state, state->ring_at);
    const int begins_window = state->gathered % ngram == 0;
    if (state->is_learning || state->is_adapting) {
        state->gathered = 0;
        return;
    }
    for (uint32_t at = 0; at < hd_segment_features(&state->model->front); at++) {
        workspace->window_features[at] =
            (begins_window ? 0u : workspace->window_features[at]) + features[at];
    }
    for (uint32_t at = 0; at < HD_BANDS * hd_band_products(state->model); at++) {
        workspace->window_products[at] =
            (begins_window ? 0 : workspace->window_products[at]) + state->products[at];
    }
    if (++state->gathered % ngram == 0) {
        end_window(state, state->gathered > ngram);
        state->gathered = ngram;
    }
}

int hd_may_go_on(hd_session *session)
{
    if (!session) {
        return 1;
    }
    if (session->keep_up && !session->is_stopped) {
        session->is_stopped = session->keep_up(session->user) != 0;
    }
    return !session->is_stopped;
}

/* Copies the first of a ring's segments to all the others. */
static void fill_ring(void *ring, size_t segment_bytes, uint32_t ngram)
{
    for (uint32_t place = 1; ring && place < ngram; place++) {
        memcpy((uint8_t *)ring + place * segment_bytes, ring, segment_bytes);
    }
}

int hd_encode_window(hd_session *session, uint32_t window)
{
    hd_state *trial = &session->trial;
    const hd_model *model = trial->model;
    const hd_workspace *workspace = trial->workspace;
    const uint32_t place = hd_steady_place(trial, window), ngram = model->encoder.ngram;
    const uint32_t products = HD_BANDS * hd_band_products(model);
    if (!hd_may_go_on(session)) {
        return 0;
    }
    for (uint32_t at = 0; at < products; at++) {
        trial->products[at] = workspace->products[place * products + at];
    }
    if (workspace->tilts) {
        memcpy(trial->tilt, workspace->tilts + 3u * place, sizeof trial->tilt);
    }
    hd_map_features(trial, hd_steady_features(trial, window));
    model->encoder.add_segment(trial);
    fill_ring(trial->spatial, model->encoder.words * sizeof *trial->spatial, ngram);
    fill_ring(trial->logs, model->front.feature_count * model->front.kept * sizeof *trial->logs,
              ngram);
    if (products) {
        fill_ring(trial->entries,
                  HD_BANDS * hd_covariance_of(model)->entries * sizeof *trial->entries, ngram);
    }
    model->encoder.encode(trial);
    return 1;
}
