/* Shared by the runtime's own files. */
#ifndef HD_PRIVATE_H
#define HD_PRIVATE_H

#include "hd_arithmetic.h"
#include "hdtorch.h"

#define HD_FREE_SLOT UINT32_MAX

/* Encodes the finished segment, and decides or counts the window that it may end. */
hd_status hd_end_segment(hd_state *state, hd_decision *decision);

/* Starts the running mean, as if this first sample had always been there. */
void hd_fill_history(hd_state *state, const int16_t *sample);

/* From the finished segment's sums to its features, which it gives. The sums start afresh. */
const uint16_t *hd_finish_features(hd_state *state);

/* From a segment's features to state->inputs. */
void hd_map_features(hd_state *state, const uint16_t *features);

/* Lowers state->distances to the query's, as it is bound now. */
void hd_search(hd_state *state);

/* The nearest class of the query, which is the lowest of equals, or HD_REJECTED if none is known.
 */
typedef struct {
    int32_t label, best, second; /* Its index and distance, and the runner-up's distance. */
} hd_nearest;
hd_nearest hd_find_nearest(hd_state *state);

/* What mains hum does to a window. */
typedef struct {
    uint8_t is_everywhere; /* Most channels hum, as when the band is off the arm. */
    uint8_t is_strong;     /* That, or one hums loudly enough to hide a gesture. */
    uint8_t is_alone;      /* One hums, and the others are at rest. */
} hd_hum;

/* For a model with a guard. The window's oldest segment is at this place in the rings. */
hd_hum hd_find_hum(const hd_state *state, uint32_t oldest);

/* Steadies, rejects and votes. */
void hd_decide(hd_state *state, hd_decision *decision);

/* Adds the query to the lesson's counters. */
void hd_count(hd_state *state);

/* Adds a candidate to a separate slot. */
void hd_merge(hd_state *state, uint32_t row, const hd_candidate *candidate, int32_t share);

/* A context's place in the order of arrival, or -1. */
int32_t hd_find_context(const hd_state *state, int32_t context);

/* The separate slot that holds a context's index, or HD_FREE_SLOT. If none does, the shared one. */
uint32_t hd_slot_holding(const hd_state *state, uint32_t index);

/* The slot of the lesson's context, which is made room for if the context is new. */
uint32_t hd_place_context(hd_state *state);

/* Takes a context's number and position out of the tables. It must hold no separate slot. */
void hd_drop_context(hd_state *state, uint32_t index);

/* Empties a row. */
void hd_clear_row(hd_state *state, uint32_t row);

/* Gives `count` rows, `stride` apart, the bits that they were taught. */
void hd_unflip_rows(hd_state *state, uint32_t first, uint32_t stride, uint32_t count);

/* Sets the learned words to those at export. */
void hd_load_factory_state(hd_state *state);

/* HD_OK, or why the learned words cannot be changed now. */
hd_status hd_may_change(const hd_state *state);

/* Where a dump is read from. After a failure, `status` says why, and every word reads as 0. */
typedef struct {
    int (*read)(const void *place, uint32_t offset, uint8_t *four_bytes); /* Gives 0 if it could. */
    const void *place;                                                    /* Its first argument. */
    uint32_t words;   /* How many words there are to read. */
    hd_status status; /* HD_OK, or the first failure. */
} hd_dump_source;
uint32_t hd_dump_word(hd_dump_source *source, uint32_t index);
hd_status hd_check_dump(const hd_model *model, hd_dump_source *source);
hd_status hd_load_dump(hd_state *state, hd_dump_source *source);
int hd_write_word(hd_writer write, void *user, uint32_t word);

/* With the header and the CRC. */
static inline uint32_t hd_dump_words(const hd_model *model)
{
    return HD_HEADER_WORDS + model->memory.learned_words + 1u;
}

/* Every stage that takes a sample ends with this. */
HD_PATTERN hd_status hd_end_sample(hd_state *state, hd_decision *decision)
{
    state->has_begun = 1;
    return ++state->position < state->model->front.segment ? HD_OK
                                                           : hd_end_segment(state, decision);
}

/* Steadying starts from rest again. */
static inline void hd_restart_steadying(hd_state *state)
{
    const hd_model *model = state->model;
    state->steady_label = model->rest;
    if (model->steady) {
        memset(state->path_costs, 0, model->memory.classes * sizeof *state->path_costs);
    }
}

static inline uint32_t hd_known(const hd_state *state, uint32_t at)
{
    return HD_READ_UNLESS(state->learned, state->known[at]);
}

/* The first learned word counts the contexts. */
static inline uint32_t hd_known_contexts(const hd_state *state)
{
    return hd_known(state, 0);
}

static inline uint32_t hd_rows(const hd_memory *memory)
{
    return memory->classes * memory->slots;
}

static inline uint32_t *hd_prototype(const hd_state *state, uint32_t row)
{
    return state->learned + state->model->memory.prototypes_at + row * state->model->encoder.words;
}

/* From here on, hd_undo_adapt does not turn the band back. */
static inline void hd_keep_wearing(hd_state *state)
{
    const hd_adaptation *adaptation = state->model->adaptation;
    if (adaptation && adaptation->unflip) {
        memset(state->learned + adaptation->unadapted_at, 0, 3u * sizeof *state->learned);
    }
}

/* A lesson's counters are signed bytes, four to a word. */
static inline int32_t hd_counter(const uint32_t *counters, uint32_t element)
{
    const uint32_t byte = (counters[element >> 2] >> (8u * (element & 3u))) & 0xFFu;
    return (int32_t)(byte ^ 0x80u) - 0x80; /* Extends the sign. */
}

/* NULL if the encoder takes none. */
static inline const hd_covariance *hd_covariance_of(const hd_model *model)
{
    return model->encoder.whitening ? model->encoder.whitening->covariance : NULL;
}

/* The features of all channels in one segment. */
static inline uint32_t hd_segment_features(const hd_front_end *front)
{
    return front->feature_count * front->channels;
}

/* The two channels that a feature of each kept channel is mixed from. */
static inline const uint16_t *hd_sources(const hd_state *state, uint32_t feature)
{
    const int is_across = state->model->front.feature_sums[feature] == HD_SUM_ACROSS;
    return is_across ? state->map.across_sources : state->map.sources;
}

/* What lies `share` quarters of the way between two electrodes. */
static inline uint32_t hd_mix(const uint16_t *features, const uint16_t *pair, uint32_t share)
{
    return (features[pair[0]] * (HD_QUARTERS - share) + features[pair[1]] * share) / HD_QUARTERS;
}

#endif
