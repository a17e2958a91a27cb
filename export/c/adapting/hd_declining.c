/* Why nothing should be learned from some steady windows. A level is a kept channel's first
 * feature, added up over a window. */
#include "hd_log.h"
#include "hd_adapting.h"

/* Faults that show only over seconds. */
#define OFTEN 10u /* In more than one of so many steady windows. */
#define CHANNELS_FOR_EACH_FAULTY 12u
#define LOW 50u  /* One of so many steady windows is below a channel's low level. */
#define LOOSE 5u /* Times the level of the other channels. */
#define LEAST_VARIANCE (37u * 37u) /* Of the logarithm of a channel that is in use. */
#define VARIANCE_RATIO 16u         /* Of the median channel to an unresponsive one. */

#define LEVEL_BITS 23u

/* Rows of levels: the `values` or, without any, those of the steady windows. */
typedef struct {
    hd_session *session;
    const hd_state *state;
    const uint32_t *values;
    uint32_t rows, channels;
} table;

static uint32_t level(const table *levels, uint32_t row, uint32_t kept)
{
    if (levels->values) {
        return levels->values[row * levels->channels + kept];
    }
    const hd_model *model = levels->state->model;
    return model->encoder.ngram *
           hd_steady_features(levels->state, row)[model->profile->kept_channels[kept]];
}

static uint64_t row_total(const table *levels, uint32_t row)
{
    uint64_t total = 0;
    for (uint32_t kept = 0; kept < levels->channels; kept++) {
        total += level(levels, row, kept);
    }
    return total;
}

static table unlabelled_levels(hd_session *session, uint32_t rows)
{
    const table levels = {session, &session->trial, NULL, rows, session->trial.model->front.kept};
    return levels;
}

/* Of a gesture that was shown. */
static uint32_t mean_level(const hd_state *state, uint32_t label, uint32_t kept)
{
    const uint64_t sum = state->model->encoder.ngram * hd_level_sum(state, label, kept);
    return (uint32_t)(sum / hd_gesture_windows(state, label));
}

/* The mean levels of the gestures that were shown; with `only_active`, of those above rest. */
HD_RARE static table taught_levels(hd_session *session, int only_active)
{
    const hd_state *state = &session->trial;
    uint32_t *taught = state->workspace->taught_levels;
    table levels = unlabelled_levels(session, 0);
    levels.values = taught;
    for (uint32_t label = 0; label < state->model->memory.classes; label++) {
        const uint32_t windows = hd_gesture_windows(state, label);
        for (uint32_t kept = 0; windows && kept < levels.channels; kept++) {
            taught[levels.rows * levels.channels + kept] = mean_level(state, label, kept);
        }
        const uint64_t at_rest = (uint64_t)state->workspace->active_level * levels.channels;
        levels.rows += windows && (!only_active || row_total(&levels, levels.rows) > at_rest);
    }
    return levels;
}

/* The level that `rank` rows of a channel come before, in rising order. */
HD_RARE static uint32_t ranked_level(const table *levels, uint32_t kept, uint32_t rank)
{
    uint32_t found = 0;
    for (uint32_t bit = UINT32_C(1) << LEVEL_BITS; bit != 0 && hd_may_go_on(levels->session);
         bit >>= 1) {
        uint32_t below = 0;
        for (uint32_t row = 0; row < levels->rows; row++) {
            below += level(levels, row, kept) < (found | bit);
        }
        found |= below <= rank ? bit : 0u;
    }
    return found;
}

/* The same among some values. */
static uint32_t ranked(const uint32_t *values, uint32_t count, uint32_t rank)
{
    const table column = {NULL, NULL, values, count, 1};
    return ranked_level(&column, 0, rank);
}

/* The lower of two middle values. */
static uint32_t median(const uint32_t *values, uint32_t count)
{
    return ranked(values, count, (count - 1u) / 2u);
}

