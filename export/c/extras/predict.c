/* Reads comma-separated samples, in the recording's own units, and prints a label for each window.
 *
 * A row holds the channels, and may go on with three accelerometer axes. Lines before the first
 * row of numbers are skipped.
 */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "exported.h"

#define MOST_VALUES (EXPORTED(CHANNELS) + 3)

/* Single precision, rounding half to even: the same steps as in Python. */
static int16_t to_code(float value, float zero, int scale_exponent)
{
    volatile float centred = value - zero;
    return (int16_t)fmaxf(fminf(rintf(ldexpf(centred, scale_exponent)), 32767.0f), -32768.0f);
}

/* The number of values, or -1 if the line holds anything else. */
static int parse(const char *line, float *values)
{
    for (int count = 0;; count++) {
        char *end;
        if (line[strspn(line, " \t\r\n,")] == '\0') {
            return count;
        }
        float value = (float)strtod(line, &end);
        if (end == line || !isfinite(value) || count == MOST_VALUES) {
            return -1;
        }
        values[count] = value;
        line = end + strspn(end, " \t");
        line += *line == ',';
    }
}

static int starts_with_number(const char *line)
{
    return isdigit((unsigned char)(line[0] == '-' ? line[1] : line[0]));
}

int main(void)
{
    static EXPORTED_CLASSIFIER classifier;
    static char line[64 * MOST_VALUES + 4096];
    hd_state *state = EXPORTED_INIT(&classifier);
    long number = 0, windows = 0;
    int width = 0;
    while (fgets(line, sizeof line, stdin)) {
        float values[MOST_VALUES];
        int16_t codes[MOST_VALUES];
        hd_decision decision;
        const int has_byte_order_mark = ++number == 1 && strncmp(line, "\357\273\277", 3) == 0;
        const int count = parse(has_byte_order_mark ? line + 3 : line, values);
        const int is_heading = count < 0 && width == 0 && !starts_with_number(line);
        if (count == 0 || is_heading) {
            continue;
        }
        if (width == 0) {
            width = count == MOST_VALUES || EXPORTED(NEEDS_ACCEL) ? MOST_VALUES : EXPORTED(CHANNELS);
        }
        if (count != width) {
            fprintf(stderr, "line %ld: expected %d finite numbers, separated by commas\n", number, width);
            return 2;
        }
        for (int i = 0; i < count; i++) {
            codes[i] = i < EXPORTED(CHANNELS)
                           ? to_code(values[i], EXPORTED(INPUT_ZERO), EXPORTED(INPUT_EXPONENT))
                           : to_code(values[i], 0.0f, EXPORTED(ACCEL_EXPONENT));
        }
        if (count == MOST_VALUES) {
            hd_set_accel(state, codes[count - 3], codes[count - 2], codes[count - 1]);
        }
        if (hd_push(state, codes, &decision) == HD_DECIDED) {
            puts(decision.label == HD_REJECTED ? "?" : EXPORTED_LABELS[decision.label]);
            fflush(stdout);
            windows++;
        }
    }
    if (windows == 0) {
        fputs("the input is shorter than one window\n", stderr);
        return 2;
    }
    return 0;
}
