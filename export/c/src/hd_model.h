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

/* The bits of the small classifier that finds the context from the accelerometer. */
#define HD_CLASSIFIER_DIM 316u

/* A channel's words in state->sums. A model that uses only the plain sum has only that word. */
enum {
    HD_SUM_PLAIN,    /* The sum of the absolute values. */
    HD_SUM_SLOPE,    /* That of their differences. */
    HD_SUM_CURVE,    /* That of their second differences. */
    HD_SUM_ACROSS,   /* That of the differences from the neighbouring channel. */
    HD_LAST_VALUE,   /* The last residual. */
    HD_LAST_SLOPE,   /* Its difference from the one before it. */
    HD_CHANNEL_WORDS /* How many words these are. */
};

/* What is subtracted from the samples before they are summed. */
enum {
    HD_TREND_NONE,   /* Nothing. */
    HD_TREND_MEAN,   /* The segment's mean. */
    HD_TREND_LINEAR, /* The segment's least-squares line. */
    HD_TREND_RUNNING /* The mean of the latest samples. */
};

/* From ADC codes to the encoder's inputs. */
typedef struct {
    const int16_t *(*filter)(hd_state *, const int16_t *); /* Filters a sample. Or NULL. */
    void (*take_sample)(hd_state *, const int16_t *);      /* Removes its trend, and adds it. */
    void (*add_to_sums)(hd_state *, uint32_t position);    /* Adds what is left to the sums. */
    uint32_t channels;                  /* Codes in a sample. */
    uint32_t segment;                   /* Samples in a segment. */
    uint32_t trend;                     /* One of HD_TREND_. */
    uint32_t history_length;            /* Codes in state->history. */
    uint32_t mean_shift;                /* From a running sum to its mean, with fraction bits. */
    int32_t unit;                       /* Two to the power of the fraction bits. */
    uint32_t channel_words;             /* 1, or HD_CHANNEL_WORDS. */
    uint32_t feature_count;             /* Features of each channel. */
    const uint8_t *feature_shifts;      /* Bits that each one's sum is shifted right by. */
    uint32_t feature_max;               /* Where a feature saturates. */
    const uint8_t *feature_sums;        /* For each feature, one of HD_SUM_. */
    const uint16_t *neighbours;         /* For each channel. NULL with only the plain sum. */
    uint32_t kept;                      /* Channels that are not excluded. */
    uint32_t second_share;              /* Quarters that each takes from its second source. */
    const uint16_t *sources;            /* The two channels that each kept one is mixed from. */
    uint32_t filter_sections;           /* Second-order sections. */
    uint32_t filter_passes_offset;      /* Whether a constant signal comes out unchanged. */
    const int32_t *filter_coefficients; /* b0, b1, b2, a1 and a2 of each section. */
} hd_front_end;

/* From a segment's inputs to its window's hypervector. */
typedef struct {
    void (*encode)(hd_state *);     /* Turns state->inputs into state->query. */
    void (*make_items)(hd_state *); /* Fills state->items. NULL if the items are stored. */
    uint32_t dim;                   /* Bits in a hypervector. */
    uint32_t words;                 /* Words in a hypervector. */
    uint32_t ngram;                 /* Segments in a window. */
    uint32_t inputs;                /* Features in a segment, with those of covariance. */
    uint32_t groups;                /* Groups of four items, which are projected together. */
    /* For each 8 elements and each group, a word with 4 item bits for each element. With
     * make_items, the automaton's first vector. */
    const uint32_t *items;
    uint32_t rule;                  /* The automaton's rule, or 0. */
    const uint16_t *floor;          /* Added to each input before its logarithm is taken. */
    const int32_t *centre;          /* Subtracted from each input's sum of logarithms. */
    const int8_t *matrix;           /* The whitening: a row for each output, padded to eights. */
    uint32_t outputs;               /* Rows of the matrix. */
    uint32_t matrix_shift;          /* Fraction bits of the matrix. */
    uint32_t offset_count;          /* Constant weights that follow the outputs. */
    const int8_t *offsets;          /* Those weights. */
} hd_encoder;

