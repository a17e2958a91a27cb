/* A program written for release c28bb24. It uses the calls, constants and fields that were new
 * there. Never change it: c28bb24.txt is what it printed there, with the model in tests/formats/3.
 */
#include <stdio.h>
#include <string.h>

#include "hand.h"

#define BLOCK_BYTES 8
#define PAGE_BYTES (HAND_STORE_BYTES + BLOCK_BYTES)
#define RING_SAMPLES (HAND_SEGMENT_SAMPLES + 1)

static hand_classifier classifier;
static hand_workspace workspace;
static uint8_t flash[2][PAGE_BYTES], block[BLOCK_BYTES];

static int erase_page(uint32_t page, void *user)
{
    (void)user;
    memset(flash[page], 0xFF, PAGE_BYTES);
    return 0;
}

static int write_page(uint32_t page, uint32_t at, const uint8_t *bytes, size_t count, void *user)
{
    (void)user;
    memcpy(&flash[page][at], bytes, count);
    return 0;
}

static int read_page(uint32_t page, uint32_t at, uint8_t *bytes, size_t count, void *user)
{
    (void)user;
    memcpy(bytes, &flash[page][at], count);
    return 0;
}

static int go_on(void *user)
{
    return user != NULL;
}

/* Noise that is strongest on one channel and its neighbour. With -1, all channels are flat. */
static int16_t code(int channel, int strongest)
{
    static uint32_t random = 1;
    const int is_strong = channel == strongest || channel == (strongest + 1) % HAND_CHANNELS;
    random = random * 1664525u + 1013904223u;
    return (int16_t)(2048u + (strongest < 0 ? 0u : random >> (is_strong ? 23 : 26)));
}

static void show(const hd_state *state, hd_decision decision)
{
    printf("%ld %ld %ld, strength %ld, faults", (long)decision.label, (long)decision.distance,
           (long)decision.margin, (long)hd_strength(state, decision.label));
    for (uint32_t channel = 0; channel < HAND_CHANNELS; channel++) {
        printf(" %d", hd_channel_fault(state, channel));
    }
    printf("\n");
}

static void play(hd_state *state, int strongest)
{
    hd_decision decision = {0, 0, 0};
    for (int time = 0; time < 600; time++) {
        int32_t codes[HAND_CHANNELS];
        for (int channel = 0; channel < HAND_CHANNELS; channel++) {
            codes[channel] = code(channel, strongest);
        }
        hd_push32(state, codes, &decision);
    }
    show(state, decision);
}

static void use_queues(hd_state *state)
{
    static int16_t ring[RING_SAMPLES][HAND_CHANNELS], codes[RING_SAMPLES][HAND_CHANNELS];
    static int32_t wide_ring[RING_SAMPLES][HAND_CHANNELS], wide_codes[HAND_CHANNELS];
    hd_queue queue;
    hd_decision decision;
    printf("queue %d\n", hd_queue_init(&queue, state, ring[0], RING_SAMPLES));
    printf("too many %d\n", hd_enqueue(&queue, codes[0], RING_SAMPLES));
    printf("poll %d\n", hd_poll(&queue, &decision));
    printf("wide queue %d\n", hd_queue_init32(&queue, state, wide_ring[0], RING_SAMPLES));
    printf("one %d\n", hd_enqueue32(&queue, wide_codes, 1));
    printf("poll %d\n", hd_poll(&queue, &decision));
    hd_restart(state);
}

static void follow_wearing(hd_state *state)
{
    const hd_keep_up keep_up = go_on;
    hd_report report;
    printf("listen %d\n", hand_listen(state, &workspace));
    for (int strongest = 0; strongest < HAND_CHANNELS; strongest++) {
        play(state, strongest);
    }
    printf("stopped %d\n", hd_align(state, &report, keep_up, &report));
    for (int adapts = 0; adapts < 2; adapts++) {
        const hd_status status = (adapts ? hd_adapt : hd_align)(state, &report, keep_up, NULL);
        const hd_reason declined = report.declined;
        const hd_wearing wearing = report.wearing;
        printf("status %d, declined %d, wearing %ld %ld, clarity %ld, first gesture %d\n", status,
               declined, (long)wearing.quarters, (long)wearing.is_mirrored, (long)report.clarity,
               report.gestures[0]);
    }
    printf("undo %d\n", hd_undo_adapt(state));
    printf("stop %d\n", hd_stop_listening(state));
}

int main(void)
{
    const hd_store store = {erase_page, write_page, read_page, NULL, PAGE_BYTES, block, BLOCK_BYTES};
    hd_state *state = hand_init(&classifier);
    printf("statuses %d %d %d %d %d %d\n", HD_ERROR_READ, HD_ERROR_SHORT, HD_ERROR_MERGED,
           HD_ERROR_OVERRUN, HD_ERROR_SIZE, HD_ERROR_STOPPED);
    printf("faults %d %d %d %d %d\n", HD_FAULT_NONE, HD_FAULT_FAINT, HD_FAULT_LOUD, HD_FAULT_FLAT,
           HD_FAULT_NOISY);
    printf("reasons %d %d %d %d %d %d %d %d\n", HD_NOT_DECLINED, HD_DECLINED_FAULTY,
           HD_DECLINED_TOO_SHORT, HD_DECLINED_ONE_PATTERN, HD_DECLINED_ONE_GESTURE,
           HD_DECLINED_UNCLEAR, HD_DECLINED_NO_FIT, HD_DECLINED_UNMOVED);
    printf("gestures %d %d %d\n", HD_GESTURE_MOVED, HD_GESTURE_UNSEEN, HD_GESTURE_DOUBTED);
    printf("strengths %d %d\n", HD_FULL_STRENGTH, HD_NO_STRENGTH);
    printf("options %d %d %d\n", HAND_DETAILS, HAND_LISTENS, HAND_TAKES_READINGS);

    play(state, 0);
    play(state, -1);
    use_queues(state);
    follow_wearing(state);

    printf("begin %d\n", hd_learn_begin(state, 1, HAND_FIRST_FREE_CONTEXT));
    play(state, 2);
    printf("end %d\n", hd_learn_end(state));
    printf("store %d\n", hd_store_save(state, &store));
    printf("forget a context %d\n", hd_forget_context(state, HAND_FIRST_FREE_CONTEXT));
    play(state, 2);
    printf("forget a gesture %d\n", hd_forget_gesture(state, 0));
    play(state, 0);
    printf("forget all %d\n", hd_forget_all(state));
    play(state, 0);
    printf("reset %d\n", hd_factory_reset(state));
    printf("load %d\n", hd_store_load(state, &store));
    play(state, 2);
    return 0;
}
