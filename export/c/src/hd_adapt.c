/* hd_align and hd_adapt. They work on a copy, and change the model only at their end. */
#include "hd_moments.h"

typedef void (*mover)(hd_session *);

static uint32_t prototype_words(const hd_model *model)
{
    return hd_rows(&model->memory) * model->encoder.words;
}

HD_RARE void hd_unflip(hd_state *state, uint32_t row)
{
    const uint32_t words = state->model->encoder.words;
    uint32_t *flips = state->learned + state->model->adaptation->flips_at + row * words;
    for (uint32_t word = 0; word < words; word++) {
        hd_prototype(state, row)[word] ^= flips[word];
        flips[word] = 0;
    }
}

int hd_may_go_on(hd_session *session)
{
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

int hd_encode_moment(hd_session *session, uint32_t moment)
{
    hd_state *trial = &session->trial;
    const hd_model *model = trial->model;
    const hd_workspace *workspace = trial->workspace;
    const uint32_t place = hd_moment_place(trial, moment), ngram = model->encoder.ngram;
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
    hd_map_features(trial, hd_moment_features(trial, moment));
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

/* The trial starts from what labels taught. */
HD_RARE static void begin_session(hd_state *state, hd_session *session, hd_keep_up keep_up,
                                  void *user)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    hd_workspace *workspace = state->workspace;
    hd_state *trial = &session->trial;
    state->is_adapting = 1;
    session->keep_up = keep_up;
    session->user = user;
    session->is_stopped = 0;
    *trial = *state;
    trial->ring_at = 0;
    trial->maps = workspace->maps;
    trial->logs = workspace->logs;
    trial->spatial = workspace->spatial;
    trial->entries = workspace->entries;
    trial->products = workspace->moment_products;
    if (adaptation->unflip) {
        trial->searched = workspace->prototypes;
        for (uint32_t at = 0; at < prototype_words(state->model); at++) {
            workspace->prototypes[at] =
                state->searched[at] ^ state->learned[adaptation->flips_at + at];
        }
    }
}

/* Fills in the report from the moments. For hd_adapt, `move` moves the workspace's prototypes. */
HD_RARE static void examine(hd_session *session, hd_report *report, mover move)
{
    const hd_model *model = session->trial.model;
    report->declined = hd_find_flaw(session);
    if (report->declined != HD_NOT_DECLINED || session->is_stopped) {
        return;
    }
    if (model->adaptation->layout) {
        hd_find_wearing(session, report);
        hd_build_map(&session->trial, report->wearing);
    }
    if (move && report->declined != HD_DECLINED_NO_FIT) {
        report->declined = HD_NOT_DECLINED; /* A band that is not turned can still be followed. */
        if (!model->context) {              /* Prototypes that are bound to contexts stay. */
            move(session);
        }
    }
}

HD_RARE static hd_status run(hd_state *state, hd_report *report, hd_keep_up keep_up, void *user,
                             mover move)
{
    const hd_model *model = state->model;
    const hd_adaptation *adaptation = model->adaptation;
    hd_session session;
    if (!adaptation || !(move ? adaptation->unflip != NULL : adaptation->layout != NULL)) {
        return HD_ERROR_FROZEN;
    }
    if (!state->workspace || hd_may_change(state) != HD_OK) {
        return HD_ERROR_ORDER;
    }
    const hd_report nothing = {HD_NOT_DECLINED, hd_wearing_at(state, model->memory.wearing_at), 0,
                               state->workspace->gestures};
    *report = nothing;
    memset(state->workspace->gestures, 0, model->memory.classes);
    begin_session(state, &session, keep_up, user);
    examine(&session, report, move);
    state->is_adapting = 0;
    if (session.is_stopped) {
        *report = nothing;
        memset(state->workspace->gestures, 0, model->memory.classes);
        return HD_ERROR_STOPPED;
    }
    return HD_OK;
}

static int is_worn_otherwise(const hd_state *state, hd_wearing wearing)
{
    const hd_wearing present = hd_wearing_at(state, state->model->memory.wearing_at);
    return wearing.quarters != present.quarters || wearing.is_mirrored != present.is_mirrored;
}

/* Takes on a wearing, with the prototypes as they were taught. */
HD_RARE static void wear(hd_state *state, hd_wearing wearing)
{
    uint32_t *words = state->learned + state->model->memory.wearing_at;
    hd_unflip_rows(state, 0, 1, hd_rows(&state->model->memory));
    if (state->model->adaptation->layout && is_worn_otherwise(state, wearing)) {
        words[0] = (uint32_t)wearing.quarters;
        words[1] = (uint32_t)wearing.is_mirrored;
        hd_turn(state);
    }
}

HD_RARE hd_status hd_align(hd_state *state, hd_report *report, hd_keep_up keep_up, void *user)
{
    const hd_status status = run(state, report, keep_up, user, NULL);
    if (status == HD_OK && is_worn_otherwise(state, report->wearing)) {
        wear(state, report->wearing);
        hd_keep_wearing(state);
    }
    return status;
}

HD_RARE static int has_moved(const hd_state *state)
{
    int any = 0;
    for (uint32_t label = 0; label < state->model->memory.classes; label++) {
        any |= state->workspace->gestures[label] & HD_GESTURE_MOVED;
    }
    return any;
}

HD_RARE hd_status hd_adapt(hd_state *state, hd_report *report, hd_keep_up keep_up, void *user)
{
    const hd_model *model = state->model;
    const hd_status status = run(state, report, keep_up, user, hd_self_train);
    if (status != HD_OK || report->declined != HD_NOT_DECLINED) {
        return status;
    }
    if (!has_moved(state) && !is_worn_otherwise(state, report->wearing)) {
        report->declined = HD_DECLINED_UNMOVED;
        return HD_OK;
    }
    uint32_t *unadapted = state->learned + model->adaptation->unadapted_at;
    uint32_t *prototypes = hd_prototype(state, 0),
             *flips = state->learned + model->adaptation->flips_at;
    if (!unadapted[0]) {
        unadapted[0] = 1;
        memcpy(unadapted + 1, state->learned + model->memory.wearing_at, 2u * sizeof *unadapted);
    }
    wear(state, report->wearing);
    for (uint32_t at = 0; at < prototype_words(model); at++) {
        flips[at] = prototypes[at] ^ state->workspace->prototypes[at];
        prototypes[at] = state->workspace->prototypes[at];
    }
    return HD_OK;
}

HD_RARE hd_status hd_undo_adapt(hd_state *state)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    const hd_status status =
        adaptation && adaptation->unflip ? hd_may_change(state) : HD_ERROR_FROZEN;
    if (status == HD_OK) {
        const int is_turned_back = state->learned[adaptation->unadapted_at] != 0;
        wear(state, hd_wearing_at(state, is_turned_back ? adaptation->unadapted_at + 1u
                                                        : state->model->memory.wearing_at));
        hd_keep_wearing(state);
    }
    return status;
}
