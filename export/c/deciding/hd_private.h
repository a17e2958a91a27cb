/* Shared by the runtime's own files. This is the layer that decides, and it calls no other. */
#ifndef HD_PRIVATE_H
#define HD_PRIVATE_H

#include "hd_arithmetic.h"
#include "hdtorch.h"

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

/* A context's place in the order of arrival, or -1. */
int32_t hd_find_context(const hd_state *state, int32_t context);

/* Gives 0 if the writer has taken it. */
int hd_write_word(hd_writer write, void *user, uint32_t word);

static inline uint32_t hd_add_to_crc(uint32_t crc, uint32_t word)
{
    crc ^= word;
    for (uint32_t bit = 0; bit < 32u; bit++) {
        crc = (crc >> 1) ^ (crc & 1u ? UINT32_C(0xEDB88320) : 0u);
    }
    return crc;
}

/* Adds the reading that has held since accel_since, for each sample up to this one. */
static inline void hd_add_held_reading(hd_state *state)
{
    for (uint32_t axis = 0; axis < 3; axis++) {
        state->accel_sums[axis] +=
            state->accel[axis] * (int32_t)(state->position - state->accel_since);
    }
    state->accel_since = state->position;
}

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
