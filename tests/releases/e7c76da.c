/* A program written for release e7c76da. It uses every call, constant and field of that release.
 * Never change it: e7c76da.txt is what it printed there, with the model in tests/formats/1.
 */
#include <stdio.h>
#include <string.h>

#include "hand.h"

static hand_classifier classifier;
static uint8_t dump[HAND_DUMP_BYTES];
static size_t filled;

static int keep(const uint8_t *bytes, size_t count, void *user)
{
    memcpy((uint8_t *)user + filled, bytes, count);
    filled += count;
    return 0;
}

static int refuse(const uint8_t *bytes, size_t count, void *user)
{
    (void)bytes, (void)count, (void)user;
    return 1;
}

/* Noise that is strongest on one channel. */
static void play(hd_state *state, uint32_t strongest)
{
    static uint32_t random = 1;
    int counted = 0;
    hd_restart(state);
    for (int time = 0; time < 80; time++) {
        int16_t codes[HAND_CHANNELS];
        hd_decision decision;
        for (uint32_t channel = 0; channel < HAND_CHANNELS; channel++) {
            random = random * 1664525u + 1013904223u;
            codes[channel] = (int16_t)(2048u + (random >> (channel == strongest ? 23 : 27)));
        }
        const hd_status status = hd_push(state, codes, &decision);
        counted += status == HD_COUNTED;
        if (status == HD_DECIDED) {
            printf("%ld %ld %ld, ", (long)decision.label, (long)decision.distance, (long)decision.margin);
        }
    }
    printf("counted %d\n", counted);
}

int main(void)
{
    const hd_writer writer = keep;
    hd_state *state = hand_init(&classifier);
    printf("statuses %d %d %d %d %d %d %d %d %d %d\n", HD_OK, HD_DECIDED, HD_COUNTED, HD_ERROR_LABEL,
           HD_ERROR_CONTEXT, HD_ERROR_ORDER, HD_ERROR_FROZEN, HD_ERROR_DAMAGED, HD_ERROR_FOREIGN,
           HD_ERROR_WRITE);
    printf("constants %d %d\n", HD_REJECTED, HD_UNKNOWN_CONTEXT);
    printf("sizes %d %d %d %d\n", HAND_CHANNELS, HAND_RATE_HZ, HAND_CLASSES, HAND_TRAINED_CLASSES);
    printf("input %d %d\n", (int)HAND_INPUT_ZERO, HAND_INPUT_EXPONENT);
    printf("options %d %d %d\n", HAND_LEARNING, HAND_NEEDS_ACCEL, HAND_ACCEL_EXPONENT);
    printf("first context %s %ld\n", hand_contexts[0].name, (long)hand_contexts[0].context);
    printf("first label %s\n", hand_labels[0]);

    hd_set_accel(state, 0, 0, 2048);
    hd_set_context(state, HD_UNKNOWN_CONTEXT);
    play(state, 0);

    printf("no such label %d\n", hd_learn_begin(state, 99, 1));
    printf("no such context %d\n", hd_learn_begin(state, 0, -1));
    printf("nothing to end %d\n", hd_learn_end(state));
    printf("begin %d\n", hd_learn_begin(state, 0, 7));
    play(state, 0);
    hd_learn_cancel(state);
    printf("begin %d\n", hd_learn_begin(state, 1, 7));
    play(state, 1);
    printf("end %d\n", hd_learn_end(state));

    printf("a failing writer %d\n", hd_save(state, refuse, NULL));
    printf("save %d\n", hd_save(state, writer, dump));
    state = hand_init(&classifier);
    printf("cut short %d\n", hd_restore(state, dump, filled - 4));
    printf("restore %d\n", hd_restore(state, dump, filled));
    hd_set_context(state, 7);
    play(state, 1);
    return 0;
}
