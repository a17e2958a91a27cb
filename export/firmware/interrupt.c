/* Firmware as it would ship: an interrupt takes the samples, and the main loop does the rest.
 *
 * SysTick stands in for the ADC's interrupt, samples.bin for the signal, and RAM for the flash.
 * Under QEMU's -icount shift=4, the processor runs 62.5 million instructions a second.
 */
#include "exported.h"
#include "semihosting.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010u) /* Control, reload, current value. */
#define SYSTICK_HZ 25000000u
#define RING_SAMPLES (EXPORTED(SEGMENT_SAMPLES) + 1)
#define MOST_SAMPLES 4096
#define BLOCK_BYTES 8
#define PAGE_BYTES (EXPORTED(STORE_BYTES) + BLOCK_BYTES)

static EXPORTED_CLASSIFIER classifier;
static hd_queue queue;
static exported_code ring[RING_SAMPLES][EXPORTED(CHANNELS)];
static exported_code adc[MOST_SAMPLES][EXPORTED(CHANNELS)];
static uint32_t samples;
static volatile uint32_t taken;

void on_tick(void)
{
    if (taken < samples) {
        exported_enqueue(&queue, adc[taken], 1);
        taken = taken + 1u;
    }
}

static void stop_hand(void)
{
    host_print("stop\n");
}

/* Plays the signal once, and gives the overruns. The main loop sleeps through the first samples. */
static uint32_t play(hd_state *state, uint32_t slept)
{
    uint32_t overruns = 0;
    hd_restart(state);
    taken = 0;
    while (taken < slept && taken < samples) {
    }
    for (int is_over = 0; !is_over;) {
        hd_decision decision;
        is_over = taken == samples;
        for (hd_status status; (status = hd_poll(&queue, &decision)) != HD_OK;) {
            overruns += status == HD_ERROR_OVERRUN;
            if (status == HD_DECIDED && decision.label != HD_REJECTED) {
                host_print(EXPORTED_LABELS[decision.label]);
                host_report(" at distance ", (uint32_t)decision.distance);
            } else if (status != HD_COUNTED) {
                stop_hand();
            }
        }
    }
    stop_hand(); /* No more decisions come. On a board, a timer of its own must notice that. */
    return overruns;
}

#if EXPORTED(LEARNING)
static uint8_t flash[2][PAGE_BYTES], block[BLOCK_BYTES];

static int erase(uint32_t page, void *user)
{
    (void)user;
    memset(flash[page], 0xFF, PAGE_BYTES);
    return 0;
}

static int write(uint32_t page, uint32_t offset, const uint8_t *bytes, size_t count, void *user)
{
    (void)user;
    memcpy(&flash[page][offset], bytes, count);
    return 0;
}

static int read(uint32_t page, uint32_t offset, uint8_t *bytes, size_t count, void *user)
{
    (void)user;
    memcpy(bytes, &flash[page][offset], count);
    return 0;
}

/* Learns the signal, saves that, and finds it again as after a power cycle. */
static int learn(hd_state *state)
{
    const hd_store store = {erase, write, read, NULL, PAGE_BYTES, block, BLOCK_BYTES};
    if (hd_learn_begin(state, 0, 1000) != HD_OK) {
        return 1;
    }
    host_report("overruns while learning: ", play(state, 0));
    if (hd_learn_end(state) != HD_OK || hd_store_save(state, &store) != HD_OK) {
        return 1;
    }
    return hd_store_load(EXPORTED_INIT(&classifier), &store) != HD_OK;
}
#else
#define learn(state) 0
#endif

int main(int argc, char **argv)
{
    hd_state *state = EXPORTED_INIT(&classifier);
    const uint32_t unread = (uint32_t)host_read(host_open("samples.bin", HOST_READ), adc, sizeof adc);
    (void)argc, (void)argv;
    taken = samples = (sizeof adc - unread) / sizeof adc[0];
    exported_queue_init(&queue, state, ring[0], RING_SAMPLES);
    SYSTICK[1] = SYSTICK_HZ / EXPORTED(RATE_HZ) - 1u;
    SYSTICK[0] = 7u;

    host_report("overruns: ", play(state, 0));
    host_report("overruns with a main loop that sleeps: ", play(state, RING_SAMPLES));
    return learn(state);
}
