/* What a model's header fills in. Applications need none of it.
 *
 * Element i of a hypervector is bit i % 32 of word i / 32; bit 1 means -1; padding bits are zero.
 * Stages are function pointers, so that the linker drops those that no model uses.
 */
#ifndef HD_MODEL_H
#define HD_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

#define HD_CLASSIFIER_DIM 316u

/* A channel's words: the sums of absolute values that a feature can be, and what they need of the
 * last sample. A model that uses only the plain sum has only that word. */
enum { HD_SUM_PLAIN, HD_SUM_SLOPE, HD_SUM_CURVE, HD_SUM_ACROSS, HD_LAST_VALUE, HD_LAST_SLOPE, HD_CHANNEL_WORDS };

enum { HD_TREND_NONE, HD_TREND_MEAN, HD_TREND_LINEAR, HD_TREND_RUNNING };

typedef struct {
    const int16_t *(*filter)(hd_state *, const int16_t *sample); /* Or NULL. */
    void (*take_sample)(hd_state *, const int16_t *sample);
    void (*add_to_sums)(hd_state *, uint32_t position);
    uint32_t channels, segment;
    uint32_t trend, history_length;
    uint32_t mean_shift; /* From a running sum to its mean, with the fraction bits. */
    int32_t unit;        /* Two to the power of the fraction bits. */
    uint32_t channel_words;
    uint32_t feature_count, feature_shift, feature_max;
    const uint8_t *feature_sums;
    const uint16_t *neighbours;
    uint32_t kept, second_share; /* Each kept channel mixes two sources, in quarters. */
    const uint16_t *sources;
    uint32_t filter_sections, filter_passes_offset;
    const int32_t *filter_coefficients;
} hd_front_end;

typedef struct {
    void (*encode)(hd_state *);
    void (*make_items)(hd_state *); /* Or NULL, if they are stored. */
    uint32_t dim, words, ngram;
    uint32_t inputs, groups; /* Projection takes four inputs at a time. */
    /* For each 8 elements and each group, a word with 4 item bits for each element. With
     * make_items, the automaton's first vector. */
    const uint32_t *items;
    uint32_t rule;
    const uint16_t *floor;
    const int32_t *centre;
    const int8_t *matrix; /* Output by input. */
    uint32_t outputs, matrix_shift, offset_count;
    const int8_t *offsets;
} hd_encoder;

typedef struct {
    /* Binds the query, and searches in each context that comes into question. Or NULL. */
    void (*search)(hd_state *);
    void (*bind_example)(hd_state *);
    void (*commit)(hd_state *); /* Or NULL. */
    uint32_t vector_key, tie_key;
    uint32_t trusts_caller, trusts_accel;
    uint32_t levels, level_words; /* No levels: no accelerometer. */
    int32_t gravity;
    const uint32_t *level_vectors; /* Axis by level. */
} hd_context;

/* A prototype on its way into a slot. */
typedef struct {
    uint32_t label;
    const uint32_t *bits;
    const uint32_t *counters; /* NULL for one that left a separate slot. */
    uint32_t examples;
} hd_candidate;

typedef struct {
    void (*superimpose)(hd_state *, const hd_candidate *); /* Or NULL, without learning. */
    uint32_t classes, slots, contexts; /* Capacities. The last slot is the shared one. */
    uint32_t evicts_oldest, counts_examples;
    int32_t merge_share; /* In 65,536ths; or HD_SHARE_BY_STEP, or HD_SHARE_BY_MASK. */
    uint32_t candidate_key, shared_key, merge_key, eviction_key;
    /* Where each table starts in the learned words. The first word counts the contexts. */
    uint32_t keys_at, held_at, steps_at, examples_at, prototypes_at, sums_at, positions_at;
    uint32_t learned_words;
    /* With learning, as runs: a count of zeros, a count of words, and those words. */
    const uint32_t *learned;
} hd_memory;

#define HD_SHARE_BY_STEP (-1)
#define HD_SHARE_BY_MASK (-2)

typedef struct {
    uint32_t identity;
    uint32_t min_confidence, vote; /* The confidence is in 1,024ths. */
    hd_front_end front;
    hd_encoder encoder;
    hd_context context;
    hd_memory memory;
} hd_model;

struct hd_state {
    const hd_model *model;
    /* The buffers lie in the struct that the model's header declares. */
    uint32_t *learned, *items, *query, *spatial, *counters;
    int32_t *filters, *running, *residuals, *sums, *inputs, *tables;
    int32_t *motion, *position_counters;
    int16_t *filtered, *history, *logs, *votes;

    const uint32_t *known; /* The learned words: in RAM, or in flash without learning. */
    uint32_t position, history_at, segments, ring_at, vote_count;
    int32_t context, accel[3], accel_sums[3];
    uint32_t has_accel;
    uint32_t learning, label, examples;
    int32_t learning_context;
    int32_t best_label, best, second;
};

void hd_init(hd_state *state, const hd_model *model);

const int16_t *hd_filter(hd_state *state, const int16_t *sample);
void hd_take_running(hd_state *state, const int16_t *sample);
void hd_take_buffered(hd_state *state, const int16_t *sample);
void hd_add_to_plain_sums(hd_state *state, uint32_t position);
void hd_add_to_usual_sums(hd_state *state, uint32_t position);
void hd_add_to_all_sums(hd_state *state, uint32_t position);
void hd_encode_spatiotemporal(hd_state *state);
void hd_encode_whitening(hd_state *state);
void hd_run_automaton(hd_state *state);
void hd_search_accelerometer(hd_state *state);
void hd_bind_accelerometer(hd_state *state);
void hd_search_orthogonal(hd_state *state);
void hd_bind_orthogonal(hd_state *state);
void hd_commit_position(hd_state *state);
void hd_superimpose_merge(hd_state *state, const hd_candidate *candidate);
void hd_superimpose_sums(hd_state *state, const hd_candidate *candidate);

#ifdef __cplusplus
}
#endif

#endif
