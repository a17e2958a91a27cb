/* The tables that a model's header fills in. This is a part of hdtorch.h.
 *
 * Element i of a hypervector is bit i % 32 of word i / 32; bit 1 means -1; padding bits are zero.
 * Stages are function pointers, so that the linker drops those that no model uses. Tables that are
 * said to be in flash are read with HD_READ.
 */
#ifndef HD_MODEL_H
#define HD_MODEL_H

/* The bits of the small classifier that finds the context from the accelerometer. */
#define HD_CLASSIFIER_DIM 316u

/* The band turns in quarters of the way from one electrode to the next. */
#define HD_QUARTERS 4u

/* In a table of channels' places, a channel that has none. */
#define HD_NOWHERE 0xFFFFu

/* A channel's words in state->sums. With only the plain sum, it has the first two; and it has the
 * last only if that is used. */
enum {
    HD_RUNNING_SUM, /* The sum of the channel's history. */
    HD_SUM_PLAIN,   /* The sum of the absolute values. */
    HD_SUM_CURVE,   /* That of their second differences. */
    HD_SUM_ACROSS,  /* That of the differences from the neighbouring channel. */
    HD_LAST_VALUE,  /* The last residual. */
    HD_LAST_SLOPE,  /* Its difference from the one before it. */
    HD_SUM_SLOPE    /* The sum of the absolute differences. */
};
#define HD_PLAIN_WORDS 2u

/* What is subtracted from the samples before they are summed. */
enum {
    HD_TREND_NONE,   /* Nothing. */
    HD_TREND_MEAN,   /* The segment's mean. */
    HD_TREND_LINEAR, /* The segment's least-squares line. */
    HD_TREND_RUNNING /* The mean of the latest samples. */
};

/* From an ADC's readings to wide codes: ((reading - centre) * gain + bias) >> 32. */
typedef struct {
    int32_t centre;     /* The reading whose code is nearest to 0. */
    int32_t low, high;  /* Readings are held between these. */
    int64_t gain, bias; /* With 32 fraction bits. */
} hd_adc;

/* Second-order sections. */
typedef struct {
    const int16_t *(*filter)(hd_state *, const int16_t *); /* Into state->codes. */
    uint32_t sections;                                     /* How many there are. */
    uint32_t passes_offset;      /* Whether a constant signal comes out unchanged. */
    const int32_t *coefficients; /* b0, b1, b2, a1 and a2 of each section. */
} hd_filters;

/* Which electrodes feed each kept channel, in one wearing of the band. */
typedef struct {
    uint32_t second_share;   /* Quarters that each takes from its second source. */
    const uint16_t *sources; /* The two channels behind each kept one. Or NULL for its own. */
    const uint16_t *across_sources; /* The same for HD_SUM_ACROSS, which a mirror reverses. */
    const uint16_t *places;         /* The two of a band's products behind each covariance entry. */
} hd_channel_map;

/* Takes a sample, and gives what hd_push does. */
typedef hd_status (*hd_sample_stage)(hd_state *, const int16_t *, hd_decision *);

/* From codes to features. */
typedef struct {
    hd_sample_stage push;        /* The first that a sample of hd_push needs. */
    hd_sample_stage take_sample; /* Removes a filtered sample's trend, and adds it. */
    void (*add_to_sums)(hd_state *, uint32_t position); /* Adds what is left. Or NULL. */
    void (*sum_block)(hd_state *);                      /* Or sums the whole segment. Or NULL. */
    const hd_adc *adc;             /* NULL if the caller gives the model's own codes. */
    const hd_filters *filters;     /* Or NULL. */
    uint32_t follows_offset;       /* Otherwise, wide codes saturate. */
    uint32_t channels;             /* Codes in a sample. */
    uint32_t segment;              /* Samples in a segment. */
    uint32_t trend;                /* One of HD_TREND_. */
    uint32_t history_length;       /* Codes that the trend is taken from. */
    uint32_t mean_shift;           /* From a running sum to its mean, with fraction bits. */
    int32_t unit;                  /* Two to the power of the fraction bits. */
    uint32_t channel_words;        /* In state->sums. */
    uint32_t feature_count;        /* Features of each channel. */
    uint32_t feature_max;          /* Where a feature saturates. */
    const uint8_t *feature_shifts; /* Bits that each one's sum is shifted right by. */
    const uint8_t *feature_sums;   /* For each feature, one of HD_SUM_. */
    const uint16_t *neighbours;    /* For each channel. NULL with only the plain sum. */
    uint32_t kept;                 /* Channels that are not excluded. */
    hd_channel_map map;            /* That of the wearing at export. */
} hd_front_end;

