/* Windows that hold no gesture: too many channels are flat, or mains hum has taken over.
 *
 * A probe is one of about 200 samples a second. A channel is tonal if the steps between its probes
 * are mostly 50 or 60 Hz. It hums if it is also louder than such tones were in training.
 */
#include "hd_private.h"

#define TURN_BITS 6
#define CHANNELS_FOR_EACH_ACTIVE 8u

/* How much of each wave is in this segment's steps, whatever their size. */
static void measure_tones(hd_state *state)
{
    const hd_front_end *front = &state->model->front;
    const hd_mains *mains = state->model->guard->mains;
    const int8_t *end = mains->turns; /* They follow the waves. */
    const int16_t *first = state->probes ? state->probes : state->history + front->history_length;
    const uint32_t apart = state->probes ? front->channels : front->channels * mains->stride;
    hd_tones *tones = state->tones + state->ring_at;
    for (uint32_t channel = 0; channel < front->channels; channel++) {
        const int16_t *probe = first + channel;
        const int8_t *wave = mains->waves;
        int32_t last = *probe, size = 0, cos_a = 0, sin_a = 0, cos_b = 0, sin_b = 0;
        do {
            probe += apart;
            const int32_t step = *probe - last;
            last = *probe;
            cos_a += step * HD_READ(wave[0]);
            sin_a += step * HD_READ(wave[1]);
            cos_b += step * HD_READ(wave[2]);
            sin_b += step * HD_READ(wave[3]);
            size = hd_add_magnitude(size, step);
        } while ((wave += HD_TONE_PARTS) != end);
        size += size == 0;
        tones->parts[0] = hd_small_quotient(cos_a, size);
        tones->parts[1] = hd_small_quotient(sin_a, size);
        tones->parts[2] = hd_small_quotient(cos_b, size);
        tones->parts[3] = hd_small_quotient(sin_b, size);
        tones += state->model->encoder.ngram;
    }
}

hd_status hd_take_probe(hd_state *state, const int16_t *sample, hd_decision *decision)
{
    const hd_mains *mains = state->model->guard->mains;
    const int16_t *code = sample, *end = sample + state->model->front.channels;
    int16_t *probe = state->position == 0 ? state->probes : state->free_probe;
    do {
        *probe++ = *code++;
    } while (code != end);
    state->free_probe = probe;
    state->next_probe = state->position < mains->last_probe ? state->position + mains->stride : 0u;
    return state->model->front.take_sample(state, sample, decision);
}

static int is_dropout(const hd_model *model, const uint16_t *features)
{
    const uint32_t channels = model->front.channels, end = hd_segment_features(&model->front);
    uint32_t missing = model->guard->flat_in_a_dropout;
    /* It stops as soon as too few channels are left. */
    for (uint32_t channel = 0; missing > 0 && channel + missing <= channels; channel++) {
        uint32_t at = channel;
        while (at < end && features[at] >= HD_READ(model->guard->flat[at])) {
            at += channels;
        }
        missing -= at < end;
    }
    return missing == 0;
}

void hd_guard_segment(hd_state *state, const uint16_t *features)
{
    const hd_model *model = state->model;
    const hd_mains *mains = model->guard->mains;
    if (is_dropout(model, features)) {
        state->flat_windows = (uint8_t)model->encoder.ngram;
    } else if (state->flat_windows > 0) {
        state->flat_windows--;
    }
    if (mains) {
        hd_tones *tones = state->tones + state->ring_at;
        measure_tones(state);
        for (uint32_t channel = 0; channel < model->front.channels; channel++) {
            tones[channel * model->encoder.ngram].level = features[mains->level_at + channel];
        }
    }
}

static int32_t squared_length(int32_t real, int32_t imaginary)
{
    real >>= TURN_BITS;
    imaginary >>= TURN_BITS;
    return real * real + imaginary * imaginary;
}

/* Whether a channel is tonal, and its level. Each segment's parts are turned by its start. */
HD_APART int judge_ring(const hd_model *model, const hd_tones *ring, uint32_t oldest,
                        uint32_t *level)
{
    const hd_mains *mains = model->guard->mains;
    const hd_tones *first = ring + oldest, *tones = first, *end = ring + model->encoder.ngram;
    const int8_t *turn = mains->turns;
    int32_t real_a = 0, imaginary_a = 0, real_b = 0, imaginary_b = 0;
    uint32_t sum = 0;
    do {
        const int8_t *parts = tones->parts;
        real_a += parts[0] * HD_READ(turn[0]) - parts[1] * HD_READ(turn[1]);
        imaginary_a += parts[0] * HD_READ(turn[1]) + parts[1] * HD_READ(turn[0]);
        real_b += parts[2] * HD_READ(turn[2]) - parts[3] * HD_READ(turn[3]);
        imaginary_b += parts[2] * HD_READ(turn[3]) + parts[3] * HD_READ(turn[2]);
        sum += tones->level;
        turn += HD_TONE_PARTS;
        tones = tones + 1 == end ? ring : tones + 1;
    } while (tones != first);
    *level = sum;
    return squared_length(real_a, imaginary_a) > mains->least ||
           squared_length(real_b, imaginary_b) > mains->least;
}

hd_hum hd_find_hum(const hd_state *state, uint32_t oldest)
{
    const hd_model *model = state->model;
    const hd_mains *mains = model->guard->mains;
    uint32_t humming = 0, hiding = 0, active = 0, level;
    for (uint32_t channel = 0; mains && channel < model->front.channels; channel++) {
        const hd_tones *ring = state->tones + channel * model->encoder.ngram;
        const int is_tonal = judge_ring(model, ring, oldest, &level);
        if (is_tonal) {
            humming += level > HD_READ(mains->humming[channel]);
            hiding += level > HD_READ(mains->strong[channel]);
        } else {
            active += level > HD_READ(mains->active[channel]);
        }
    }
    hd_hum hum;
    hum.is_everywhere = 2u * humming > model->front.kept;
    hum.is_strong = hum.is_everywhere || hiding;
    hum.is_alone = humming && CHANNELS_FOR_EACH_ACTIVE * active <= model->front.kept;
    return hum;
}

hd_rejection hd_judge_signal(const hd_state *state, int is_gesture)
{
    if (state->flat_windows > 0) {
        return HD_REJECTED_FAULTS;
    }
    const hd_hum hum = hd_find_hum(state, state->ring_at);
    return hum.is_strong || (hum.is_alone && is_gesture) ? HD_REJECTED_MAINS : HD_NOT_REJECTED;
}
