/* What was learned, kept in two pages of flash so that a power cut loses at most the save that it
 * interrupts. This is a part of hdtorch.h.
 */
#ifndef HD_STORE_H
#define HD_STORE_H

/* Your flash. A page is whatever `erase` clears, and may be several of the part's sectors. Each
 * function takes page 0 or 1, and returns 0 on success.
 */
typedef struct {
    int (*erase)(uint32_t page, void *user); /* Clears the whole page. */
    /* Writes one whole block, at a multiple of its size, in rising order and once for each erase.
     */
    int (*write)(uint32_t page, uint32_t offset, const uint8_t *bytes, size_t count, void *user);
    /* Reads four bytes. If they are lost for good, as to an ECC error, give any and return 0. */
    int (*read)(uint32_t page, uint32_t offset, uint8_t *bytes, size_t count, void *user);
    void *user;          /* Is passed to all three. */
    uint32_t page_bytes; /* At least the model's STORE_BYTES, rounded up to whole blocks. */
    uint8_t *block;      /* RAM for one block, aligned as your driver needs it. */
    size_t block_bytes;  /* What the flash programs at a time: a multiple of four. */
} hd_store;

/* Saves into the page that does not hold the latest state, and reads it back. The three functions
 * may call hd_poll meanwhile, but nothing that changes what was learned. */
hd_status hd_store_save(const hd_state *state, const hd_store *store);

/* Restores the latest whole state. If there is none, as in new flash, it gives HD_ERROR_DAMAGED,
 * or HD_ERROR_FOREIGN if a page is another model's, and the model goes on as it was. Only if the
 * flash fails between checking a page and loading it, is the model left in its factory state.
 * After HD_ERROR_READ, try again, and do not save: that would bury the state that was not read.
 * `read` must make no call on the model meanwhile.
 */
hd_status hd_store_load(hd_state *state, const hd_store *store);

#endif