/* The most channels in one covariance matrix. */
#define HD_LARGEST_BLOCK 12u
#define HD_BANDS 2u

/* Features from the covariance between channels, in a low and a high band. */
typedef struct {
    void (*add_to_sums)(hd_state *, uint32_t position); /* Takes the sums of absolute values. */
    void (*add_segment)(hd_state *);                    /* Mixes them into state->entries. */
    void (*append)(hd_state *, uint32_t first_input);   /* Centres the window's features. */
    uint32_t steps;           /* A channel is multiplied with itself and the next steps - 1. */
    uint32_t blocks;          /* Matrices in a band. */
    uint32_t entries;         /* Entries in their lower triangles. */
    const uint16_t *order;    /* The kept channels, round the ring. */
    const uint8_t *sizes;     /* The channels in each block. */
    const int16_t *whiteners; /* In flash: a square matrix for each band and block. */
} hd_covariance;

/* From a window's sums of logarithms to the weights of the items. The tables are in flash. */
typedef struct {
    const uint16_t *floor;           /* Added to each input before its logarithm is taken. */
    const int32_t *centre;           /* Subtracted from each input's sum of logarithms. */
    const int8_t *matrix;            /* A row for each output, padded to eights. */
    const int8_t *offsets;           /* Constant weights that follow the outputs. */
    uint32_t inputs;                 /* Features in a segment, with those of covariance. */
    uint32_t outputs;                /* Rows of the matrix. */
    uint32_t shift;                  /* Fraction bits of the matrix. */
    const hd_covariance *covariance; /* Or NULL. */
} hd_whitening;

/* From segments' inputs to their window's hypervector. */
typedef struct {
    void (*add_segment)(hd_state *);         /* Puts state->inputs into the encoder's rings. */
    void (*encode)(hd_state *);              /* Turns the rings into state->query. */
    void (*project)(hd_state *, uint32_t *); /* The signs of the items' weighted sums. */
    void (*make_items)(hd_state *);          /* Fills state->items. NULL if the items are stored. */
    uint32_t dim;                            /* Bits in a hypervector. */
    uint32_t words;                          /* Words in a hypervector. */
    uint32_t ngram;                          /* Segments in a window. */
    uint32_t item_count;                     /* The vectors that are projected on. */
    uint32_t group_items;                    /* Items that are looked up together: 4, 8 or 10. */
    uint32_t groups;                         /* How many such groups there are. */
    /* In flash, as hd_project.c has them. For an automaton, its first vector. */
    const void *items;
    uint32_t item_key;             /* The automaton's rule, or the hash key of random items. */
    const hd_whitening *whitening; /* Or NULL. */
} hd_encoder;

/* What a window is bound with. */
typedef struct {
    void (*add_segment)(hd_state *);  /* Updates state->tilt. NULL without an accelerometer. */
    void (*search)(hd_state *);       /* Binds and searches, in each context that may hold. */
    void (*bind_example)(hd_state *); /* Binds a window that is being learned. */
    void (*commit)(hd_state *);       /* Stores the position of a lesson. Or NULL. */
    uint32_t binds_keys;              /* Whether each context has a vector of its own. */
    uint32_t vector_key;              /* The hash key of those vectors. */
    uint32_t tie_key;                 /* The hash key of ties in the contexts' positions. */
    uint32_t trusts_caller;           /* Whether hd_set_context is heeded. */
    uint32_t trusts_accel;            /* Whether the accelerometer may tell the context. */
    uint32_t levels;                  /* Levels of an axis, or 0 without an accelerometer. */
    uint32_t level_words;             /* Words in a level's vector. */
    int32_t gravity;                  /* Gravity, in the accelerometer's codes. */
    const uint32_t *level_vectors;    /* In flash: by axis, and then by level. */
} hd_context;

