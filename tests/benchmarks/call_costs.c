/* The most instructions that each call takes, under QEMU's -icount shift=6. */
#include "exported.h"
#include "semihosting.h"

#define TIMER ((volatile uint32_t *)0x40000000u) /* Control, value, reload. It runs at 25 MHz. */
#define CHANNELS EXPORTED(CHANNELS)
#define WINDOW_SAMPLES (5u * EXPORTED(SEGMENT_SAMPLES))
#define BLOCK 32u
#define STACK_PAINT 0xC5C5C5C5u
#define STACK_WORDS 1024

/* Makes a call, and keeps the most that any of its name has taken. */
#define TIMED(name, call)                 \
    do {                                  \
        const uint32_t before = TIMER[1]; \
        call;                             \
        note(name, before - TIMER[1]);    \
    } while (0)

extern uint32_t stack_top[];
static EXPORTED_CLASSIFIER classifier;
static EXPORTED_WORKSPACE workspace;
static hd_state *state;
static int16_t signal[1500000 / CHANNELS][CHANNELS];
static uint32_t samples, last_step;
static uint64_t all_steps;
static uint8_t flash[2][EXPORTED(STORE_BYTES) + 8], block[8];
static struct {
    const char *name;
    uint32_t most;
} calls[40];

static void note(const char *name, uint64_t ticks)
{
    const uint32_t instructions = (uint32_t)(ticks * 40u / 64u);
    size_t index = 0;
    while (calls[index].name && strcmp(calls[index].name, name) != 0) {
        index++;
    }
    calls[index].name = name;
    calls[index].most = instructions > calls[index].most ? instructions : calls[index].most;
}

static int erase(uint32_t page, void *user)
{
    return (void)page, (void)user, 0;
}

static int write(uint32_t page, uint32_t offset, const uint8_t *bytes, size_t count, void *user)
{
    return (void)user, memcpy(&flash[page][offset], bytes, count), 0;
}

static int read(uint32_t page, uint32_t offset, uint8_t *bytes, size_t count, void *user)
{
    return (void)user, memcpy(bytes, &flash[page][offset], count), 0;
}

static int discard(const uint8_t *bytes, size_t count, void *user)
{
    return (void)bytes, (void)count, (void)user, 0;
}

static int keep_up(void *user)
{
    const uint32_t ticks = last_step - TIMER[1];
    all_steps += ticks;
    note((const char *)user, ticks);
    last_step = TIMER[1];
    return 0;
}

static void time_the_queue(void)
{
    static int32_t ring[2u * BLOCK][CHANNELS], wide[BLOCK][CHANNELS];
    hd_queue queue;
    hd_decision decision;
    hd_queue_init(&queue, state, (int16_t *)ring, 2u * BLOCK - 1u);
    for (uint32_t at = 0; at < 20u * BLOCK; at += BLOCK) {
        TIMED("`hd_enqueue`, one sample", hd_enqueue(&queue, signal[at], 1));
        TIMED("`hd_enqueue`, 32 samples", hd_enqueue(&queue, signal[at], BLOCK));
        for (hd_status status = HD_DECIDED; status != HD_OK;) {
            TIMED("`hd_poll`, with 33 waiting", status = hd_poll(&queue, &decision));
        }
    }
    hd_queue_init32(&queue, state, ring[0], 2u * BLOCK);
    TIMED("`hd_enqueue32`, one sample", hd_enqueue32(&queue, wide[0], 1));
    TIMED("`hd_push32`, beyond `hd_push`", hd_push32(state, wide[0], &decision));
}

static void push(const char *name, uint32_t first, uint32_t count)
{
    hd_decision decision;
    for (uint32_t at = first; at < first + count; at++) {
        hd_status status;
        TIMED(name, status = hd_push(state, signal[at % samples], &decision));
        if (status == HD_DECIDED) {
            TIMED("`hd_strength`", hd_strength(state, decision.label));
            TIMED("`hd_channel_fault`", hd_channel_fault(state, at % CHANNELS));
        }
    }
}

static void time_adapting(void)
{
    static char step[] = "a step of those two, from one `keep_up` to the next";
    hd_report report;
    EXPORTED_LISTEN(state, &workspace);
    push("`hd_push`, listening", 0, 3u * samples);
    for (int adapts = 0; adapts < 2; adapts++) {
        all_steps = 0;
        last_step = TIMER[1];
        (adapts ? hd_adapt : hd_align)(state, &report, keep_up, step);
        keep_up(step);
        note(adapts ? "`hd_adapt`" : "`hd_align`", report.clarity ? all_steps : 0u);
    }
    hd_stop_listening(state);
    TIMED("`hd_undo_adapt`", hd_undo_adapt(state));
}

/* Every gesture in every context, so that each new one moves a whole slot. */
static void time_learning(void)
{
    const hd_store store = {erase, write, read, NULL, sizeof flash[0], block, sizeof block};
    for (int32_t context = 0; context < 11; context++) {
        for (int32_t label = 0; label < EXPORTED(CLASSES); label++) {
            TIMED("`hd_learn_begin`", hd_learn_begin(state, label, context));
            push("`hd_push`", (uint32_t)(context * 7 + label) * 4321u, 2u * WINDOW_SAMPLES);
            TIMED("`hd_learn_end`", hd_learn_end(state));
        }
    }
    push("`hd_push`", 0, 4u * WINDOW_SAMPLES);
    TIMED("`hd_save`", hd_save(state, discard, NULL));
    for (int round = 0; round < 3; round++) {
        TIMED("`hd_store_save`", hd_store_save(state, &store));
    }
    TIMED("`hd_restore`", hd_restore(state, flash[0], sizeof flash[0]));
    TIMED("`hd_store_load`", hd_store_load(state, &store));
    TIMED("`hd_forget_context`, `hd_forget_gesture`", hd_forget_context(state, 10));
    TIMED("`hd_forget_context`, `hd_forget_gesture`", hd_forget_gesture(state, 0));
    TIMED("`hd_forget_all`", hd_forget_all(state));
    TIMED("`hd_factory_reset`", hd_factory_reset(state));
}

int main(int argc, char **argv)
{
    volatile uint32_t *stack = (volatile uint32_t *)((uintptr_t)stack_top - 4u * STACK_WORDS);
    const int32_t unread = host_read(host_open("samples.bin", HOST_READ), signal, sizeof signal);
    uint32_t untouched = 0;
    (void)argc, (void)argv;
    for (uint32_t word = 0; word < STACK_WORDS - 64; word++) {
        stack[word] = STACK_PAINT;
    }
    samples = (sizeof signal - (uint32_t)unread) / sizeof signal[0];
    TIMER[2] = UINT32_MAX;
    TIMER[0] = 1;

    TIMED("`NAME_init`", state = EXPORTED_INIT(&classifier));
    time_the_queue();
    TIMED("`hd_restart`", hd_restart(state));
    TIMED("`hd_set_accel`, `hd_set_context`, `hd_learn_cancel`", hd_set_accel(state, 1, 2, 3));
    time_learning();
    time_adapting();
    for (size_t index = 0; calls[index].name; index++) {
        host_print(calls[index].name);
        host_report(": ", calls[index].most);
    }
    while (stack[untouched] == STACK_PAINT) {
        untouched++;
    }
    host_report("bytes of stack, in any call: ", 4u * (STACK_WORDS - untouched));
    host_report("bytes of the workspace: ", sizeof workspace);
    return 0;
}
