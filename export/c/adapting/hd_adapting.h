/* The layer that follows a new wearing. It calls those that decide and learn. */
#ifndef HD_ADAPTING_H
#define HD_ADAPTING_H

#include "hd_learning.h"
#include "hd_profile.h"

/* hdtorch/models/wearing/thresholds.py has the reason for each of these. */
#define HD_MOST_CHANGE 30u /* Shares are in per cent. */
#define HD_ACTIVE_LEVEL 30u
#define HD_LEAST_VARIETY 50u
#define HD_DOMINANCE_IN_TRAINING 3u
#define HD_LOOSE_IN_TRAINING 2u
#define HD_RUNNER_UP_WEIGHT 25
#define HD_VARIETY_WEIGHT 3
#define HD_HALF_TURN_PENALTY 30u
#define HD_LEAST_BENEFIT 15
#define HD_LEAST_CLARITY 5
#define HD_RIVAL_ELECTRODES 150u
#define HD_GESTURE_SHARE 10u
#define HD_POOREST_FIT 80u
#define HD_ROUNDS 6u
#define HD_HOLD 50u
#define HD_HOLD_IF_ALL_UNSEEN 250u
#define HD_LEAST_WINDOWS 3u
#define HD_COVARIANCE_VARIETY_WEIGHT 6
#define HD_COVARIANCE_POOREST_FIT 87u
#define HD_COVARIANCE_HOLD 40u

/* One of the thresholds that depend on the encoder, by its name without the prefix. */
#define HD_FOR_ENCODER(model, name) (hd_covariance_of(model) ? HD_COVARIANCE_##name : HD_##name)

/* So many per cent of a unit, rounded. */
#define HD_SHARE(per_cent, unit) (((per_cent) * (unit) + 50) / 100)

/* One call of hd_align or hd_adapt. `trial` is a copy of the state, with the workspace's rings, map
 * and prototypes. So steady windows are encoded while the real one goes on deciding. */
typedef struct {
    hd_state trial;     /* What steady windows are encoded with. */
    hd_keep_up keep_up; /* The caller's function, or NULL. */
    void *user;         /* Its argument. */
    int is_stopped;     /* Whether it has asked to stop. */
} hd_session;

/* Adds the latest segment to the workspace. */
void hd_gather_segment(hd_state *state);

/* Encodes a steady window into the query, as the trial's map has the band, after letting the caller
 * keep up. It gives 0 if the caller has asked to stop. */
int hd_encode_window(hd_session *session, uint32_t window);

/* Lets the caller keep up, and gives 0 if it has asked to stop. The session may be NULL. */
int hd_may_go_on(hd_session *session);

/* Why nothing should be learned from the steady windows, if there is a reason. */
hd_reason hd_why_unusable(hd_session *session);

/* Tries every angle and its mirror image, and fills in the report's wearing, clarity and reason. */
void hd_find_rotation(hd_session *session, hd_report *report);

/* Moves the workspace's prototypes towards the steady windows, and fills in its gestures. */
void hd_self_train(hd_session *session);

/* The mean level of a window that is more than rest: between the quietest class and the median. */
uint32_t hd_find_active_level(hd_state *state);

/* Makes state->map that of a wearing, with its tables in state->maps. */
void hd_build_map(hd_state *state, hd_wearing wearing);

static inline uint32_t hd_active_windows(const hd_state *state)
{
    return hd_least(state->workspace->active_seen, state->model->adaptation->most_active);
}

/* The active ones come first. */
static inline uint32_t hd_steady_windows(const hd_state *state)
{
    return hd_active_windows(state) +
           hd_least(state->workspace->quiet_seen, state->model->adaptation->most_quiet);
}

/* Where a steady window lies in the workspace's tables. */
static inline uint32_t hd_steady_place(const hd_state *state, uint32_t window)
{
    const uint32_t active = hd_active_windows(state);
    return window < active ? window : state->model->adaptation->most_active + window - active;
}

static inline const uint16_t *hd_steady_features(const hd_state *state, uint32_t window)
{
    return state->workspace->features +
           hd_steady_place(state, window) * hd_segment_features(&state->model->front);
}

/* The products between channels in one band. */
static inline uint32_t hd_band_products(const hd_model *model)
{
    return hd_covariance_of(model) ? hd_covariance_of(model)->steps * model->front.kept : 0u;
}

static inline hd_wearing hd_wearing_at(const hd_state *state, uint32_t at)
{
    const hd_wearing wearing = {(int32_t)state->learned[at], state->learned[at + 1u] != 0};
    return wearing;
}

/* A turn as from 0 up to a whole circle. */
static inline uint32_t hd_wrap(int32_t turn, uint32_t circle)
{
    const int32_t remainder = turn % (int32_t)circle;
    return (uint32_t)(remainder < 0 ? remainder + (int32_t)circle : remainder);
}

#endif
