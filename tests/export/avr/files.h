/* Lets replay.c run on an AVR, with its file and its output in the registers that board.c watches.
 */
#include <avr/io.h>
#include <stdio.h>
#include <stdlib.h>

static inline int board_put(char letter, FILE *file)
{
    (void)file;
    GPIOR0 = (uint8_t)letter;
    return 0;
}

static inline int board_get(FILE *file)
{
    const uint8_t letter = GPIOR1;
    (void)file;
    return letter == 0xFF ? _FDEV_EOF : letter;
}

static inline FILE *board_open(void)
{
    static FILE file;
    fdev_setup_stream(&file, board_put, board_get, _FDEV_SETUP_RW);
    return stdout = &file;
}

static inline int board_exit(uint8_t status)
{
    for (GPIOR2 = status;;) {
    }
}

int replay(int argc, char **argv);

int main(void)
{
    return board_exit((uint8_t)replay(0, NULL));
}

#define main replay
#define fopen(path, mode) board_open()
#define fclose(file) 0
#define exit(status) board_exit(status)
