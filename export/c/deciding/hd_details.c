/* Signal faults, and the strength of a gesture. Both compare a window with the profile. */
#include "hd_profile.h"

#define FLAT_PER_CENT 5u /* Of a channel's quietest window. */
#define FAINT_PER_CENT 30u
#define LOUD 3u  /* Times the loudest window of any channel. */
#define NOISY 8u /* Times the median channel, in the same segment. */
#define PATTERN_BITS 10u

static int has_window(const hd_state *state)
{
    return state->model->profile && state->segments == state->model->encoder.ngram;
}

/* Whether a value is far above the median of the kept channels, the lower of two middle ones. */
static int stands_out(const hd_state *state, const uint16_t *by_channel, uint32_t value)
{
    const uint32_t count = state->model->front.kept;
    uint32_t far_below = 0;
    for (uint32_t kept = 0; kept < count; kept++) {
        far_below +=
            (uint32_t)by_channel[state->model->profile->kept_channels[kept]] * NOISY < value;
    }
    return far_below > (count - 1u) / 2u;
}

static hd_fault judge_feature(const hd_state *state, const uint16_t *features, uint32_t feature,
                              uint32_t channel)
{
    const hd_front_end *front = &state->model->front;
    const uint32_t ngram = state->model->encoder.ngram;
    const uint32_t at = feature * front->channels + channel, value = features[at];
    const uint32_t quiet = HD_READ(state->model->profile->quiet[at]);
    const uint32_t loudest = HD_READ(state->model->profile->loudest[feature]);
    /* One more, since a sound channel that is rounded down to 0 must not look flat. */
    const uint32_t per_cent = 100u * ngram * (value + 1u);
    const int is_loud = value >= LOUD * loudest / ngram;
    if (is_loud && stands_out(state, features + feature * front->channels, value)) {
        return HD_FAULT_NOISY;
    }
    if (per_cent < FLAT_PER_CENT * quiet) {
        return HD_FAULT_FLAT;
    }
    if (is_loud) {
        return HD_FAULT_LOUD;
    }
    return per_cent < FAINT_PER_CENT * quiet ? HD_FAULT_FAINT : HD_FAULT_NONE;
}

/* The fault that a channel has in one segment's, or one steady window's, features. */
hd_fault hd_judge_channel(const hd_state *state, const uint16_t *features, uint32_t channel)
{
    const hd_front_end *front = &state->model->front;
    hd_fault worst = HD_FAULT_NONE;
    for (uint32_t feature = 0; feature < front->feature_count; feature++) {
        if (front->feature_sums[feature] != HD_SUM_ACROSS) { /* That one is of two channels. */
            const hd_fault fault = judge_feature(state, features, feature, channel);
            worst = fault > worst ? fault : worst;
        }
    }
    return worst;
}

hd_fault hd_channel_fault(const hd_state *state, uint32_t channel)
{
    const uint32_t ngram = state->model->encoder.ngram;
    uint32_t segments[HD_FAULT_NOISY + 1] = {0}, fault = HD_FAULT_NONE;
    if (!has_window(state) || channel >= state->model->front.channels ||
        state->model->profile->kept_places[channel] == HD_NOWHERE) {
        return HD_FAULT_NONE;
    }
    for (uint32_t place = 0; place < ngram; place++) {
        segments[hd_judge_channel(state, hd_features_at(state, place), channel)]++;
    }
    /* The median. */
    for (uint32_t milder = segments[fault]; milder <= (ngram - 1u) / 2u;
         milder += segments[fault]) {
        fault++;
    }
    return (hd_fault)fault;
}

/* Whether the channels behind a kept one are unbroken throughout the window. */
static int is_sound(const hd_state *state, uint32_t kept)
{
    const uint16_t *pair = hd_sources(state, 0) + 2u * kept;
    for (uint32_t source = 0; source < (state->map.second_share ? 2u : 1u); source++) {
        const int is_judged = state->model->profile->kept_places[pair[source]] != HD_NOWHERE;
        for (uint32_t place = 0; is_judged && place < state->model->encoder.ngram; place++) {
            if (hd_judge_channel(state, hd_features_at(state, place), pair[source]) >=
                HD_FAULT_FLAT) {
                return 0;
            }
        }
    }
    return 1;
}

/* Lengths along a gesture's own pattern of levels. */
typedef struct {
    uint64_t pattern; /* Of the pattern itself. */
    uint64_t sound;   /* Of the pattern, in the channels that are sound. */
    uint64_t window;  /* Of the window, in those channels. */
    uint64_t peaks;   /* Of the gesture's peaks. */
    uint64_t rest;    /* Of the sums of the class that is rest. */
} lengths;

static lengths along_pattern(const hd_state *state, uint32_t label)
{
    const hd_model *model = state->model;
    lengths found = {0, 0, 0, 0, 0};
    uint32_t bits = PATTERN_BITS;
    for (uint32_t kept = 0; kept < model->front.kept; kept++) {
        bits = hd_most(bits, hd_bit_length(hd_level_sum(state, label, kept)));
    }
    for (uint32_t kept = 0; kept < model->front.kept; kept++) {
        const uint64_t weight = hd_level_sum(state, label, kept) >> (bits - PATTERN_BITS);
        found.pattern += weight * weight;
        found.peaks += weight * hd_level_word(state, label, kept, HD_PEAK);
        found.rest +=
            model->rest < 0 ? 0u : weight * hd_level_sum(state, (uint32_t)model->rest, kept);
        if (is_sound(state, kept)) {
            found.sound += weight * weight;
            found.window += weight * hd_window_level(state, kept);
        }
    }
    return found;
}

static uint64_t larger(uint64_t first, uint64_t second)
{
    return first > second ? first : second;
}

int32_t hd_strength(const hd_state *state, int32_t label)
{
    const hd_model *model = state->model;
    if (!has_window(state) || label >= (int32_t)model->memory.classes) {
        return HD_NO_STRENGTH;
    }
    if (label < 0 || label == model->rest) {
        return 0;
    }
    const lengths along = along_pattern(state, (uint32_t)label);
    if (along.pattern == 0) {
        return HD_NO_STRENGTH;
    }
    const uint32_t rest_windows =
        model->rest < 0 ? 0u : hd_gesture_windows(state, (uint32_t)model->rest);
    const uint64_t bottom = along.rest / hd_most(rest_windows, 1) * model->encoder.ngram;
    /* A gesture may be hardly more than rest. */
    const uint64_t span =
        larger(larger(along.peaks, bottom) - bottom, larger(along.peaks / 10u, 1));
    const uint64_t sound_share = HD_FULL_STRENGTH * along.sound / along.pattern;
    const uint64_t effort = HD_FULL_STRENGTH * along.window / larger(sound_share, 1);
    const uint64_t above_rest = larger(effort, bottom) - bottom;
    return above_rest < span ? (int32_t)(HD_FULL_STRENGTH * above_rest / span) : HD_FULL_STRENGTH;
}
