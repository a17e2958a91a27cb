/* What device.py needs beside the runtime's own calls. */
#include "exported.h"

const size_t classifier_bytes = sizeof(EXPORTED_CLASSIFIER), queue_bytes = sizeof(hd_queue);
const size_t store_bytes = EXPORTED(STORE_BYTES);

hd_state *init(EXPORTED_CLASSIFIER *classifier)
{
    return EXPORTED_INIT(classifier);
}

#if EXPORTED(LISTENS)
const size_t workspace_bytes = sizeof(EXPORTED_WORKSPACE);

hd_status listen_into(hd_state *state, EXPORTED_WORKSPACE *workspace)
{
    return EXPORTED_LISTEN(state, workspace);
}
#endif

/* Gives the number of decisions. */
size_t push_all(hd_state *state, const int32_t *samples, size_t count, hd_decision *decisions)
{
    size_t decided = 0;
    for (size_t index = 0; index < count; index++, samples += EXPORTED(CHANNELS)) {
        decided += hd_push32(state, samples, decisions + decided) == HD_DECIDED;
    }
    return decided;
}
