/* Adding a lesson to its class's levels, once it is sure not to be cancelled. */
#include "hd_profile.h"

/* Whether no channel is ever loud or broken in the latest window. */
static int is_faultless(const hd_state *state)
{
    for (uint32_t place = 0; place < state->model->encoder.ngram; place++) {
        for (uint32_t kept = 0; kept < state->model->front.kept; kept++) {
            const uint32_t channel = state->model->profile->kept_channels[kept];
            if (hd_judge_channel(state, hd_features_at(state, place), channel) >= HD_FAULT_LOUD) {
                return 0;
            }
        }
    }
    return 1;
}

void hd_count_profile(hd_state *state)
{
    uint32_t *gesture = state->lesson_profile, *level = gesture + 1;
    if (state->examples == 0) {
        memcpy(gesture, state->learned + hd_gesture_at(state, state->label),
               state->model->profile->gesture_words * sizeof *gesture);
    }
    if (!is_faultless(state)) {
        return;
    }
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
    memcpy(state->learned + hd_gesture_at(state, state->label), state->lesson_profile,
           state->model->profile->gesture_words * sizeof *state->learned);
}
