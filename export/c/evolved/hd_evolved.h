/* The runtime of evolved classifiers: ADC samples in, gestures out.
 *
 * C99, no heap, no floating point, no globals. Include the model's own header, which declares the
 * state's type and its init function.
 */
#ifndef HD_EVOLVED_H
#define HD_EVOLVED_H

#include <stdint.h>

#include "hd_decision.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A running model. The model's init function gives it, and every call takes it. */
typedef struct hd_evolved_state hd_evolved_state;

/* A whole model. It lies in flash. */
typedef struct {
    uint32_t channels;   /* Codes in a sample. */
    uint32_t block;      /* Samples in a block. */
    uint32_t span;       /* Blocks in a feature. */
    uint32_t values;     /* Features for each channel. */
    int32_t level_count; /* Levels of a feature. */
    const int32_t *top;  /* For each channel: the logarithm at level 0. */
    const int32_t *gain; /* For each channel: 4,096ths of a level for each step of it. */
    uint32_t classes;    /* Gestures. */
    uint32_t circuits;   /* Circuits of each class. */
    /* hd_row_matches or hd_netlist_matches. */
    int (*matches)(hd_evolved_state *state, const uint32_t *genes, const uint32_t *end);
    const uint32_t *starts; /* Where each circuit's genes start, and where the last ones end. */
    const uint32_t *genes;  /* Those of all circuits, class by class. */
} hd_evolved_model;

/* All that changes while a model runs. The buffers lie in the struct of the model's header. */
struct hd_evolved_state {
    const hd_evolved_model *model; /* The model that is run. */
    const uint32_t *genes;         /* Point it at others of the same layout to reconfigure. */
    uint32_t position;             /* Samples of this window so far. */
    int16_t *window;               /* Those samples, channel by channel. */
    uint16_t *levels;              /* The level of each feature. */
    uint8_t *wires;                /* The outputs of one netlist's lookup tables. */
};

/* The model's init function calls this, once it has cleared the state and set its buffers. */
void hd_evolved_init(hd_evolved_state *state, const hd_evolved_model *model);

/* Takes one code for each channel. A distance counts the class's circuits that do not match. */
hd_status hd_evolved_push(hd_evolved_state *state, const int16_t *sample, hd_decision *decision);

/* Forgets the signal so far, as after a gap. */
void hd_evolved_restart(hd_evolved_state *state);

/* A gene for each unit. From the top: the feature, 1 for "at most" or 0 for "above", 8 bits. */
int hd_row_matches(hd_evolved_state *state, const uint32_t *genes, const uint32_t *end);

/* Five genes for each lookup table: its 16 bits, and the sources of its address. */
int hd_netlist_matches(hd_evolved_state *state, const uint32_t *genes, const uint32_t *end);

#ifdef __cplusplus
}
#endif

#endif
