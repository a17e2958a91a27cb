/* All that changes while a model runs, and the stages that change it. This is a part of hdtorch.h.
 *
 * The buffers lie in structs that the model's header declares. Those that it lacks are NULL.
 */
#ifndef HD_STATE_H
#define HD_STATE_H

/* How well the steady windows fit one wearing. */
typedef struct {
    int64_t cost;      /* The lower, the better. */
    uint32_t distance; /* The sum of their distances to the nearest class. */
    uint32_t gestures; /* The gestures that they seem to hold. */
} hd_fit;

/* The steady windows that were gathered, and the memory in which they are worked on. */
typedef struct {
    void (*add_segment)(hd_state *);  /* Takes each segment of the signal. */
    uint32_t active_seen, quiet_seen; /* The steady windows so far, kept or not. */
    uint32_t active_level;            /* The mean level of a window that is more than rest. */
    uint32_t active_windows;          /* Those that were more than rest. */
    int16_t first_tilt[3];            /* That of the window before this one. */
    uint8_t has_hummed;               /* Whether most channels hummed in that window. */
    uint32_t *window_features;        /* The sums of this window, and of the one before. */
    int64_t *window_products;         /* The same. */
    /* For each steady window; the active ones from 0 on, and the quiet ones from most_active on. */
    uint16_t *features; /* Its mean features. */
    int16_t *products;  /* Those between channels, if the encoder takes any. */
    int16_t *tilts;     /* The accelerometer's, if the model has one. */
    uint32_t *ranks;    /* The highest is the first to make way. */
    uint8_t *weights;   /* Its share for each row. */
    /* A steady window is encoded with these in place of the state's own. */
    uint16_t *maps;          /* The tables of the wearing that is tried. */
    int16_t *logs;           /* The whitening encoder's ring. */
    uint32_t *spatial;       /* The spatiotemporal encoder's. */
    int64_t *entries;        /* The covariance's. */
    int64_t *trial_products; /* One steady window's products, in 64 bits. */
    uint32_t *prototypes;    /* The rows, as they move. */
    /* For judging and learning. */
    uint32_t *taught_levels;  /* For each gesture that was shown, and each kept channel. */
    uint32_t *channel_values; /* One for each kept channel. */
    uint8_t *is_faulty;       /* The same. */
    uint32_t *class_values;   /* One for each class. */
    hd_fit *fits;             /* One for each wearing. */
    int32_t *element_sums;    /* The weighted sum of one row's steady windows. */
    uint8_t *is_met;          /* Whether each row has steady windows enough to move. */
    uint8_t *gestures;        /* What is reported. */
} hd_workspace;

/* What the test for hum keeps of one channel in one segment. */
typedef struct {
    int8_t parts[HD_TONE_PARTS]; /* How much of each wave is in its steps, in 64ths. */
    uint16_t level;              /* Its feature. */
} hd_tones;

/* A running model. */
struct hd_state {
    const hd_model *model;  /* The model that is run. */
    uint32_t position;      /* Samples of this segment so far. */
    uint32_t history_at;    /* Where the oldest sample lies in the history. */
    uint8_t has_begun;      /* Whether a sample has come since the signal restarted. */
    uint8_t has_accel;      /* Whether hd_set_accel was ever called. */
    uint8_t is_learning;    /* Whether a lesson is going on. */
    uint8_t is_adapting;    /* Whether hd_align or hd_adapt is running. */
    uint8_t rejection;      /* The latest decision's hd_rejection. */
    uint8_t last_rejection; /* That of the latest window that had one, for the vote. */
    uint8_t flat_windows;   /* Windows to come that hold a dropout. */
    uint32_t next_probe;    /* The position of the next sample that the test for hum keeps. */
    uint32_t segments;      /* Segments so far, up to a window's. */
    uint32_t ring_at;       /* This segment's place in the rings. */
    uint32_t gathered;      /* Segments in a row that the workspace has had, up to two windows'. */
    uint32_t vote_count;    /* Labels in votes. */
    int32_t steady_label;   /* What steadying chose last. */
    int32_t context;        /* What hd_set_context gave. */
    int16_t accel[3];       /* What hd_set_accel gave. */
    int16_t tilt[3];        /* Its mean over the latest window. */
    int32_t accel_sums[3];  /* Its sums over this segment, up to accel_since. */
    uint32_t accel_since;   /* The position at which it was given. */
    uint32_t label;         /* The lesson's class. */
    uint32_t examples;      /* The lesson's windows so far. */
    int32_t learning_context; /* The lesson's context. */
    hd_channel_map map;       /* That of the present wearing. */
    const uint32_t *known;    /* The learned words: in RAM, or in flash without learning. */
    const uint32_t *searched; /* The prototypes among them. */
    hd_workspace *workspace;  /* The caller's, while the model listens. */

