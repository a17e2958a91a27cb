/* Replays golden vectors, and checks every decision and learned word against what torch gave.
 *
 * Usage: replay GOLDEN [DUMP]. The final state is written to DUMP.
 * Each line is a letter and some numbers:
 *
 *   s, w  give a sample of 16 bits, or of 32
 *   a, c  give the accelerometer's reading, or the context
 *   r     restart the signal
 *   d     expect a label, distance and margin
 *   j     expect a reason for rejecting
 *   x     expect a strength, and each channel's fault
 *   b, e  begin a lesson with a label and a context, and end it
 *   m     expect a count of learned words, and those words
 *   C, G  forget a context, or a gesture
 *   N, F  forget everything, or go back to the factory state
 *   L, U  listen, or undo adapting
 *   A     align, and expect a reason, quarters, a mirror and a clarity
 *   D     adapt, and expect the same and each gesture's bits
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "exported.h"

static FILE *golden;
static long line;

static void require(int holds, const char *what)
{
    if (!holds) {
        printf("FAIL at line %ld: %s\n", line, what);
        exit(1);
    }
}

static int32_t next(void)
{
    long value = 0;
    require(fscanf(golden, "%ld", &value) == 1, "a number is missing");
    return (int32_t)value;
}

static void read_codes(int16_t *codes, int count)
{
    for (int i = 0; i < count; i++) {
        codes[i] = (int16_t)next();
    }
}

#if EXPORTED_IS_HD
static hd_status push_wide(hd_state *state, hd_decision *decision)
{
    int32_t codes[EXPORTED(CHANNELS)];
    for (int i = 0; i < EXPORTED(CHANNELS); i++) {
        codes[i] = next();
    }
    return hd_push32(state, codes, decision);
}
#else
#define push_wide(state, decision) HD_OK
#define hd_why_rejected(state) HD_NOT_REJECTED
#endif

#if EXPORTED_IS_HD && EXPORTED(DETAILS)
static void check_details(const hd_state *state, int32_t label)
{
    require(hd_strength(state, label) == next(), "the strength differs");
    for (uint32_t channel = 0; channel < EXPORTED(CHANNELS); channel++) {
        require((int32_t)hd_channel_fault(state, channel) == next(), "a fault differs");
    }
}
#else
#define check_details(state, label) require(0, "unknown command")
#endif

#if EXPORTED_IS_HD && EXPORTED(LISTENS)
static void adapting_command(hd_state *state, char command)
{
    static EXPORTED_WORKSPACE workspace;
    hd_report report;
    if (command == 'L') {
        require(EXPORTED_LISTEN(state, &workspace) == HD_OK, "listening");
    } else if (command == 'U') {
        require(hd_undo_adapt(state) == HD_OK, "hd_undo_adapt");
    } else {
        require(command == 'A' || command == 'D', "unknown command");
        require((command == 'A' ? hd_align : hd_adapt)(state, &report, NULL, NULL) == HD_OK,
                "adapting");
        require((int32_t)report.declined == next(), "the reason for declining differs");
        require(report.wearing.quarters == next(), "the angle differs");
        require(report.wearing.is_mirrored == next(), "the mirror differs");
        require(report.clarity == next(), "the clarity differs");
        for (int label = 0; command == 'D' && label < EXPORTED(CLASSES); label++) {
            require(report.gestures[label] == next(), "the report on a gesture differs");
        }
    }
}
#else
#define adapting_command(state, command) require(0, "unknown command")
#endif

#if EXPORTED(LEARNING)
static uint8_t dump[EXPORTED(DUMP_BYTES)];

static int append(const uint8_t *bytes, size_t count, void *filled)
{
    memcpy(dump + *(size_t *)filled, bytes, count);
    *(size_t *)filled += count;
    return 0;
}

/* Saves, starts afresh and restores, as over a power cycle. A damaged dump must change nothing. */
static void power_cycle(EXPORTED_CLASSIFIER *classifier)
{
    size_t filled = 0;
    require(hd_save(&classifier->state, append, &filled) == HD_OK && filled == sizeof dump,
            "saving");
    hd_state *state = EXPORTED_INIT(classifier);
    require(hd_restore(state, dump, sizeof dump) == HD_OK, "restoring");
    dump[sizeof dump / 2] ^= 1;
    require(hd_restore(state, dump, sizeof dump) < 0, "a damaged dump was accepted");
    dump[sizeof dump / 2] ^= 1;
}

