/* Feeds hd_restore damaged dumps, half of them with a mended CRC, and then uses the state.
 * A refused dump must change nothing; the sanitizers watch the rest.
 */
#include <stdio.h>
#include <stdlib.h>

#include "exported.h"

static uint8_t good[EXPORTED(DUMP_BYTES)], after[EXPORTED(DUMP_BYTES)];

static int append(const uint8_t *bytes, size_t count, void *end)
{
    memcpy(*(uint8_t **)end, bytes, count);
    *(uint8_t **)end += count;
    return 0;
}

static size_t below(size_t limit)
{
    return (size_t)rand() % limit;
}

static void mend_crc(uint8_t *dump, size_t size)
{
    uint32_t crc = UINT32_MAX;
    for (size_t bit = 0; bit < 8 * (size - 4); bit++) {
        crc = crc >> 1 ^ ((crc ^ (uint32_t)dump[bit / 8] >> bit % 8) & 1u ? 0xEDB88320u : 0u);
    }
    crc = ~crc;
    memcpy(dump + size - 4, &crc, 4);
}

static void push_window(hd_state *state)
{
    int16_t sample[EXPORTED(CHANNELS)];
    hd_decision decision = {0, 0, 0};
    hd_set_accel(state, (int16_t)below(3000), 0, 0);
    do {
        for (int channel = 0; channel < EXPORTED(CHANNELS); channel++) {
            sample[channel] = (int16_t)below(999);
        }
    } while (hd_push(state, sample, &decision) == HD_OK);
    if (decision.label < HD_REJECTED || decision.label >= EXPORTED(CLASSES)) {
        abort();
    }
    if (hd_strength(state, decision.label) > HD_FULL_STRENGTH) {
        abort();
    }
}

#if EXPORTED(LISTENS)
/* A few channels at a time are loud, so that there is something to adapt to. */
static void follow_a_wearing(hd_state *state)
{
    static EXPORTED_WORKSPACE workspace;
    int16_t sample[EXPORTED(CHANNELS)];
    hd_decision decision;
    hd_report report;
    EXPORTED_LISTEN(state, &workspace);
    for (size_t time = 0; time < 40u * EXPORTED(SEGMENT_SAMPLES); time++) {
        for (size_t channel = 0; channel < EXPORTED(CHANNELS); channel++) {
            sample[channel] = (int16_t)below(channel / 3u == time / 150u ? 100 : 20);
        }
        hd_push(state, sample, &decision);
    }
    hd_adapt(state, &report, NULL, NULL);
    hd_undo_adapt(state);
}
#else
#define follow_a_wearing(state) (void)(state)
#endif

int main(int argc, char **argv)
{
    static const uint32_t awkward[] = {0,          1,          2,          9,         255,
                                       0x7FFFFFFF, 0x80000000, 0xFFFFFFFE, 0xFFFFFFFF};
    static EXPORTED_CLASSIFIER classifier;
    int rounds = atoi(argv[argc - 1]), accepted = 0;
    for (int round = 0; round < rounds; round++) {
        hd_state *state = EXPORTED_INIT(&classifier);
        uint8_t *end = good;
        hd_save(state, append, &end);
        size_t size = below(4) ? sizeof good : below(sizeof good);
        uint8_t *dump = memcpy(malloc(size + 1), good, size);
        for (size_t changes = 1 + below(4); changes && size == sizeof good; changes--) {
            memcpy(dump + 4 * below(below(2) ? 60 : size / 4), &awkward[below(9)], 4);
        }
        if (size == sizeof good && below(2)) {
            mend_crc(dump, size);
        }
        if (hd_restore(state, dump, size) == HD_OK) {
            accepted++;
            push_window(state);
            for (int lesson = 0; lesson < 10; lesson++) {
                hd_learn_begin(state, (int32_t)below(EXPORTED(CLASSES)), (int32_t)below(40));
                push_window(state);
                hd_learn_end(state);
            }
            hd_forget_context(state, (int32_t)below(40));
            hd_forget_gesture(state, (int32_t)below(EXPORTED(CLASSES)));
            if (accepted % 8 == 0) {
                follow_a_wearing(state);
            }
            push_window(state);
        } else if (end = after, hd_save(state, append, &end), memcmp(good, after, sizeof good)) {
            abort();
        }
        free(dump);
    }
    printf("%d %d\n", accepted, rounds - accepted);
    return 0;
}
