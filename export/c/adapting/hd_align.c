/* Finding how the band was put on. A rotation's index counts its turns, and then the mirrored ones.
 */
#include "hd_log.h"
#include "hd_adapting.h"

#define FULL_DEPTH 1024 /* The gap between the best rotation's cost and the average one's. */
#define DISTANCE_WEIGHT (100 / HD_RUNNER_UP_WEIGHT)
#define VARIETY_BITS 16
#define PER_NAT 2839 /* The distance's weight, times ln 2 / 64 for hd_log, with those bits. */

/* How far apart two turns are, the shorter way round. */
static uint32_t apart(uint32_t first, uint32_t second, uint32_t circle)
{
    const uint32_t gap = hd_gap(first % circle, second % circle);
    return hd_least(gap, circle - gap);
}

static hd_wearing rotation_of(uint32_t index, uint32_t circle)
{
    const int32_t turn = (int32_t)((index + circle / 2u) % circle) - (int32_t)(circle / 2u);
    const hd_wearing wearing = {turn, index >= circle};
    return wearing;
}

HD_RARE static hd_fit fit_of(hd_session *session, hd_wearing wearing)
{
    hd_state *trial = &session->trial;
    const uint32_t windows = hd_active_windows(trial), classes = trial->model->memory.classes;
    const int32_t dim = (int32_t)trial->model->encoder.dim;
    uint32_t *votes = trial->workspace->class_values;
    hd_fit fit = {0, 0, 0};
    int64_t entropy = 0;
    memset(votes, 0, classes * sizeof *votes);
    hd_build_map(trial, wearing);
    for (uint32_t window = 0; window < windows && hd_encode_window(session, window); window++) {
        const hd_nearest nearest = hd_find_nearest(trial);
        fit.distance += (uint32_t)nearest.best;
        fit.cost +=
            DISTANCE_WEIGHT * nearest.best - (nearest.second > dim ? nearest.best : nearest.second);
        votes[nearest.label < 0 ? 0 : nearest.label]++;
    }
    for (uint32_t label = 0; label < classes; label++) {
        entropy +=
            votes[label] ? (int32_t)votes[label] * (hd_log(windows) - hd_log(votes[label])) : 0;
        fit.gestures += 100u * votes[label] > HD_GESTURE_SHARE * windows;
    }
    const int32_t variety_weight = HD_FOR_ENCODER(trial->model, VARIETY_WEIGHT);
    fit.cost -= (HD_SHARE(variety_weight, PER_NAT) * entropy * dim) >> VARIETY_BITS;
    return fit;
}

/* Puts the costs in shares of their depth, with a price for what is unlikely, and gives the best.
 * People put a band back on about where it was; and opposing muscles mimic a half turn. */
HD_RARE static uint32_t weigh(hd_fit *fits, uint32_t circle)
{
    int64_t least = fits[0].cost, total = 0;
    uint32_t best = 0;
    for (uint32_t index = 0; index < 2u * circle; index++) {
        least = fits[index].cost < least ? fits[index].cost : least;
        total += fits[index].cost;
    }
    const int64_t count = 2u * circle, depth = (total - count * least) / count;
    for (uint32_t index = 0; index < 2u * circle; index++) {
        const uint32_t half_turns = index < circle ? 2u * apart(index, 0, circle) : circle;
        fits[index].cost = FULL_DEPTH * (fits[index].cost - least) / (depth ? depth : 1);
        fits[index].cost += HD_SHARE(HD_HALF_TURN_PENALTY, FULL_DEPTH) * half_turns / circle;
        best = fits[index].cost < fits[best].cost ? index : best;
    }
    return best;
}

/* By how much the best rotation beats the best distant one. */
HD_RARE static int32_t clarity_of(const hd_fit *fits, uint32_t best, uint32_t circle)
{
    int64_t clarity = FULL_DEPTH;
    for (uint32_t index = 0; index < 2u * circle; index++) {
        const int is_distant =
            index / circle != best / circle ||
            apart(index, best, circle) >=
                hd_least(HD_SHARE(HD_RIVAL_ELECTRODES, HD_QUARTERS), circle / 2u);
        if (is_distant && fits[index].cost - fits[best].cost < clarity) {
            clarity = fits[index].cost - fits[best].cost;
        }
    }
    return (int32_t)clarity;
}

HD_RARE static int fits_poorly(const hd_model *model, const hd_fit *fits, uint32_t index,
                               uint32_t count)
{
    uint64_t total = 0;
    for (uint32_t other = 0; other < count; other++) {
        total += fits[other].distance;
    }
    return UINT64_C(100) * fits[index].distance * count >
           HD_FOR_ENCODER(model, POOREST_FIT) * total;
}

HD_RARE void hd_find_rotation(hd_session *session, hd_report *report)
{
    const hd_model *model = session->trial.model;
    const uint32_t circle = HD_QUARTERS * model->adaptation->layout->around;
    const uint32_t present =
        hd_wrap(report->wearing.quarters, circle) + (report->wearing.is_mirrored ? circle : 0u);
    hd_fit *fits = session->trial.workspace->fits;
    for (uint32_t index = 0; index < 2u * circle; index++) {
        fits[index] = fit_of(session, rotation_of(index, circle));
        if (session->is_stopped) {
            return;
        }
    }
    const uint32_t best = weigh(fits, circle);
    const uint32_t chosen =
        fits[present].cost - fits[best].cost >= HD_SHARE(HD_LEAST_BENEFIT, FULL_DEPTH) ? best
                                                                                       : present;
    const int is_far =
        chosen / circle != present / circle || 3u * apart(chosen, present, circle) > circle;
    report->clarity = clarity_of(fits, best, circle);
    if (fits[chosen].gestures < 2u) {
        report->declined = HD_DECLINED_ONE_GESTURE;
    } else if (report->clarity < HD_SHARE(HD_LEAST_CLARITY, FULL_DEPTH)) {
        report->declined = HD_DECLINED_UNCLEAR;
    } else if (model->encoder.whitening && is_far &&
               fits_poorly(model, fits, chosen, 2u * circle)) {
        /* With the papers' encoder, distances are near a half at every angle, and tell no fit. */
        report->declined = HD_DECLINED_NO_FIT;
    } else {
        report->wearing = rotation_of(chosen, circle);
    }
}
