/* The learned state as bytes: little-endian words of header, learned words and CRC-32. */
#include "hd_private.h"

#define MAGIC UINT32_C(0x54534448) /* "HDST" */
#define VERSION 1u
#define HEADER_WORDS 6u

static uint32_t header_word(const hd_model *model, uint32_t index)
{
    const hd_memory *memory = &model->memory;
    const uint32_t header[HEADER_WORDS] = {
        MAGIC, VERSION, model->identity, memory->classes, memory->slots, memory->contexts,
    };
    return header[index];
}

static uint32_t add_to_crc(uint32_t crc, uint32_t word)
{
    crc ^= word;
    for (uint32_t bit = 0; bit < 32u; bit++) {
        crc = (crc >> 1) ^ (crc & 1u ? UINT32_C(0xEDB88320) : 0u);
    }
    return crc;
}

static uint32_t word_at(const uint8_t *dump, uint32_t index)
{
    dump += 4u * index;
    return dump[0] | (uint32_t)dump[1] << 8 | (uint32_t)dump[2] << 16 | (uint32_t)dump[3] << 24;
}

static int write_word(hd_writer write, void *user, uint32_t word)
{
    const uint8_t bytes[4] = {
        (uint8_t)word, (uint8_t)(word >> 8), (uint8_t)(word >> 16), (uint8_t)(word >> 24),
    };
    return write(bytes, sizeof bytes, user);
}

hd_status hd_save(const hd_state *state, hd_writer write, void *user)
{
    const uint32_t end = HEADER_WORDS + state->model->memory.learned_words;
    uint32_t crc = UINT32_MAX;
    for (uint32_t index = 0; index < end; index++) {
        const uint32_t word = index < HEADER_WORDS ? header_word(state->model, index)
                                                   : state->known[index - HEADER_WORDS];
        crc = add_to_crc(crc, word);
        if (write_word(write, user, word) != 0) {
            return HD_ERROR_WRITE;
        }
    }
    return write_word(write, user, ~crc) == 0 ? HD_OK : HD_ERROR_WRITE;
}

/* A CRC finds accidents; these are the words that would lead outside a buffer all the same. */
static int is_consistent(const hd_memory *memory, const uint8_t *learned)
{
    const uint32_t contexts = word_at(learned, 0);
    uint32_t any_steps = 0;
    for (uint32_t row = 0; row < memory->classes * memory->slots; row++) {
        any_steps |= word_at(learned, memory->steps_at + row);
    }
    return contexts > 0 && contexts <= memory->contexts && any_steps > 0 && any_steps <= INT32_MAX;
}

hd_status hd_restore(hd_state *state, const uint8_t *dump, size_t size)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t end = HEADER_WORDS + memory->learned_words;
    uint32_t crc = UINT32_MAX;
    if (!state->learned) {
        return HD_ERROR_FROZEN;
    }
    if (size < 4u * HEADER_WORDS || word_at(dump, 0) != MAGIC) {
        return HD_ERROR_DAMAGED;
    }
    for (uint32_t index = 1; index < HEADER_WORDS; index++) {
        if (word_at(dump, index) != header_word(state->model, index)) {
            return HD_ERROR_FOREIGN;
        }
    }
    if (size / 4u <= end) {
        return HD_ERROR_DAMAGED;
    }
    for (uint32_t index = 0; index < end; index++) {
        crc = add_to_crc(crc, word_at(dump, index));
    }
    if (word_at(dump, end) != ~crc || !is_consistent(memory, dump + 4u * HEADER_WORDS)) {
        return HD_ERROR_DAMAGED;
    }
    for (uint32_t index = HEADER_WORDS; index < end; index++) {
        state->learned[index - HEADER_WORDS] = word_at(dump, index);
    }
    state->learning = 0;
    return HD_OK;
}