    uint32_t *learned;     /* The learned words, if the model learns. */
    int32_t *origins;      /* What each channel's wide codes are counted from. */
    int16_t *codes;        /* The latest sample, narrowed and filtered. */
    int16_t *probes;       /* For the test for hum, unless the history has them. */
    int16_t *free_probe;   /* Where among those the next one goes. */
    hd_tones *tones;       /* For each channel, that test's ring of segments. */
    int32_t *filters;      /* Each channel's first sample, and its sections' past. */
    int16_t *history;      /* The samples that the trend is taken from. */
    int32_t *trends;       /* Each channel's trend in this segment. */
    int32_t *residuals;    /* The latest sample or segment, less its trend. */
    int32_t *sums;         /* Each channel's words, as HD_SUM_ lists them. */
    int32_t *bands;        /* The latest sample in each band, or the whole segment. */
    int64_t *products;     /* This segment's sums of products, by band, step and place. */
    uint16_t *features;    /* This segment's, by feature and channel; with a profile, a ring. */
    uint16_t *maps;        /* The tables of state->map, if the band can turn. */
    int32_t *inputs;       /* The encoder's inputs, and then the items' weights. */
    uint32_t *spatial;     /* A ring of the window's segments, as hypervectors. */
    int16_t *logs;         /* A ring of the window's segments, as logarithms. */
    int64_t *entries;      /* A ring of the window's segments, as covariance matrices. */
    int64_t *triangle;     /* The lower triangle of the matrix that is worked on. */
    int32_t *matrix;       /* That matrix, scaled. */
    int16_t *centred;      /* What is whitened, with zeros up to a multiple of eight. */
    void *items;           /* The items, if they are generated. */
    void *small_tables;    /* For each group of four weights, their 16 signed sums. */
    uint32_t *wide_tables; /* Or for each group of eight or ten, in 16 bits each. */
    uint32_t *query;       /* The latest window's hypervector. */
    int32_t *motion;       /* A ring of the window's mean accelerations. */
    int32_t *distances;    /* To each class. */
    int32_t *path_costs;   /* Steadying's cost of each class. */
    int16_t *votes;        /* The recent labels, latest first. */
    uint32_t *counters;    /* A lesson's counters: signed bytes, four to a word. */
    int32_t *position_counters; /* A lesson's examples, and its accelerometer counters. */
    uint32_t *lesson_profile;   /* The levels of the lesson's class. */
};

/* The model's header calls these, once it has cleared the struct and set its buffers. */
void hd_init(hd_state *state, const hd_model *model);
void hd_load_factory_state(hd_state *state);
void hd_listen(hd_state *state, hd_workspace *workspace);

/* The stages that a model's tables can point to. */
hd_status hd_take_readings(hd_state *state, const int16_t *sample, hd_decision *decision);
hd_status hd_take_codes(hd_state *state, const int16_t *sample, hd_decision *decision);
const int16_t *hd_filter(hd_state *state, const int16_t *sample);
hd_status hd_take_running(hd_state *state, const int16_t *sample, hd_decision *decision);
hd_status hd_take_running_plain(hd_state *state, const int16_t *sample, hd_decision *decision);
hd_status hd_keep_sample(hd_state *state, const int16_t *sample, hd_decision *decision);
hd_status hd_take_buffered(hd_state *state, const int16_t *sample, hd_decision *decision);
void hd_add_to_plain_sums(hd_state *state, uint32_t position);
void hd_add_to_usual_sums(hd_state *state, uint32_t position);
void hd_add_to_all_sums(hd_state *state, uint32_t position);
void hd_add_to_sums_and_products(hd_state *state, uint32_t position);
void hd_sum_plain_block(hd_state *state);
void hd_sum_usual_block(hd_state *state);
void hd_sum_and_multiply_block(hd_state *state);
void hd_add_covariances(hd_state *state);
void hd_append_resolvents(hd_state *state, uint32_t first_input);
void hd_add_spatial(hd_state *state);
void hd_encode_spatiotemporal(hd_state *state);
void hd_add_logarithms(hd_state *state);
void hd_encode_whitening(hd_state *state);
void hd_project_fours(hd_state *state, uint32_t *vector);
void hd_project_short_fours(hd_state *state, uint32_t *vector);
void hd_project_eights(hd_state *state, uint32_t *vector);
void hd_project_2_tens(hd_state *state, uint32_t *vector);
void hd_project_3_tens(hd_state *state, uint32_t *vector);
void hd_project_4_tens(hd_state *state, uint32_t *vector);
uint32_t hd_distance_by_words(const hd_state *state, const uint32_t *prototype);
uint32_t hd_distance_by_adders(const hd_state *state, const uint32_t *prototype);
void hd_run_automaton(hd_state *state);
void hd_draw_items(hd_state *state);
void hd_add_motion(hd_state *state);
void hd_search_accelerometer(hd_state *state);
void hd_bind_accelerometer(hd_state *state);
void hd_search_orthogonal(hd_state *state);
void hd_bind_orthogonal(hd_state *state);
void hd_commit_position(hd_state *state);
void hd_superimpose_merge(hd_state *state, const hd_candidate *candidate);
void hd_superimpose_sums(hd_state *state, const hd_candidate *candidate);
hd_status hd_take_probe(hd_state *state, const int16_t *sample, hd_decision *decision);
void hd_guard_segment(hd_state *state, const uint16_t *features);
hd_rejection hd_judge_signal(const hd_state *state, int is_gesture);
int32_t hd_choose_steadily(hd_state *state);
hd_fault hd_judge_channel(const hd_state *state, const uint16_t *features, uint32_t channel);
void hd_count(hd_state *state);
void hd_count_profile(hd_state *state);
void hd_commit_profile(hd_state *state);
void hd_turn(hd_state *state);
void hd_unflip(hd_state *state, uint32_t row);

#endif
