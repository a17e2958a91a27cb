/* Two rules of self-training that recordings seldom reach. The first argument names one. */
#include <stdio.h>

#include "exported.h"
#include "hd_self_training.c"

/* The verdict on windows that differ from row 0 in its first so many bits. */
static int verdict(hd_state *state, uint32_t flipped)
{
    for (uint32_t i = 0; i < state->model->encoder.dim; i++) {
        const int32_t taught = hd_element(hd_prototype(state, 0), i);
        state->workspace->element_sums[i] = i < flipped ? -taught : taught;
    }
    return judge(state, 0, 1000u * CERTAIN);
}

int main(int count, char **arguments)
{
    static EXPORTED_CLASSIFIER classifier;
    static EXPORTED_WORKSPACE workspace;
    hd_state *state = EXPORTED_INIT(&classifier);
    EXPORTED_LISTEN(state, &workspace);
    const int is_reach = count == 2 && strcmp(arguments[1], "reach") == 0;
    for (uint32_t at = 0; at <= state->model->encoder.dim; at++) {
        printf("%d ",
               is_reach ? verdict(state, at) == HD_GESTURE_UNSEEN : (int)rounded_quotient(at, 4));
    }
    return 0;
}
