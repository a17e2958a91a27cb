/* The least that a Cortex-M needs before main: a vector table, and initialized memory. */
#include <stdint.h>

#include "semihosting.h"

extern uint32_t stack_top[], data_load[], data_start[], data_end[], bss_start[], bss_end[];
int main(int argc, char **argv);
void reset(void);

#ifdef WITH_STDIO
#include <stdlib.h>
void initialise_monitor_handles(void);
void _fini(void) {}
#endif

void reset(void)
{
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88u |= 0xFu << 20; /* Turns on the FPU, for code that needs one. */
#endif
    const uint32_t *source = data_load;
    for (volatile uint32_t *word = data_start; word < data_end; word++) {
        *word = *source++;
    }
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
#ifdef WITH_STDIO
    char *arguments[] = {"replay", "../golden.txt"};
    initialise_monitor_handles();
    exit(main(2, arguments));
#else
    host_exit(main(0, 0));
#endif
}

static void fault(void)
{
    host_exit(1);
}

void on_tick(void) __attribute__((weak, alias("fault")));

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {reset, fault, fault, [14] = on_tick}};
