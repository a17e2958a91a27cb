/* A page holds a dump, a sequence number and that number's complement.
 *
 * An unfinished write or erase changes bits in one direction only, so it cannot turn one such pair
 * into another. A dump without a pair, as hd_save writes it, counts as number 0.
 */
#include "hd_private.h"

#define PAGES 2u
#define SEQUENCE_WORDS 2u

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

static hd_dump_source source_at(const cursor *at)
{
    const hd_dump_source source = {read_word, at, at->store->page_bytes / 4u, HD_OK};
    return source;
}

HD_RARE static choice examine(const hd_state *state, const hd_store *store, uint32_t page)
{
    const cursor at = {store, page, 0};
    const uint32_t end = hd_dump_words(state->model);
    hd_dump_source source = source_at(&at);
    choice found = {hd_check_dump(state->model, &source), page, 0};
    if (found.status == HD_OK && hd_dump_word(&source, end) == ~hd_dump_word(&source, end + 1u)) {
        found.sequence = hd_dump_word(&source, end);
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
    hd_dump_source source = source_at(&at);
    return found.status == HD_OK ? hd_load_dump(state, &source) : found.status;
}