HD_RARE uint32_t hd_find_active_level(hd_state *state)
{
    uint32_t *means = state->workspace->class_values, count = 0;
    for (uint32_t label = 0; label < state->model->memory.classes; label++) {
        uint64_t total = 0;
        if (hd_gesture_windows(state, label)) {
            for (uint32_t kept = 0; kept < state->model->front.kept; kept++) {
                total += mean_level(state, label, kept);
            }
            means[count++] = (uint32_t)(total / state->model->front.kept);
        }
    }
    if (count == 0) {
        return 0;
    }
    const uint32_t quietest = ranked(means, count, 0);
    const uint32_t typical = (median(means, count) + ranked(means, count, count / 2u)) / 2u;
    return quietest + HD_ACTIVE_LEVEL * (typical - quietest) / 100u;
}

/* The channels that stay loud while the others rest, as none did in training. */
HD_RARE static void mark_loose(const table *unlabelled, const table *taught)
{
    const hd_workspace *workspace = unlabelled->state->workspace;
    const uint32_t active_level = unlabelled->state->workspace->active_level;
    uint32_t *low = workspace->channel_values, limit = active_level;
    for (uint32_t kept = 0; kept < unlabelled->channels; kept++) {
        low[kept] = ranked_level(unlabelled, kept, unlabelled->rows / LOW);
        limit = hd_most(limit, HD_LOOSE_IN_TRAINING * ranked_level(taught, kept, 0));
    }
    const uint32_t usual = median(low, unlabelled->channels);
    for (uint32_t kept = 0; kept < unlabelled->channels; kept++) {
        workspace->is_faulty[kept] |=
            low[kept] > hd_most(limit, LOOSE * usual) && usual < active_level;
    }
}

/* Counts for each channel the rows in which it is far louder than all others, and gives their sum.
 */
HD_RARE static uint32_t count_leads(const table *levels, uint32_t factor, uint32_t *leads)
{
    uint32_t total = 0;
    memset(leads, 0, levels->channels * sizeof *leads);
    for (uint32_t row = 0; row < levels->rows && hd_may_go_on(levels->session); row++) {
        uint32_t loudest = 0, top = 0, second = 0;
        for (uint32_t kept = 0; kept < levels->channels; kept++) {
            const uint32_t value = level(levels, row, kept);
            second = hd_most(second, hd_least(value, top));
            loudest = value > top ? kept : loudest;
            top = hd_most(top, value);
        }
        leads[loudest] += top > factor * second;
        total += top > factor * second;
    }
    return total;
}

/* The channels that often do so, as none did in training. A muscle reaches neighbours too. */
HD_RARE static void mark_dominant(const table *unlabelled, const table *taught)
{
    const hd_workspace *workspace = unlabelled->state->workspace;
    uint32_t *leads = workspace->channel_values;
    if (unlabelled->channels < 2u || count_leads(taught, HD_DOMINANCE_IN_TRAINING, leads)) {
        return;
    }
    count_leads(unlabelled, LOOSE, leads);
    for (uint32_t kept = 0; kept < unlabelled->channels; kept++) {
        workspace->is_faulty[kept] |= OFTEN * leads[kept] > unlabelled->rows;
    }
}

HD_RARE static uint32_t log_variance(const table *levels, uint32_t kept)
{
    const uint64_t rows = levels->rows;
    uint64_t total = 0, logs = 0, squares = 0;
    for (uint32_t row = 0; row < rows; row++) {
        total += level(levels, row, kept);
    }
    const uint32_t floor =
        (uint32_t)(total / (100u * rows)) + 1u; /* An envelope may rest at zero. */
    for (uint32_t row = 0; row < rows; row++) {
        const uint32_t logarithm = (uint32_t)hd_log(hd_most(level(levels, row, kept) + floor, 1));
        logs += logarithm;
        squares += logarithm * logarithm;
    }
    return (uint32_t)((rows * squares - logs * logs) / (rows * rows));
}

/* Whether any channel stays level while the others rise and fall. They are marked, if asked. */
HD_RARE static int find_unresponsive(const table *levels, uint8_t *marks)
{
    uint32_t *variances = levels->state->workspace->channel_values;
    int any = 0;
    for (uint32_t kept = 0; kept < levels->channels && hd_may_go_on(levels->session); kept++) {
        variances[kept] = log_variance(levels, kept);
    }
    const uint32_t usual = median(variances, levels->channels);
    for (uint32_t kept = 0; kept < levels->channels; kept++) {
        const uint8_t is_unresponsive =
            VARIANCE_RATIO * variances[kept] < usual && usual > LEAST_VARIANCE;
        any |= is_unresponsive;
        if (marks) {
            marks[kept] |= is_unresponsive;
        }
    }
    return any;
}

