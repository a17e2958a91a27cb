/* The layer that stores: the state at export, a dump that is read back, and one in flash.
 *
 * A page holds a dump, a sequence number and that number's complement.
 *
 * An unfinished write or erase changes bits in one direction only, so it cannot turn one such pair
 * into another. A dump without a pair, as hd_save writes it, counts as number 0.
 */
#include "hd_learning.h"

#define PAGES 2u
#define SEQUENCE_WORDS 2u

enum { MAGIC_WORD, VERSION_WORD, IDENTITY_WORD };
#define VERSION_1_HEADER_WORDS 6u

/* Where a dump is read from. After a failure, `status` says why, and every word reads as 0. */
typedef struct {
    int (*read)(const void *place, uint32_t offset, uint8_t *four_bytes); /* Gives 0 if it could. */
    const void *place;                                                    /* Its first argument. */
    uint32_t words;   /* How many words there are to read. */
    hd_status status; /* HD_OK, or the first failure. */
} dump_source;

HD_RARE void hd_load_factory_state(hd_state *state)
{
    const hd_memory *memory = &state->model->memory;
    const uint32_t *runs = memory->learned;
    uint32_t *word = state->learned, *end = word + memory->learned_words;
    memset(word, 0, memory->learned_words * sizeof *word);
    while (word != end) {
        uint32_t count = HD_READ(runs[1]);
        word += HD_READ(runs[0]);
        for (runs += 2; count > 0; count--, runs++) {
            *word++ = HD_READ(*runs);
        }
    }
}

HD_RARE hd_status hd_factory_reset(hd_state *state)
{
    const hd_status status = hd_may_change(state);
    if (status == HD_OK) {
        hd_load_factory_state(state);
        state->map = state->model->front.map;
        hd_restart(state);
    }
    return status;
}

HD_RARE static uint32_t dump_word(dump_source *source, uint32_t index)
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

HD_RARE static hd_status check_header(const hd_model *model, dump_source *source, int is_version_1)
{
    for (uint32_t index = 0; index < (is_version_1 ? VERSION_1_HEADER_WORDS : HD_MATCHING_WORDS);
         index++) {
        uint32_t expected = HD_READ(model->dump_header[index]);
        if (is_version_1 && (index == VERSION_WORD || index == IDENTITY_WORD)) {
            expected = index == VERSION_WORD ? 1u : model->version_1_identity;
        }
        const uint32_t found = dump_word(source, index);
        if (found != expected) {
            const int is_erased = found == UINT32_MAX;
            return index == MAGIC_WORD || is_erased ? HD_ERROR_DAMAGED : HD_ERROR_FOREIGN;
        }
    }
    return HD_OK;
}

/* Whether the dump is whole. Unless `learned` is NULL, its learned words are copied there. */
HD_RARE static hd_status read_through(const hd_model *model, dump_source *source, uint32_t *learned)
{
    /* Version 1 has a shorter header with another checksum, and lacks the last tables. */
    const int is_version_1 = dump_word(source, VERSION_WORD) == 1u;
    const uint32_t first = is_version_1 ? VERSION_1_HEADER_WORDS : HD_HEADER_WORDS;
    const uint32_t end =
        first + (is_version_1 ? model->memory.dropped_at : model->memory.learned_words);
    hd_status status = check_header(model, source, is_version_1);
    uint32_t crc = UINT32_MAX;
    for (uint32_t index = 0; status == HD_OK && index < end; index++) {
        const uint32_t word = dump_word(source, index);
        crc = hd_add_to_crc(crc, word);
        /* A CRC finds accidents; this is the word that would lead outside a buffer all the same. */
        if (index == first && word > model->memory.contexts) {
            status = HD_ERROR_DAMAGED;
        } else if (learned && index >= first) {
            learned[index - first] = word;
        }
    }
    if (status == HD_OK && dump_word(source, end) != ~crc) {
        status = HD_ERROR_DAMAGED;
    }
    return source->status != HD_OK ? source->status : status;
}

HD_RARE static hd_status check_dump(const hd_model *model, dump_source *source)
{
    return read_through(model, source, NULL);
}

HD_RARE static hd_status load_dump(hd_state *state, dump_source *source)
{
    const hd_model *model = state->model;
    if (!state->learned || state->is_adapting) {
        return hd_may_change(state);
    }
    hd_status status = check_dump(model, source);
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
    dump_source source = {read_memory, dump, (uint32_t)(words < most ? words : most), HD_OK};
    return load_dump(state, &source);
}

