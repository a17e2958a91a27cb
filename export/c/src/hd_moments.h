/* Shared by the files that follow a new wearing. */
#ifndef HD_MOMENTS_H
#define HD_MOMENTS_H

#include "hd_profile.h"

/* One call of hd_align or hd_adapt. `trial` is a copy of the state, with the workspace's rings, map
 * and prototypes. So moments are encoded while the real one goes on deciding. */
typedef struct {
    hd_state trial;     /* What moments are encoded with. */
    hd_keep_up keep_up; /* The caller's function, or NULL. */
    void *user;         /* Its argument. */
    int is_stopped;     /* Whether it has asked to stop. */
} hd_session;

/* Encodes a moment into the query, as the trial's map has the band, after letting the caller keep
 * up. It gives 0 if the caller has asked to stop. */
int hd_encode_moment(hd_session *session, uint32_t moment);

/* Lets the caller keep up, and gives 0 if it has asked to stop. */
int hd_may_go_on(hd_session *session);

/* Why nothing should be learned from the moments, if there is a reason. */
hd_reason hd_find_flaw(hd_session *session);

/* Tries every angle and its mirror image, and fills in the report's wearing, clarity and reason. */
void hd_find_wearing(hd_session *session, hd_report *report);

/* Moves the workspace's prototypes towards the moments, and fills in its gestures. */
void hd_self_train(hd_session *session);

/* The mean level of a window that is more than rest: between the quietest class and the median. */
uint32_t hd_find_active_level(hd_state *state);

/* Makes state->map that of a wearing, with its tables in state->maps. */
void hd_build_map(hd_state *state, hd_wearing wearing);

/* A level's share of a total, in 15 bits. A lone channel has no pattern but its level. */
static inline uint32_t hd_pattern(const hd_state *state, uint32_t level, uint64_t total)
{
    if (state->model->front.kept == 1u) {
        return level;
    }
    return total ? (uint32_t)(((uint64_t)level << 15) / total) : 0u;
}

static inline uint32_t hd_active_moments(const hd_state *state)
{
    return hd_least(state->workspace->active_seen, state->model->adaptation->most_active);
}

/* The active ones come first. */
static inline uint32_t hd_moments(const hd_state *state)
{
    return hd_active_moments(state) +
           hd_least(state->workspace->quiet_seen, state->model->adaptation->most_quiet);
}

/* Where a moment lies in the workspace's tables. */
static inline uint32_t hd_moment_place(const hd_state *state, uint32_t moment)
{
    const uint32_t active = hd_active_moments(state);
    return moment < active ? moment : state->model->adaptation->most_active + moment - active;
}

static inline const uint16_t *hd_moment_features(const hd_state *state, uint32_t moment)
{
    return state->workspace->features +
           hd_moment_place(state, moment) * hd_segment_features(&state->model->front);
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
