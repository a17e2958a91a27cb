/* Replays golden vectors, and checks every decision and learned word against what torch gave.
 *
 * Usage: replay GOLDEN [DUMP]. The final state is written to DUMP. Each line is a letter and
 * numbers: s (a sample), a (accelerometer), c (context), r (restart), b (begin learning: label,
 * context), e (end learning), d (expect label, distance, margin), m (expect a count of learned
 * words, and those words).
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
    require(hd_save(&classifier->state, append, &filled) == HD_OK && filled == sizeof dump, "saving");
    hd_state *state = EXPORTED_INIT(classifier);
    require(hd_restore(state, dump, sizeof dump) == HD_OK, "restoring");
    dump[sizeof dump / 2] ^= 1;
    require(hd_restore(state, dump, sizeof dump) < 0, "a damaged dump was accepted");
    dump[sizeof dump / 2] ^= 1;
}

static void learning_command(EXPORTED_CLASSIFIER *classifier, char command)
{
    if (command == 'b') {
        int32_t label = next();
        require(hd_learn_begin(&classifier->state, label, next()) == HD_OK, "hd_learn_begin");
    } else if (command == 'e') {
        require(hd_learn_end(&classifier->state) == HD_OK, "hd_learn_end");
    } else {
        require(command == 'm', "unknown command");
        power_cycle(classifier);
        for (int32_t count = next(), word = 0; word < count; word++) {
            require(classifier->state.known[word] == (uint32_t)next(), "a learned word differs");
        }
    }
}

static void write_dump(const char *path)
{
    FILE *file = fopen(path, "wb");
    require(file && fwrite(dump, sizeof dump, 1, file) == 1 && fclose(file) == 0, "writing the dump");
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