/* A prototype on its way into a slot. */
typedef struct {
    uint32_t label;           /* Its class. */
    const uint32_t *bits;     /* The hypervector. */
    const uint32_t *counters; /* Its signed bytes. NULL for one that left a separate slot. */
    uint32_t examples;        /* The windows that went into it. */
} hd_candidate;

#define HD_SHARE_BY_STEP (-1)
#define HD_SHARE_BY_MASK (-2)

/* The prototypes, and how more are learned. The learned words begin with a count of the known
 * contexts. A row is label * slots + slot. */
typedef struct {
    void (*count)(hd_state *); /* Adds the query to a lesson's counters. Or NULL. */
    void (*superimpose)(hd_state *, const hd_candidate *);    /* Into the shared slot. Or NULL. */
    uint32_t (*distance)(const hd_state *, const uint32_t *); /* From the query to a prototype. */
    uint32_t classes;                                         /* Gestures that there is room for. */
    uint32_t slots;              /* Prototypes of a class. The last is the shared one. */
    uint32_t contexts;           /* Contexts that there is room for. */
    uint32_t protected_slots;    /* The first so many are never vacated. */
    uint32_t protected_contexts; /* The first so many never give up their numbers. */
    uint32_t evicts_oldest;      /* Otherwise, a random context leaves its slot. */
    uint32_t counts_examples;    /* Whether shared sums add up examples, and not prototypes. */
    int32_t merge_share;         /* In 65,536ths; or HD_SHARE_BY_STEP, or HD_SHARE_BY_MASK. */
    uint32_t candidate_key;      /* The hash key of ties in a lesson's counters. */
    uint32_t shared_key;         /* The hash key of ties in the shared sums. */
    uint32_t merge_key;          /* The hash key of merge masks. */
    uint32_t eviction_key;       /* The hash key of random evictions. */
    /* Members that end in _at say where a table starts in the learned words. */
    uint32_t keys_at;       /* The contexts' numbers. */
    uint32_t held_at;       /* The context in each separate slot. */
    uint32_t steps_at;      /* Each row's number of steps, which is 0 if it is empty. */
    uint32_t examples_at;   /* Each row's number of windows. */
    uint32_t prototypes_at; /* The rows. */
    uint32_t positions_at;  /* Each context's accelerometer counters. */
    uint32_t sums_at;       /* The shared slot's 16-bit sums. */
    uint32_t dropped_at;    /* How many contexts have gone. A dump of version 1 ends before it. */
    uint32_t wearing_at;    /* The band's quarters, and whether it is mirrored. */
    uint32_t learned_words; /* How many words there are. */
    /* In flash, those at export. With learning, as runs: a count of zeros, a count of words, and
     * those words. */
    const uint32_t *learned;
} hd_memory;

/* The prices, in bits, of a change of decision. */
typedef struct {
    int32_t (*choose)(hd_state *);                /* Gives a class for state->distances. */
    int32_t from_rest, to_rest, between_gestures; /* Added to a path that changes so. */
    int32_t lead; /* By which a gesture must be ahead of the others to begin. */
} hd_steady;

/* What the signal of training looked like. Lessons add to each class's levels, which lie in the
 * learned words: its windows, and each kept channel's peak and 64-bit sum. */
typedef struct {
    void (*count)(hd_state *);  /* Adds a window to state->lesson_profile. Or NULL. */
    void (*commit)(hd_state *); /* Adds that to the learned words. Or NULL. */
    hd_fault (*judge)(const hd_state *, const uint16_t *, uint32_t); /* A channel's features. */
    const uint32_t *quiet;   /* In flash: each feature's least sum over a window, by channel. */
    const uint32_t *loudest; /* In flash: each one's greatest, in any channel. */
    uint32_t gestures_at;    /* Where the first class's words start. */
    uint32_t gesture_words;  /* The words of a class. */
    const uint16_t *kept_channels; /* In rising order. */
    const uint16_t *kept_places;   /* Each channel's place among those, or HD_NOWHERE. */
} hd_profile;

