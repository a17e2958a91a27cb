/* A bare-metal example: classify a recording, learn it as a new context, and save the state.
 *
 * It also measures itself. Under QEMU's -icount shift=0, an instruction takes a nanosecond, and
 * the board's SysTick runs at 25 MHz.
 */
#include "exported.h"
#include "semihosting.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010u) /* Control, reload, current value. */
#define SYSTICK_TOP 0xFFFFFFu
#define INSTRUCTIONS_PER_TICK 40u
#define STACK_PAINT 0xC5C5C5C5u
#define STACK_WORDS 512

extern uint32_t stack_top[];
static EXPORTED_CLASSIFIER classifier;

/* Feeds samples.bin to the classifier, and gives the instructions for each whole window. */
static uint32_t run(hd_state *state)
{
    exported_code sample[EXPORTED(CHANNELS)];
    hd_decision decision;
    uint32_t ticks = 0, windows = 0;
    int32_t adc = host_open("samples.bin", HOST_READ);
    hd_restart(state);
    while (adc >= 0 && host_read(adc, sample, sizeof sample) == 0) {
        uint32_t before = SYSTICK[2];
        hd_status status = exported_push(state, sample, &decision);
        ticks += windows ? (before - SYSTICK[2]) & SYSTICK_TOP : 0u;
        windows += status != HD_OK;
        if (status == HD_DECIDED) {
            host_print(decision.label == HD_REJECTED ? "?" : EXPORTED_LABELS[decision.label]);
            host_print("\n");
        }
    }
    return windows > 1u ? ticks / (windows - 1u) * INSTRUCTIONS_PER_TICK : 0u;
}

#if EXPORTED(LEARNING)
static int write_flash(const uint8_t *bytes, size_t count, void *file)
{
    return host_write(*(int32_t *)file, bytes, count) != 0;
}

static int learn(hd_state *state)
{
    if (hd_learn_begin(state, 0, 1000) != HD_OK) {
        return 1;
    }
    host_report("instructions to learn a window: ", run(state));
    int32_t flash = host_open("state.bin", HOST_WRITE);
    if (hd_learn_end(state) != HD_OK || hd_save(state, write_flash, &flash) != HD_OK) {
        return 1;
    }
    /* Flash is read in place: pass its address here at start-up. Erased flash is refused. */
    return hd_restore(state, (const uint8_t *)0x00300000u, EXPORTED(DUMP_BYTES)) == HD_OK;
}
#else
#define learn(state) 0
#endif

int main(int argc, char **argv)
{
    volatile uint32_t *stack = (volatile uint32_t *)((uintptr_t)stack_top - 4u * STACK_WORDS);
    uint32_t untouched = 0, *pointer;
    (void)argc, (void)argv;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    for (uint32_t word = 0; stack + word < pointer; word++) {
        stack[word] = STACK_PAINT;
    }
    SYSTICK[1] = SYSTICK_TOP;
    SYSTICK[0] = 5u;

    hd_state *state = EXPORTED_INIT(&classifier);
    host_report("instructions to decide a window: ", run(state));
    int failed = learn(state);

    while (stack[untouched] == STACK_PAINT) {
        untouched++;
    }
    host_report("bytes of stack: ", 4u * (STACK_WORDS - untouched));
    return failed;
}
