/* What calls to the runtime give back. */
#ifndef HD_DECISION_H
#define HD_DECISION_H

#include <stdint.h>

/* How a call ended. Errors are negative, and leave the state as it was. */
typedef enum {
    HD_OK = 0,             /* The call did its work, and there is nothing to report. */
    HD_DECIDED = 1,        /* The sample ended a window, and the decision is filled in. */
    HD_COUNTED = 2,        /* The sample ended a window, which was counted for learning. */
    HD_ERROR_LABEL = -1,   /* No room for this label: export with more spare classes. */
    HD_ERROR_CONTEXT = -2, /* A negative context, or no room for it: export with more. */
    HD_ERROR_ORDER = -3,   /* Learning has begun already, or has not begun. */
    HD_ERROR_FROZEN = -4,  /* The model was exported without learning. */
    HD_ERROR_DAMAGED = -5, /* The dump is cut short or altered. */
    HD_ERROR_FOREIGN = -6, /* The dump is of another model, export or format version. */
    HD_ERROR_WRITE = -7    /* The writer failed. */
} hd_status;

#define HD_REJECTED (-1)
#define HD_UNKNOWN_CONTEXT (-1)

/* What the model makes of one window. */
typedef struct {
    int32_t label;    /* After rejection and the vote: an index, or HD_REJECTED. */
    int32_t distance; /* In bits, to the nearest class. */
    int32_t margin;   /* How many bits further away the runner-up is. */
} hd_decision;

#endif
