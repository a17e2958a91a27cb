/* Adding a lesson to the profile. It is kept apart until it ends, so that it can be cancelled. */
#include "hd_profile.h"

static uint32_t extreme_words(const hd_state *state)
{
    return state->model->profile->gestures_at - state->model->profile->extremes_at;
}

static void note_extremes(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    const uint32_t count = hd_segment_features(front);
    uint32_t *quiet = state->lesson_profile, *loudest = quiet + count;
    for (uint32_t at = 0; at < count; at++) {
        uint32_t sum = 0;
        for (uint32_t place = 0; place < state->model->encoder.ngram; place++) {
            sum += hd_features_at(state, place)[at];
        }
        quiet[at] = hd_least(quiet[at], sum);
        if (state->model->profile->kept_places[at % front->channels] != HD_NOWHERE) {
            loudest[at / front->channels] = hd_most(loudest[at / front->channels], sum);
        }
    }
}

void hd_count_profile(hd_state *state)
{
    const hd_profile *profile = state->model->profile;
    uint32_t *gesture = state->lesson_profile + extreme_words(state), *level = gesture + 1;
    if (state->examples == 0) {
        memcpy(state->lesson_profile, state->learned + profile->extremes_at,
               extreme_words(state) * sizeof *gesture);
        memcpy(gesture, state->learned + hd_gesture_at(state, state->label),
               profile->gesture_words * sizeof *gesture);
    }
    note_extremes(state);
    gesture[0]++;
    for (uint32_t kept = 0; kept < state->model->front.kept; kept++, level += HD_LEVEL_WORDS) {
        const uint32_t oldest = hd_segment_level(state, state->ring_at, kept);
        level[HD_PEAK] = hd_most(level[HD_PEAK], hd_window_level(state, kept));
        level[HD_SUM_LOW] += oldest;
        level[HD_SUM_HIGH] += level[HD_SUM_LOW] < oldest;
    }
}

void hd_commit_profile(hd_state *state)
{
    const hd_profile *profile = state->model->profile;
    const uint32_t *gesture = state->lesson_profile + extreme_words(state);
    memcpy(state->learned + profile->extremes_at, state->lesson_profile,
           extreme_words(state) * sizeof *gesture);
    memcpy(state->learned + hd_gesture_at(state, state->label), gesture,
           profile->gesture_words * sizeof *gesture);
}
