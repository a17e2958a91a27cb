/* Reading what the signal of training and lessons looked like. */
#ifndef HD_PROFILE_H
#define HD_PROFILE_H

#include "hd_private.h"

/* A class's words: its windows, and then these three for each kept channel. */
enum { HD_PEAK, HD_SUM_LOW, HD_SUM_HIGH, HD_LEVEL_WORDS };

static inline uint32_t hd_gesture_at(const hd_state *state, uint32_t label)
{
    return state->model->profile->gestures_at + label * state->model->profile->gesture_words;
}

static inline uint32_t hd_gesture_windows(const hd_state *state, uint32_t label)
{
    return hd_known(state, hd_gesture_at(state, label));
}

static inline uint32_t hd_level_word(const hd_state *state, uint32_t label, uint32_t kept,
                                     uint32_t word)
{
    return hd_known(state, hd_gesture_at(state, label) + 1u + HD_LEVEL_WORDS * kept + word);
}

/* A kept channel's first feature, added up over the first segments of a class's windows. */
static inline uint64_t hd_level_sum(const hd_state *state, uint32_t label, uint32_t kept)
{
    const uint64_t high = hd_level_word(state, label, kept, HD_SUM_HIGH);
    return high << 32 | hd_level_word(state, label, kept, HD_SUM_LOW);
}

/* The features of the segment at a place in the ring. */
static inline const uint16_t *hd_features_at(const hd_state *state, uint32_t place)
{
    return state->features + place * hd_segment_features(&state->model->front);
}

/* A kept channel's first feature in one segment, as the band is worn. */
static inline uint32_t hd_segment_level(const hd_state *state, uint32_t place, uint32_t kept)
{
    return hd_mix(hd_features_at(state, place), hd_sources(state, 0) + 2u * kept,
                  state->map.second_share);
}

/* The same, added up over the latest window. */
static inline uint32_t hd_window_level(const hd_state *state, uint32_t kept)
{
    uint32_t level = 0;
    for (uint32_t place = 0; place < state->model->encoder.ngram; place++) {
        level += hd_segment_level(state, place, kept);
    }
    return level;
}

#endif