/* What a window is bound with. Without context binding, the functions are NULL. */
typedef struct {
    void (*search)(hd_state *);       /* Binds and searches, in each context that may hold. */
    void (*bind_example)(hd_state *); /* Binds a window that is being learned. */
    void (*commit)(hd_state *);       /* Stores the position of a lesson. Or NULL. */
    uint32_t vector_key;              /* The hash key of the contexts' vectors. */
    uint32_t tie_key;                 /* The hash key of ties in their positions. */
    uint32_t trusts_caller;           /* Whether hd_set_context is heeded. */
    uint32_t trusts_accel;            /* Whether the accelerometer may tell the context. */
    uint32_t levels;                  /* Levels of an axis, or 0 without an accelerometer. */
    uint32_t level_words;             /* Words in a level's vector. */
    int32_t gravity;                  /* Gravity, in the accelerometer's codes. */
    const uint32_t *level_vectors;    /* By axis, and then by level. */
} hd_context;

/* A prototype on its way into a slot. */
typedef struct {
    uint32_t label;           /* Its class. */
    const uint32_t *bits;     /* The hypervector. */
    const uint32_t *counters; /* Its signed bytes. NULL for one that left a separate slot. */
    uint32_t examples;        /* The windows that went into it. */
} hd_candidate;

/* The prototypes, and how more are learned. The learned words begin with a count of the known
 * contexts. A row is label * slots + slot. */
typedef struct {
    void (*superimpose)(hd_state *, const hd_candidate *); /* Into the shared slot. Or NULL. */
    uint32_t classes;         /* Gestures that there is room for. */
    uint32_t slots;           /* Prototypes of a class. The last is the shared one. */
    uint32_t contexts;        /* Contexts that there is room for. */
    uint32_t evicts_oldest;   /* Otherwise, a random context leaves its slot. */
    uint32_t counts_examples; /* Whether shared sums add up examples, and not prototypes. */
    int32_t merge_share;      /* In 65,536ths; or HD_SHARE_BY_STEP, or HD_SHARE_BY_MASK. */
    uint32_t candidate_key;   /* The hash key of ties in a lesson's counters. */
    uint32_t shared_key;      /* The hash key of ties in the shared sums. */
    uint32_t merge_key;       /* The hash key of merge masks. */
    uint32_t eviction_key;    /* The hash key of random evictions. */
    /* The members that end in _at say where a table starts in the learned words. */
    uint32_t keys_at;         /* The contexts' numbers. */
    uint32_t held_at;         /* The context in each separate slot. */
    uint32_t steps_at;        /* Each row's number of steps, which is 0 if it is empty. */
    uint32_t examples_at;     /* Each row's number of windows. */
    uint32_t prototypes_at;   /* The rows. */
    uint32_t sums_at;         /* The shared slot's 16-bit sums. */
    uint32_t positions_at;    /* Each context's accelerometer counters. */
    uint32_t learned_words;   /* How many words there are. */
    /* Those at export. With learning, as runs: a count of zeros, a count of words, those words. */
    const uint32_t *learned;
} hd_memory;

#define HD_SHARE_BY_STEP (-1)
#define HD_SHARE_BY_MASK (-2)

/* The most channels in one covariance matrix. */
#define HD_LARGEST_BLOCK 12u

/* Features from the covariance between channels, in two bands. Without them, all is zero. */
typedef struct {
    void (*add_to_sums)(hd_state *, uint32_t position); /* Takes the sums of absolute values. */
    void (*append)(hd_state *, int32_t *values);        /* Gives the window's features. */
    uint32_t steps;           /* A channel is multiplied with itself and the next steps - 1. */
    uint32_t blocks;          /* Matrices in a band. */
    const uint16_t *order;    /* The kept channels, round the ring. */
    const uint8_t *sizes;     /* The channels in each block. */
    const uint16_t *places;   /* The two of a band's products that each entry is mixed from. */
    const int16_t *whiteners; /* A square matrix for each band and block. */
} hd_covariance;