/* The cosine and the sine of one mains frequency, and then of the other. */
#define HD_TONE_PARTS 4u

/* The test for mains hum. A level is one feature of a channel, added up over a window. */
typedef struct {
    hd_sample_stage take_probe; /* Keeps a sample, and passes it on. Or NULL. */
    uint32_t stride;            /* Samples from one probe to the next. */
    uint32_t last_probe;        /* Its position in a segment. */
    int32_t least;              /* The squared length that a tone's parts must exceed. */
    uint32_t level_at;          /* Where that feature starts among a segment's. */
    const int8_t *waves;        /* In flash: the parts at each step, in 64ths. */
    const int8_t *turns;        /* Right after those, the same at the start of each segment. */
    /* In flash: a level for each channel. */
    const uint32_t *humming; /* Above it, a tonal channel hums. */
    const uint32_t *strong;  /* Above it, such hum hides a gesture. */
    const uint32_t *active;  /* Above it, any other channel is more than rest. */
} hd_mains;

/* What rejects a window for its signal. */
typedef struct {
    void (*add_segment)(hd_state *, const uint16_t *features); /* Takes each segment. */
    hd_rejection (*judge)(const hd_state *, int is_gesture);   /* Judges the latest window. */
    uint32_t flat_in_a_dropout; /* So many flat channels reject the windows of a segment. */
    const uint16_t *flat;       /* In flash: each feature is flat below this, by channel. */
    const hd_mains *mains;      /* NULL if the model cannot tell hum. */
} hd_guard;

/* Where the electrodes lie. */
typedef struct {
    uint32_t around, along;   /* Electrodes round the limb, and along it. */
    const uint16_t *channels; /* The channel at each place, a row along the limb at a time. */
    const uint16_t *places;   /* Each channel's place, or HD_NOWHERE. */
    const uint16_t *mirror_neighbours; /* For each channel, the one whose neighbour it is. */
} hd_layout;

/* How a new wearing is followed. */
typedef struct {
    void (*turn)(hd_state *);                 /* Makes state->map that of the learned wearing. */
    void (*unflip)(hd_state *, uint32_t row); /* Gives a row its taught bits back. Or NULL. */
    const hd_layout *layout;                  /* Or NULL. */
    uint32_t most_active, most_quiet;         /* The steady windows that are kept. */
    uint32_t least_active_windows;            /* The windows that make a second of activity. */
    uint32_t unadapted_at;       /* Whether adapting can be undone, and the wearing before it. */
    uint32_t flips_at;           /* The bits in which each row departs from what was taught. */
    uint32_t likelihood_count;   /* Entries in the next table. */
    const uint16_t *likelihoods; /* In flash: for each distance beyond the nearest prototype's. */
} hd_adaptation;

/* The last words of a dump's header describe the ADC, for Python. They need not match. */
#define HD_HEADER_WORDS 12u
#define HD_MATCHING_WORDS 8u
#define HD_TRAINED_CLASSES_WORD 6u

/* A whole model. */
typedef struct {
    const uint32_t *dump_header; /* In flash: the words that its dumps begin with. */
    uint32_t version_1_identity; /* The checksum in its dumps of format version 1. */
    uint32_t min_confidence;     /* Below this, in 1,024ths, a window is rejected. */
    int32_t distant;             /* Beyond this distance, a window is rejected. */
    int32_t untaught;   /* So is a gesture whose distance less its margin is beyond this. */
    uint32_t vote;      /* Decisions that a majority is taken of. */
    int32_t rest;       /* The class that is rest, or -1. */
    hd_front_end front; /* From codes to features. */
    hd_encoder encoder; /* From features to a hypervector. */
    hd_memory memory;   /* The prototypes that it is compared with. */
    /* Each of these is NULL if it is left out. */
    const hd_context *context;       /* Context binding. */
    const hd_guard *guard;           /* Rejection of flat channels and hum. */
    const hd_steady *steady;         /* Steady decisions. */
    const hd_profile *profile;       /* For strength, faults and adapting. */
    const hd_adaptation *adaptation; /* Aligning and adapting. */
} hd_model;

#endif
