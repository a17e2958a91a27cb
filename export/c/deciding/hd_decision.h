/* What calls to the runtime give back. */
#ifndef HD_DECISION_H
#define HD_DECISION_H

#include <stdint.h>

/* How a call ended. Errors are negative. Unless the call says so, they change nothing learned. */
typedef enum {
    HD_OK = 0,              /* The call did its work, and there is nothing to report. */
    HD_DECIDED = 1,         /* The sample ended a window, and the decision is filled in. */
    HD_COUNTED = 2,         /* The sample ended a window, which was counted for learning. */
    HD_ERROR_LABEL = -1,    /* No room for this label: export with more spare classes. */
    HD_ERROR_CONTEXT = -2,  /* The context is negative or unknown, or there are no spare ones. */
    HD_ERROR_ORDER = -3,    /* A lesson or an adaptation is going on, or the call needs one. */
    HD_ERROR_FROZEN = -4,   /* The model was exported without what the call needs. */
    HD_ERROR_DAMAGED = -5,  /* The dump is cut short or altered, or there is none. */
    HD_ERROR_FOREIGN = -6,  /* The dump is of another model, export or format version. */
    HD_ERROR_WRITE = -7,    /* Erasing or writing failed. */
    HD_ERROR_READ = -8,     /* Reading failed. */
    HD_ERROR_SHORT = -9,    /* The lesson was shorter than a window, and has been dropped. */
    HD_ERROR_MERGED = -10,  /* The context has been merged with others, and cannot be taken out. */
    HD_ERROR_OVERRUN = -11, /* The queue was full, and samples were lost. */
    HD_ERROR_SIZE = -12,   /* A queue or a store was set up with sizes that do not suit the call. */
    HD_ERROR_STOPPED = -13 /* The caller's function asked to stop. */
} hd_status;

#define HD_REJECTED (-1)
#define HD_UNKNOWN_CONTEXT (-1)

/* Why a window was rejected. Of several, the last in this list is given. */
typedef enum {
    HD_NOT_REJECTED,       /* It was not. */
    HD_REJECTED_FORGOTTEN, /* The class that it would be has been forgotten. */
    HD_REJECTED_UNSURE,    /* Its confidence is below the model's min_confidence. */
    HD_REJECTED_UNTAUGHT,  /* It is not clearly a gesture that was taught. */
    HD_REJECTED_DISTANT,   /* It is far from all that was taught. If that lasts, adapt. */
    HD_REJECTED_MAINS,     /* It is mains hum, as when the band is off the arm. */
    HD_REJECTED_FAULTS     /* Too many channels are flat in some of it. */
} hd_rejection;

/* What the model makes of one window. */
typedef struct {
    int32_t label;    /* After steadying, rejection and the vote: an index, or HD_REJECTED. */
    int32_t distance; /* In bits, to the nearest class. */
    int32_t margin;   /* How many bits further away the runner-up is. */
} hd_decision;

#endif