/* A whole model. It lies in flash. */
typedef struct {
    uint32_t identity;        /* The checksum by which it knows its own dumps. */
    uint32_t min_confidence;  /* Below this, in 1,024ths, a window is rejected. */
    uint32_t vote;            /* Decisions that a majority is taken of. */
    hd_front_end front;       /* From codes to features. */
    hd_encoder encoder;       /* From features to a hypervector. */
    hd_context context;       /* Its binding. */
    hd_memory memory;         /* The prototypes that it is compared with. */
    hd_covariance covariance; /* Further features for the encoder. */
} hd_model;

/* All that changes while a model runs. The buffers lie in the struct that the model's header
 * declares, and those that the model does not need are NULL. */
struct hd_state {
    const hd_model *model;      /* The model that is run. */
    uint32_t *learned;          /* The learned words, if the model learns. */
    uint32_t *items;            /* The items, if an automaton makes them. */
    uint32_t *query;            /* The latest window's hypervector. */
    uint32_t *spatial;          /* A ring of the window's segments, as hypervectors. */
    uint32_t *counters;         /* A lesson's counters: signed bytes, four to a word. */
    int32_t *filters;           /* Each channel's first sample, and its sections' past. */
    int32_t *running;           /* Each channel's running sum, or its segment's trend. */
    int32_t *residuals;         /* The latest sample less its trend; negated, if that is running. */
    int32_t *sums;              /* Each channel's words, as HD_SUM_ lists them. */
    int32_t *inputs;            /* The encoder's inputs, and then the items' weights. */
    int32_t *tables;            /* For each group of four weights, their 16 signed sums. */
    int32_t *motion;            /* A ring of the window's mean accelerations. */
    int32_t *position_counters; /* A lesson's examples, and its accelerometer counters. */
    int64_t *products;          /* This segment's sums of products, by band, step and place. */
    int64_t *entries;           /* For each entry of each covariance matrix, a ring of segments. */
    int64_t *triangle;          /* The lower triangle of the matrix that is worked on. */
    int32_t *matrix;            /* That matrix, scaled. */
    int32_t *bands;             /* The latest sample in each band, twice round the ring. */
    int16_t *filtered;          /* The latest sample, filtered. */
    int16_t *history;           /* The samples that the trend is taken from. */
    int16_t *logs;              /* For each input, a ring of the window's logarithms. */
    int16_t *votes;             /* The recent labels, latest first. */

    const uint32_t *known;    /* The learned words: in RAM, or in flash without learning. */
    uint32_t position;        /* Samples of this segment so far. */
    uint32_t history_at;      /* Where the oldest sample lies in the history. */
    uint32_t segments;        /* Segments so far, up to a window's. */
    uint32_t ring_at;         /* This segment's place in the rings. */
    uint32_t vote_count;      /* Labels in votes. */
    int32_t context;          /* What hd_set_context gave. */
    int32_t accel[3];         /* What hd_set_accel gave. */
    int32_t accel_sums[3];    /* Its sums over this segment. */
    uint32_t has_accel;       /* Whether hd_set_accel was ever called. */
    uint32_t learning;        /* Whether a lesson is going on. */
    uint32_t label;           /* The lesson's class. */
    uint32_t examples;        /* The lesson's windows so far. */
    int32_t learning_context; /* The lesson's context. */
    int32_t best_label;       /* The nearest class in the search so far. */
    int32_t best;             /* Its distance. */
    int32_t second;           /* The distance of the nearest other class. */
};

/* The model's init function calls this, once it has cleared the state and set its buffers. */
void hd_init(hd_state *state, const hd_model *model);

/* The stages that the structs above can point to. */
const int16_t *hd_filter(hd_state *state, const int16_t *sample);
void hd_take_running(hd_state *state, const int16_t *sample);
void hd_take_buffered(hd_state *state, const int16_t *sample);
void hd_add_to_plain_sums(hd_state *state, uint32_t position);
void hd_add_to_usual_sums(hd_state *state, uint32_t position);
void hd_add_to_all_sums(hd_state *state, uint32_t position);
void hd_add_to_sums_and_products(hd_state *state, uint32_t position);
void hd_append_resolvents(hd_state *state, int32_t *values);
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