typedef struct {
    const hd_store *store;
    uint32_t page;
    uint32_t offset; /* Of the next byte that is written. */
} cursor;

typedef struct {
    hd_status status; /* HD_OK, or why no page is whole. */
    uint32_t page;
    uint32_t sequence;
} choice;

static int read_word(const void *place, uint32_t offset, uint8_t *bytes)
{
    const cursor *at = (const cursor *)place;
    return at->store->read(at->page, offset, bytes, 4u, at->store->user);
}

static dump_source source_at(const cursor *at)
{
    const dump_source source = {read_word, at, at->store->page_bytes / 4u, HD_OK};
    return source;
}

HD_RARE static choice examine(const hd_state *state, const hd_store *store, uint32_t page)
{
    const cursor at = {store, page, 0};
    const uint32_t end = hd_dump_words(state->model);
    dump_source source = source_at(&at);
    choice found = {check_dump(state->model, &source), page, 0};
    if (found.status == HD_OK && dump_word(&source, end) == ~dump_word(&source, end + 1u)) {
        found.sequence = dump_word(&source, end);
    }
    if (source.status == HD_ERROR_READ) {
        found.status = HD_ERROR_READ;
    }
    return found;
}

HD_RARE static choice latest(const hd_state *state, const hd_store *store)
{
    const choice first = examine(state, store, 0), second = examine(state, store, 1u);
    /* A page that cannot be read may be the latest. */
    if (first.status == HD_ERROR_READ || second.status == HD_ERROR_READ) {
        return first.status == HD_ERROR_READ ? first : second;
    }
    if (first.status == HD_OK) {
        return second.status == HD_OK && second.sequence > first.sequence ? second : first;
    }
    return second.status == HD_ERROR_DAMAGED ? first : second;
}

/* Gathers bytes, and writes each block once it is full. */
HD_RARE static int append(const uint8_t *bytes, size_t count, void *place)
{
    cursor *at = (cursor *)place;
    const hd_store *store = at->store;
    for (size_t index = 0; index < count; index++) {
        store->block[at->offset++ % store->block_bytes] = bytes[index];
        if (at->offset % store->block_bytes != 0) {
            continue;
        }
        const uint32_t start = at->offset - (uint32_t)store->block_bytes;
        if (store->write(at->page, start, store->block, store->block_bytes, store->user) != 0) {
            return 1;
        }
    }
    return 0;
}

HD_RARE static int write_page(const hd_state *state, cursor *at, uint32_t sequence)
{
    int failed = at->store->erase(at->page, at->store->user) != 0 ||
                 hd_save(state, append, at) != HD_OK || hd_write_word(append, at, sequence) ||
                 hd_write_word(append, at, ~sequence);
    while (!failed && at->offset % at->store->block_bytes != 0) {
        failed = hd_write_word(append, at, UINT32_MAX);
    }
    return failed;
}

static int suits(const hd_state *state, const hd_store *store)
{
    if (store->block_bytes == 0 || store->block_bytes % 4u != 0) {
        return 0;
    }
    const uint32_t usable = store->page_bytes - (uint32_t)(store->page_bytes % store->block_bytes);
    return usable / 4u >= hd_dump_words(state->model) + SEQUENCE_WORDS;
}

HD_RARE hd_status hd_store_save(const hd_state *state, const hd_store *store)
{
    if (!suits(state, store)) {
        return HD_ERROR_SIZE;
    }
    const choice before = latest(state, store);
    if (before.status == HD_ERROR_READ) {
        return HD_ERROR_READ;
    }
    cursor at = {store, before.status == HD_OK ? (before.page + 1u) % PAGES : 0u, 0};
    if (write_page(state, &at, before.sequence + 1u)) {
        return HD_ERROR_WRITE;
    }
    const choice after = examine(state, store, at.page);
    return after.status == HD_OK && after.sequence == before.sequence + 1u ? HD_OK : HD_ERROR_WRITE;
}

HD_RARE hd_status hd_store_load(hd_state *state, const hd_store *store)
{
    if (!suits(state, store)) {
        return HD_ERROR_SIZE;
    }
    const choice found = latest(state, store);
    const cursor at = {store, found.page, 0};
    dump_source source = source_at(&at);
    return found.status == HD_OK ? load_dump(state, &source) : found.status;
}
