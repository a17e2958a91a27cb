/* Samples from an interrupt to the main loop. This is a part of hdtorch.h.
 *
 * One interrupt, task or core may enqueue while another polls, and neither needs a lock.
 */
#ifndef HD_QUEUE_H
#define HD_QUEUE_H

/* What the processor reads and writes in one step. So on an AVR, a ring has up to 255 samples. */
#ifdef __AVR__
typedef uint8_t hd_atomic; /* A byte. */
#else
typedef uint32_t hd_atomic; /* A word. */
#endif

/* Its members are the runtime's own. */
typedef struct {
    hd_state *state; /* The model that takes the samples. */
    hd_status (*push)(hd_state *, const void *sample, hd_decision *); /* hd_push or hd_push32. */
    unsigned char *ring;                                              /* The caller's. */
    size_t sample_bytes;                                              /* Of all channels. */
    size_t code_bytes;             /* Of one channel; 0 if setting up failed. */
    hd_atomic length;              /* Samples in the ring. */
    volatile hd_atomic write_at;   /* Only the interrupt moves it. */
    volatile hd_atomic read_at;    /* Only the main loop moves it. */
    volatile hd_atomic is_overrun; /* The interrupt sets it, and the main loop clears it. */
} hd_queue;

/* Sets a queue up, before the interrupt is enabled. The ring has room for `samples` samples of
 * all channels, of which one is always kept free.
 */
hd_status hd_queue_init(hd_queue *queue, hd_state *state, int16_t *ring, size_t samples);
hd_status hd_queue_init32(hd_queue *queue, hd_state *state, int32_t *ring, size_t samples);

/* Copies `count` samples into the queue, one after the other as a DMA block has them. If they do
 * not all fit, it gives HD_ERROR_OVERRUN, and drops samples until hd_poll has reported that.
 */
hd_status hd_enqueue(hd_queue *queue, const int16_t *samples, size_t count);
hd_status hd_enqueue32(hd_queue *queue, const int32_t *samples, size_t count);

/* Pushes waiting samples until one ends a window, and gives what hd_push gave. It gives HD_OK once
 * none is waiting. Where samples were lost, it restarts the signal and gives HD_ERROR_OVERRUN.
 */
hd_status hd_poll(hd_queue *queue, hd_decision *decision);

#endif
