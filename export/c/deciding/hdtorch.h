/* The hdtorch runtime: ADC samples in, gestures out, and learning on the device.
 *
 * C99, no heap, no floating point, no globals. Include the model's own header, which declares the
 * state's type and its init function. Calls on one state must not interrupt one another. Only
 * hd_enqueue, in hd_queue.h, may be called from an interrupt at any time.
 */
#ifndef HDTORCH_H
#define HDTORCH_H

#include <stddef.h>
#include <stdint.h>

#include "hd_decision.h"
#include "hd_platform.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A running model. The model's init function gives it, and every call takes it. */
typedef struct hd_state hd_state;

/* Takes one code for each channel; after an export with adc_scale, these are the ADC's own
 * readings. At the end of a window it gives HD_DECIDED and fills in the decision or, during a
 * lesson, gives HD_COUNTED. Otherwise it gives HD_OK.
 */
hd_status hd_push(hd_state *state, const int16_t *sample, hd_decision *decision);

/* The same for codes of up to 32 bits. Each channel's offset is removed before they are narrowed,
 * so an electrode may drift by up to 2^29 codes. Keep to one of the two calls for as long as a
 * signal lasts.
 */
hd_status hd_push32(hd_state *state, const int32_t *sample, hd_decision *decision);

/* Why the latest decision's label is HD_REJECTED. Whatever the reason, stop what it drives. */
hd_rejection hd_why_rejected(const hd_state *state);

/* Gives the accelerometer's reading, which holds until the next. Call it before the first sample.
 */
void hd_set_accel(hd_state *state, int16_t x, int16_t y, int16_t z);

/* Names the present context. If it is unknown, the accelerometer or a search finds it. */
void hd_set_context(hd_state *state, int32_t context);

/* Forgets the signal so far, as after a gap. What was learned stays. */
void hd_restart(hd_state *state);

/* From here on, windows count as examples of a label in a context. Either may be new, and there is
 * no end to new contexts: the oldest give up their numbers. The signal restarts, so that no
 * example holds samples of the gesture before.
 */
hd_status hd_learn_begin(hd_state *state, int32_t label, int32_t context);

/* Stores what was counted, as one incremental step. Without a whole window, it ends the lesson
 * and gives HD_ERROR_SHORT.
 */
hd_status hd_learn_end(hd_state *state);

/* Drops what was counted. */
void hd_learn_cancel(hd_state *state);

/* Empties the slot of a context that has one of its own, as the latest and the trained ones do.
 * What its lessons added to the scale of strength stays. */
hd_status hd_forget_context(hd_state *state, int32_t context);

/* Forgets a gesture in all contexts. It is never decided until it is learned again. */
hd_status hd_forget_gesture(hd_state *state, int32_t label);

/* Forgets all gestures and contexts, the trained ones too, as for a new user. */
hd_status hd_forget_all(hd_state *state);

/* Goes back to what was learned before export, and to the band's angle then. */
hd_status hd_factory_reset(hd_state *state);

/* Gets a dump's bytes in order, a multiple of four at a time. Returns 0 on success. It must not
 * change what was learned. */
typedef int (*hd_writer)(const uint8_t *bytes, size_t count, void *user);

/* Writes all that was learned, with a version and a CRC. To keep it in flash, see hd_store.h. */
hd_status hd_save(const hd_state *state, hd_writer write, void *user);

/* Reads a dump back, and drops any lesson that is going on. Bytes after the dump's end are ignored.
 * On an error, the state stays as it was. */
hd_status hd_restore(hd_state *state, const uint8_t *dump, size_t size);

#include "hd_adapt.h"
#include "hd_details.h"
#include "hd_queue.h"
#include "hd_store.h"

/* For the model's header. Applications need none of these. */
#include "hd_model.h"
#include "hd_state.h"

#ifdef __cplusplus
}
#endif

#endif
