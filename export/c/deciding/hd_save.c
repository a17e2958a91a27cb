/* What was learned, as bytes: little-endian words of header, learned words and CRC-32. */
#include "hd_private.h"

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
        crc = hd_add_to_crc(crc, word);
        if (hd_write_word(write, user, word)) {
            return HD_ERROR_WRITE;
        }
    }
    return hd_write_word(write, user, ~crc) ? HD_ERROR_WRITE : HD_OK;
}
