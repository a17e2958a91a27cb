/* A ring with one writer and one reader. */
#include "hd_private.h"

/* Keeps the ring's bytes and its indices in order, for the compiler and between cores. */
#if defined(__AVR__)
#define BARRIER() __asm__ volatile("" ::: "memory")
#elif defined(__GNUC__)
#define BARRIER() __atomic_thread_fence(__ATOMIC_ACQ_REL)
#else
static void do_nothing(void) {}
static void (*const volatile unknown_to_the_compiler)(void) = do_nothing;
#define BARRIER() unknown_to_the_compiler()
#endif

static hd_status set_up(hd_queue *queue, hd_state *state, void *ring, size_t samples, size_t bytes)
{
    memset(queue, 0, sizeof *queue);
    if (samples < 2u || (hd_atomic)samples != samples) {
        return HD_ERROR_SIZE;
    }
    queue->state = state;
    queue->ring = (unsigned char *)ring;
    queue->code_bytes = bytes;
    queue->sample_bytes = bytes * (size_t)state->model->front.channels;
    queue->length = (hd_atomic)samples;
    return HD_OK;
}

static hd_status push16(hd_state *state, const void *sample, hd_decision *decision)
{
    return hd_push(state, (const int16_t *)sample, decision);
}

static hd_status push32(hd_state *state, const void *sample, hd_decision *decision)
{
    return hd_push32(state, (const int32_t *)sample, decision);
}

hd_status hd_queue_init(hd_queue *queue, hd_state *state, int16_t *ring, size_t samples)
{
    const hd_status status = set_up(queue, state, ring, samples, sizeof *ring);
    queue->push = push16;
    return status;
}

hd_status hd_queue_init32(hd_queue *queue, hd_state *state, int32_t *ring, size_t samples)
{
    const hd_status status = set_up(queue, state, ring, samples, sizeof *ring);
    queue->push = push32;
    return status;
}

static hd_status enqueue(hd_queue *queue, const void *samples, size_t count, size_t code_bytes)
{
    const size_t write_at = queue->write_at, read_at = queue->read_at, bytes = queue->sample_bytes;
    const size_t until_end = queue->length - write_at;
    const size_t room = (read_at > write_at ? read_at - write_at : until_end + read_at) - 1u;
    if (code_bytes != queue->code_bytes) {
        return HD_ERROR_SIZE;
    }
    if (queue->is_overrun) {
        return HD_ERROR_OVERRUN;
    }
    BARRIER();
    if (count > room) {
        queue->is_overrun = 1;
        return HD_ERROR_OVERRUN;
    }
    const size_t first_part = count < until_end ? count : until_end;
    memcpy(queue->ring + write_at * bytes, samples, first_part * bytes);
    memcpy(queue->ring, (const unsigned char *)samples + first_part * bytes,
           (count - first_part) * bytes);
    BARRIER();
    queue->write_at = (hd_atomic)(count < until_end ? write_at + count : count - until_end);
    return HD_OK;
}

hd_status hd_enqueue(hd_queue *queue, const int16_t *samples, size_t count)
{
    return enqueue(queue, samples, count, sizeof *samples);
}

hd_status hd_enqueue32(hd_queue *queue, const int32_t *samples, size_t count)
{
    return enqueue(queue, samples, count, sizeof *samples);
}

hd_status hd_poll(hd_queue *queue, hd_decision *decision)
{
    /* The flag is read first: once it is set, no further sample arrives before the gap. */
    const hd_atomic is_overrun = queue->is_overrun;
    BARRIER();
    const hd_atomic write_at = queue->write_at;
    BARRIER();
    for (hd_atomic at = queue->read_at; at != write_at;) {
        const hd_status status =
            queue->push(queue->state, queue->ring + at * queue->sample_bytes, decision);
        at = (hd_atomic)(at + 1u == queue->length ? 0u : at + 1u);
        BARRIER();
        queue->read_at = at;
        if (status != HD_OK) {
            return status;
        }
    }
    if (!is_overrun) {
        return HD_OK;
    }
    hd_restart(queue->state);
    queue->is_overrun = 0;
    return HD_ERROR_OVERRUN;
}
