/* Following a new wearing without labels. This is a part of hdtorch.h.
 *
 * After an export with `align` or `adapt`, the model's header declares a workspace and a listen
 * function. Call that, push samples of ordinary use, and then call hd_align or hd_adapt.
 */
#ifndef HD_ADAPT_H
#define HD_ADAPT_H

/* Why nothing was changed. */
typedef enum {
    HD_NOT_DECLINED,         /* The call did its work. */
    HD_DECLINED_FAULTY,      /* Too many channels are flat or noisy. */
    HD_DECLINED_TOO_SHORT,   /* There is under a second of activity. */
    HD_DECLINED_ONE_PATTERN, /* The activity looks like noise or one gesture. */
    HD_DECLINED_ONE_GESTURE, /* It looks like one gesture at the best angle. */
    HD_DECLINED_UNCLEAR,     /* Two distant angles fit equally well. */
    HD_DECLINED_NO_FIT,      /* It fits no angle well. Show the gestures again, with labels. */
    HD_DECLINED_UNMOVED      /* The signal is known already, or too few gestures were recognised. */
} hd_reason;

/* How the band is worn, compared with training. */
typedef struct {
    int32_t quarters;    /* How far it is turned, in quarters of the way between two electrodes. */
    int32_t is_mirrored; /* Whether it is the other way up. */
} hd_wearing;

/* What hd_adapt made of a gesture. The bits add up. */
enum { HD_GESTURE_MOVED = 1, HD_GESTURE_UNSEEN = 2, HD_GESTURE_DOUBTED = 4 };

/* What hd_align or hd_adapt did. */
typedef struct {
    hd_reason declined;      /* HD_NOT_DECLINED, or why nothing was changed. */
    hd_wearing wearing;      /* What the model now corrects for. */
    int32_t clarity;         /* From 0, if a distant angle fits as well, to 1,024. */
    const uint8_t *gestures; /* HD_GESTURE_ bits for each class. They lie in the workspace. */
} hd_report;

/* Is called after each small step of a long call, so that you can call hd_poll, act on decisions
 * and feed a watchdog. Return 0 to go on, and anything else to stop with nothing changed.
 */
typedef int (*hd_keep_up)(void *user);

/* Finds and undoes the band's rotation, from all that was pushed since the listen function. If it
 * turns, the signal restarts. Declining is no error, and listening goes on. `keep_up` may be NULL.
 */
hd_status hd_align(hd_state *state, hd_report *report, hd_keep_up keep_up, void *user);

/* Aligns, if the model has a layout, and then moves the prototypes towards what was pushed. Each
 * call starts again from what labels taught, so the model cannot drift.
 */
hd_status hd_adapt(hd_state *state, hd_report *report, hd_keep_up keep_up, void *user);

/* Goes back to what labels taught, and to the angle before, unless a lesson has followed. */
hd_status hd_undo_adapt(hd_state *state);

/* From here on, the workspace is yours again. */
hd_status hd_stop_listening(hd_state *state);

#endif
