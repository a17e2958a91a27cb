/* From distances to a decision: steadying, rejection and the vote. */
#include "hd_private.h"

static inline int32_t lower(int32_t first, int32_t second)
{
    return first < second ? first : second;
}

/* One step of Viterbi's algorithm. It gives the end of the cheapest path, whose cost is then 0. */
static int32_t extend_paths(hd_state *state)
{
    const hd_steady *prices = state->model->steady;
    const int32_t rest = state->model->rest, classes = (int32_t)state->model->memory.classes;
    int32_t *costs = state->path_costs, cheapest = 0, change = prices->between_gestures;
    if (rest >= 0) {
        change = lower(change, costs[rest] + prices->from_rest);
    }
    for (int32_t label = 0; label < classes; label++) {
        costs[label] =
            lower(costs[label], label == rest ? prices->to_rest : change) + state->distances[label];
        cheapest = costs[label] < costs[cheapest] ? label : cheapest;
    }
    for (int32_t label = 0, least = costs[cheapest]; label < classes; label++) {
        costs[label] -= least;
    }
    return cheapest;
}

/* Whether no other gesture is close behind. */
static int leads(const hd_state *state, int32_t gesture)
{
    const hd_model *model = state->model;
    for (int32_t label = 0; label < (int32_t)model->memory.classes; label++) {
        const int is_learned = state->distances[label] <= (int32_t)model->encoder.dim;
        const int is_rival = is_learned && label != gesture && label != model->rest;
        if (is_rival && state->path_costs[label] < model->steady->lead) {
            return 0;
        }
    }
    return 1;
}

int32_t hd_choose_steadily(hd_state *state)
{
    const int32_t cheapest = extend_paths(state), rest = state->model->rest;
    const int begins = rest >= 0 && cheapest != state->steady_label && cheapest != rest;
    if (!begins || leads(state, cheapest)) {
        state->steady_label = cheapest;
    } else if (state->path_costs[state->steady_label] >= state->model->steady->lead) {
        state->steady_label = rest; /* The last gesture is over, and the next is unclear. */
    }
    const int is_learned =
        state->distances[state->steady_label] <= (int32_t)state->model->encoder.dim;
    return is_learned ? state->steady_label : HD_REJECTED; /* Rest may have been forgotten. */
}

/* The guards' reason to reject the window, if it is taken for this label. */
static hd_rejection veto(const hd_state *state, int32_t label, const hd_decision *decision)
{
    const hd_model *model = state->model;
    const int is_gesture = label != HD_REJECTED && label != model->rest;
    const hd_rejection of_signal =
        model->guard ? model->guard->judge(state, is_gesture) : HD_NOT_REJECTED;
    if (of_signal != HD_NOT_REJECTED) {
        return of_signal;
    }
    if (decision->distance > model->distant) {
        return HD_REJECTED_DISTANT;
    }
    const int is_unclear = decision->distance - decision->margin > model->untaught;
    return is_gesture && is_unclear ? HD_REJECTED_UNTAUGHT : HD_NOT_REJECTED;
}

/* The commonest of the recent labels; of equals, the latest. */
static int32_t vote(hd_state *state, int32_t label)
{
    int16_t *recent = state->votes;
    const uint32_t length = state->vote_count =
        hd_least(state->vote_count + 1u, state->model->vote);
    uint32_t most = 0;
    /* The new label goes in front, and each of the others moves back one place. */
    for (uint32_t age = 0; age < length; age++) {
        const int16_t older = recent[age];
        recent[age] = (int16_t)label;
        label = older;
    }
    for (uint32_t age = 0; age < length; age++) {
        uint32_t count = 0;
        for (uint32_t other = 0; other < length; other++) {
            count += recent[other] == recent[age];
        }
        if (count > most) {
            most = count;
            label = recent[age];
        }
    }
    return label;
}

void hd_decide(hd_state *state, hd_decision *decision)
{
    const hd_model *model = state->model;
    const hd_nearest nearest = hd_find_nearest(state);
    /* A lone class has a runner-up that is as far away as can be. */
    const int32_t second = lower(nearest.second, (int32_t)model->encoder.dim);
    int32_t label = nearest.label;
    if (model->steady && label != HD_REJECTED) {
        label = model->steady->choose(state);
    }
    decision->distance = lower(nearest.best, second);
    decision->margin = second - decision->distance;
    hd_rejection reason = veto(state, label, decision);
    if (reason != HD_NOT_REJECTED) {
        hd_restart_steadying(state); /* Or it would go on giving what this window is nearest to. */
    } else if (decision->margin * 1024 < (int32_t)model->min_confidence * second) {
        reason = HD_REJECTED_UNSURE;
    } else if (label == HD_REJECTED) {
        reason = HD_REJECTED_FORGOTTEN;
    }
    if (reason != HD_NOT_REJECTED) {
        state->last_rejection = (uint8_t)reason;
        label = HD_REJECTED;
    }
    decision->label = vote(state, label);
    state->rejection = decision->label == HD_REJECTED ? state->last_rejection : 0u;
}

hd_rejection hd_why_rejected(const hd_state *state)
{
    return (hd_rejection)state->rejection;
}