/* The channels that are often flat or noisy. */
HD_RARE static void mark_broken(const table *unlabelled)
{
    const hd_state *state = unlabelled->state;
    for (uint32_t kept = 0; kept < unlabelled->channels; kept++) {
        const uint32_t channel = state->model->profile->kept_channels[kept];
        uint32_t broken = 0;
        for (uint32_t row = 0; row < unlabelled->rows && hd_may_go_on(unlabelled->session); row++) {
            broken += state->model->profile->judge(state, hd_steady_features(state, row),
                                                   channel) >= HD_FAULT_FLAT;
        }
        state->workspace->is_faulty[kept] |= OFTEN * broken > unlabelled->rows;
    }
}

/* A grid does well without a few electrodes, and a band does not. */
HD_RARE static int has_too_many_faulty(hd_session *session)
{
    const table unlabelled = unlabelled_levels(session, hd_steady_windows(&session->trial)),
                taught = taught_levels(session, 0);
    uint8_t *is_faulty = session->trial.workspace->is_faulty;
    uint32_t faulty = 0;
    memset(is_faulty, 0, unlabelled.channels);
    if (unlabelled.rows && taught.rows) {
        mark_loose(&unlabelled, &taught);
        mark_dominant(&unlabelled, &taught);
        if (!find_unresponsive(&taught, NULL)) {
            find_unresponsive(&unlabelled, is_faulty);
        }
    }
    mark_broken(&unlabelled);
    for (uint32_t kept = 0; kept < unlabelled.channels; kept++) {
        faulty += is_faulty[kept];
    }
    return faulty * CHANNELS_FOR_EACH_FAULTY >= unlabelled.channels;
}

/* A level's share of a total, in 15 bits. A single channel has no pattern but its level. */
static uint32_t pattern(const hd_state *state, uint32_t level, uint64_t total)
{
    if (state->model->front.kept == 1u) {
        return level;
    }
    return total ? (uint32_t)(((uint64_t)level << 15) / total) : 0u;
}

/* How far a row's pattern is from the mean pattern, on average. */
HD_RARE static uint64_t variety(const table *levels)
{
    uint32_t *sums = levels->state->workspace->channel_values;
    uint64_t gaps = 0, single_sum = 0; /* A single channel's levels may add up to over 32 bits. */
    memset(sums, 0, levels->channels * sizeof *sums);
    for (uint32_t row = 0; row < levels->rows && hd_may_go_on(levels->session); row++) {
        const uint64_t total = row_total(levels, row);
        for (uint32_t kept = 0; kept < levels->channels; kept++) {
            sums[kept] += pattern(levels->state, level(levels, row, kept), total);
        }
        single_sum += total;
    }
    for (uint32_t row = 0; row < levels->rows && hd_may_go_on(levels->session); row++) {
        const uint64_t total = row_total(levels, row);
        for (uint32_t kept = 0; kept < levels->channels; kept++) {
            const uint32_t mean =
                (uint32_t)((levels->channels == 1u ? single_sum : sums[kept]) / levels->rows);
            gaps += hd_gap(pattern(levels->state, level(levels, row, kept), total), mean);
        }
    }
    return gaps / levels->rows;
}

/* Whether the active windows hardly differ, beside the gestures that were taught. */
HD_RARE static int is_one_pattern(hd_session *session)
{
    const table unlabelled = unlabelled_levels(session, hd_active_windows(&session->trial));
    const table gestures = taught_levels(session, 1);
    return gestures.rows < 2u ||
           100u * variety(&unlabelled) <= HD_LEAST_VARIETY * variety(&gestures);
}

HD_RARE hd_reason hd_why_unusable(hd_session *session)
{
    const hd_state *state = &session->trial;
    if (has_too_many_faulty(session)) {
        return HD_DECLINED_FAULTY;
    }
    if (state->workspace->active_windows < state->model->adaptation->least_active_windows ||
        hd_active_windows(state) == 0) {
        return HD_DECLINED_TOO_SHORT;
    }
    return is_one_pattern(session) ? HD_DECLINED_ONE_PATTERN : HD_NOT_DECLINED;
}