static void learning_command(EXPORTED_CLASSIFIER *classifier, char command)
{
    hd_state *state = &classifier->state;
    if (command == 'b') {
        int32_t label = next();
        require(hd_learn_begin(state, label, next()) == HD_OK, "hd_learn_begin");
    } else if (command == 'e') {
        require(hd_learn_end(state) == HD_OK, "hd_learn_end");
    } else if (command == 'C') {
        require(hd_forget_context(state, next()) == HD_OK, "hd_forget_context");
    } else if (command == 'G') {
        require(hd_forget_gesture(state, next()) == HD_OK, "hd_forget_gesture");
    } else if (command == 'N') {
        require(hd_forget_all(state) == HD_OK, "hd_forget_all");
    } else if (command == 'F') {
        require(hd_factory_reset(state) == HD_OK, "hd_factory_reset");
    } else if (command == 'm') {
        power_cycle(classifier);
        for (int32_t count = next(), word = 0; word < count; word++) {
            require(state->known[word] == (uint32_t)next(), "a learned word differs");
        }
    } else {
        adapting_command(state, command);
    }
}

static void write_dump(const char *path)
{
    FILE *file = fopen(path, "wb");
    require(file && fwrite(dump, sizeof dump, 1, file) == 1 && fclose(file) == 0,
            "writing the dump");
}
#else
#define learning_command(classifier, command) require(0, "unknown command")
#define write_dump(path) require(0, "the model does not learn, so there is no dump")
#endif

int main(int argc, char **argv)
{
    static EXPORTED_CLASSIFIER classifier;
    hd_state *state = EXPORTED_INIT(&classifier);
    hd_decision decision = {0, 0, 0};
    int16_t codes[EXPORTED(CHANNELS) + 3];
    long decided = 0, checked = 0;
    char command;
    golden = fopen(argc > 1 ? argv[1] : "extras/golden.txt", "r");
    require(golden != NULL, "cannot open the golden vectors");
    for (line = 1; fscanf(golden, " %c", &command) == 1; line++) {
        switch (command) {
        case 's':
            read_codes(codes, EXPORTED(CHANNELS));
            require(decided == checked, "a decision came too early");
            decided += hd_push(state, codes, &decision) == HD_DECIDED;
            break;
        case 'w':
            require(decided == checked, "a decision came too early");
            decided += push_wide(state, &decision) == HD_DECIDED;
            break;
        case 'j':
            require((int32_t)hd_why_rejected(state) == next(), "the reason for rejecting differs");
            break;
        case 'x':
            check_details(state, decision.label);
            break;
        case 'a':
            read_codes(codes, 3);
            hd_set_accel(state, codes[0], codes[1], codes[2]);
            break;
        case 'c':
            hd_set_context(state, next());
            break;
        case 'r':
            hd_restart(state);
            break;
        case 'd':
            require(decided == ++checked, "a decision is missing");
            require(decision.label == next(), "the label differs");
            require(decision.distance == next(), "the distance differs");
            require(decision.margin == next(), "the margin differs");
            break;
        default:
            learning_command(&classifier, command);
        }
    }
    require(checked > 0 && decided == checked, "the decisions do not add up");
    if (argc > 2) {
        write_dump(argv[2]);
    }
    printf("PASS: %ld decisions equal torch's\n", checked);
    return fclose(golden);
}
