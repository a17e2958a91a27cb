/* hd_align and hd_adapt. They work on a copy, and change the model only at their end. */
#include "hd_adapting.h"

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
    trial->products = workspace->trial_products;
    if (adaptation->unflip) {
        trial->searched = workspace->prototypes;
        for (uint32_t at = 0; at < prototype_words(state->model); at++) {
            workspace->prototypes[at] =
                state->searched[at] ^ state->learned[adaptation->flips_at + at];
        }
    }
}

/* Fills in the report from the steady windows. For hd_adapt, `move` moves the workspace's
 * prototypes. */
HD_RARE static void examine(hd_session *session, hd_report *report, mover move)
{
    const hd_model *model = session->trial.model;
    report->declined = hd_why_unusable(session);
    if (report->declined != HD_NOT_DECLINED || session->is_stopped) {
        return;
    }
    if (model->adaptation->layout) {
        hd_find_rotation(session, report);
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

HD_RARE void hd_listen(hd_state *state, hd_workspace *workspace)
{
    workspace->add_segment = hd_gather_segment;
    state->workspace = workspace;
    workspace->active_level = hd_find_active_level(state);
    state->gathered = 0;
}

HD_RARE hd_status hd_stop_listening(hd_state *state)
{
    if (state->is_adapting) {
        return HD_ERROR_ORDER;
    }
    state->workspace = NULL;
    return HD_OK;
}
