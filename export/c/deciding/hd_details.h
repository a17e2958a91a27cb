/* How hard the latest window's gesture is made, and which channels are faulty. This is a part of
 * hdtorch.h. The calls need an export with `details`, and take time only when they are made.
 */
#ifndef HD_DETAILS_H
#define HD_DETAILS_H

#define HD_FULL_STRENGTH 1024
#define HD_NO_STRENGTH (-1)

/* How a channel is unlike the signal of training. From HD_FAULT_FLAT on, it is broken. */
typedef enum {
    HD_FAULT_NONE,  /* It is as it was, or is excluded. */
    HD_FAULT_FAINT, /* Its gain is too low. */
    HD_FAULT_LOUD,  /* Its gain is too high. */
    HD_FAULT_FLAT,  /* A lead is off, or the amplifier is railed. */
    HD_FAULT_NOISY  /* It is far louder than the others, as a loose electrode is. */
} hd_fault;

/* For the decision's label: from 0 at rest to HD_FULL_STRENGTH at the gesture's strongest in its
 * lessons. It is 0 for HD_REJECTED, and HD_NO_STRENGTH where there is no measure or no window.
 */
int32_t hd_strength(const hd_state *state, int32_t label);

/* The fault that a channel has had for most of the window. */
hd_fault hd_channel_fault(const hd_state *state, uint32_t channel);

#endif
