/* The learned state as bytes: little-endian words of header, learned words and CRC-32. */
#include "hd_private.h"

enum { MAGIC_WORD, VERSION_WORD, IDENTITY_WORD };
#define VERSION_1_HEADER_WORDS 6u

static uint32_t add_to_crc(uint32_t crc, uint32_t word)
{
    crc ^= word;
    for (uint32_t bit = 0; bit < 32u; bit++) {
        crc = (crc >> 1) ^ (crc & 1u ? UINT32_C(0xEDB88320) : 0u);
    }
    return crc;
}

HD_RARE int hd_write_word(hd_writer write, void *user, uint32_t word)
{
    uint8_t bytes[4];
    for (size_t index = 0; index < sizeof bytes; index++, word >>= 8) {
        bytes[index] = (uint8_t)word;
    }
    return write(bytes, sizeof bytes, user) != 0;
}

HD_RARE hd_status hd_save(const hd_state *state, hd_writer write, void *user)
{
    uint32_t crc = UINT32_MAX;
    for (uint32_t index = 0; index < hd_dump_words(state->model) - 1u; index++) {
        const uint32_t word = index < HD_HEADER_WORDS ? HD_READ(state->model->dump_header[index])
                                                      : hd_known(state, index - HD_HEADER_WORDS);
        crc = add_to_crc(crc, word);
        if (hd_write_word(write, user, word)) {
            return HD_ERROR_WRITE;
        }
    }
    return hd_write_word(write, user, ~crc) ? HD_ERROR_WRITE : HD_OK;
}

HD_RARE uint32_t hd_dump_word(hd_dump_source *source, uint32_t index)
{
    uint8_t bytes[4];
    if (source->status == HD_OK && index >= source->words) {
        source->status = HD_ERROR_DAMAGED;
    }
    if (source->status == HD_OK && source->read(source->place, 4u * index, bytes) != 0) {
        source->status = HD_ERROR_READ;
    }
    if (source->status != HD_OK) {
        return 0;
    }
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

HD_RARE static hd_status check_header(const hd_model *model, hd_dump_source *source,
                                      int is_version_1)
{
    for (uint32_t index = 0; index < (is_version_1 ? VERSION_1_HEADER_WORDS : HD_MATCHING_WORDS);
         index++) {
        uint32_t expected = HD_READ(model->dump_header[index]);
        if (is_version_1 && (index == VERSION_WORD || index == IDENTITY_WORD)) {
            expected = index == VERSION_WORD ? 1u : model->version_1_identity;
        }
        const uint32_t found = hd_dump_word(source, index);
        if (found != expected) {
            const int is_erased = found == UINT32_MAX;
            return index == MAGIC_WORD || is_erased ? HD_ERROR_DAMAGED : HD_ERROR_FOREIGN;
        }
    }
    return HD_OK;
}

/* Whether the dump is whole. Unless `learned` is NULL, its learned words are copied there. */
HD_RARE static hd_status read_through(const hd_model *model, hd_dump_source *source,
                                      uint32_t *learned)
{
    /* Version 1 has a shorter header with another checksum, and lacks the last tables. */
    const int is_version_1 = hd_dump_word(source, VERSION_WORD) == 1u;
    const uint32_t first = is_version_1 ? VERSION_1_HEADER_WORDS : HD_HEADER_WORDS;
    const uint32_t end =
        first + (is_version_1 ? model->memory.dropped_at : model->memory.learned_words);
    hd_status status = check_header(model, source, is_version_1);
    uint32_t crc = UINT32_MAX;
    for (uint32_t index = 0; status == HD_OK && index < end; index++) {
        const uint32_t word = hd_dump_word(source, index);
        crc = add_to_crc(crc, word);
        /* A CRC finds accidents; this is the word that would lead outside a buffer all the same. */
        if (index == first && word > model->memory.contexts) {
            status = HD_ERROR_DAMAGED;
        } else if (learned && index >= first) {
            learned[index - first] = word;
        }
    }
    if (status == HD_OK && hd_dump_word(source, end) != ~crc) {
        status = HD_ERROR_DAMAGED;
    }
    return source->status != HD_OK ? source->status : status;
}

HD_RARE hd_status hd_check_dump(const hd_model *model, hd_dump_source *source)
{
    return read_through(model, source, NULL);
}

HD_RARE hd_status hd_load_dump(hd_state *state, hd_dump_source *source)
{
    const hd_model *model = state->model;
    if (!state->learned || state->is_adapting) {
        return hd_may_change(state);
    }
    hd_status status = hd_check_dump(model, source);
    if (status != HD_OK) {
        return status;
    }
    uint32_t *wearing = state->learned + model->memory.wearing_at;
    hd_load_factory_state(state);
    const uint32_t quarters = wearing[0], is_mirrored = wearing[1];
    status = read_through(model, source, state->learned);
    if (status != HD_OK) {
        hd_load_factory_state(state);
    }
    state->is_learning = 0;
    if (model->adaptation && model->adaptation->layout) {
        model->adaptation->turn(state);
    } else { /* The channel map is fixed, whatever it was when the dump was written. */
        wearing[0] = quarters;
        wearing[1] = is_mirrored;
    }
    return status;
}

HD_RARE static int read_memory(const void *dump, uint32_t offset, uint8_t *bytes)
{
    memcpy(bytes, (const uint8_t *)dump + offset, 4u);
    return 0;
}

HD_RARE hd_status hd_restore(hd_state *state, const uint8_t *dump, size_t size)
{
    const size_t words = size / 4u, most = hd_dump_words(state->model);
    hd_dump_source source = {read_memory, dump, (uint32_t)(words < most ? words : most), HD_OK};
    return hd_load_dump(state, &source);
}
