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

#if EXPORTED_IS_HD
typedef int32_t code;
#define LARGEST_CODE INT32_MAX
#define push_codes hd_push32
#else
typedef int16_t code;
#define LARGEST_CODE INT16_MAX
#define push_codes hd_push
#endif

static double within(double value, double low, double high)
{
    return fmin(fmax(rint(value), low), high);
}

/* Single precision, rounding half to even: the same steps as in Python. */
static double scaled(float value, float zero, int exponent)
{
    volatile float centred = value - zero;
    return ldexp(centred, exponent);
}

static double code_of(float sample)
{
#if EXPORTED(TAKES_READINGS)
    return (sample - EXPORTED(ADC_OFFSET)) / EXPORTED(ADC_SCALE);
#else
    return scaled(sample, EXPORTED(INPUT_ZERO), EXPORTED(INPUT_EXPONENT));
#endif
}

static int16_t accel_code(float value)
{
    return (int16_t)within(scaled(value, 0.0f, EXPORTED(ACCEL_EXPONENT)), INT16_MIN, INT16_MAX);
}

/* Takes a row of `count` values. */
static hd_status push(hd_state *state, const float *values, int count, hd_decision *decision)
{
    const float *accel = values + EXPORTED(CHANNELS);
    code codes[EXPORTED(CHANNELS)];
    for (int i = 0; i < EXPORTED(CHANNELS); i++) {
        codes[i] = (code)within(code_of(values[i]), -1.0 - LARGEST_CODE, LARGEST_CODE);
    }
    if (count == MOST_VALUES) {
        hd_set_accel(state, accel_code(accel[0]), accel_code(accel[1]), accel_code(accel[2]));
    }
    return push_codes(state, codes, decision);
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
        hd_decision decision;
        const int has_byte_order_mark = ++number == 1 && strncmp(line, "\357\273\277", 3) == 0;
        const int count = parse(has_byte_order_mark ? line + 3 : line, values);
        const int is_heading = count < 0 && width == 0 && !starts_with_number(line);
        if (count == 0 || is_heading) {
            continue;
        }
        if (width == 0) {
            width =
                count == MOST_VALUES || EXPORTED(NEEDS_ACCEL) ? MOST_VALUES : EXPORTED(CHANNELS);
        }
        if (count != width) {
            fprintf(stderr, "line %ld: expected %d finite numbers, separated by commas\n", number,
                    width);
            return 2;
        }
        if (push(state, values, count, &decision) == HD_DECIDED) {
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
