# Needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
CC := arm-none-eabi-gcc
CFLAGS := -std=c99 -O2 -mcpu=cortex-m4 -mthumb -Wall -Wextra -Wconversion -pedantic \
	-ffunction-sections -fdata-sections -I../../src -I..
LDFLAGS := -nostartfiles -T mps2.ld --specs=nano.specs -Wl,--gc-sections
QEMU := qemu-system-arm -machine mps2-an386 -nographic -monitor none -serial none -nic none \
	-semihosting-config enable=on,target=native
COMMON := startup.c $(wildcard ../../src/*.c)
HEADERS := $(wildcard *.h ../*.h ../../src/*.h) mps2.ld

.PHONY: run test clean
run: example.elf
	arm-none-eabi-size $<
	$(QEMU) -icount shift=0 -kernel $<

test: replay.elf
	$(QEMU) -kernel $<

example.elf: main.c $(COMMON) $(HEADERS)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,-Map=example.map -o $@ $< $(COMMON)

replay.elf: ../replay.c $(COMMON) $(HEADERS)
	$(CC) $(CFLAGS) -DWITH_STDIO $(LDFLAGS) --specs=rdimon.specs -o $@ $< $(COMMON)

clean:
	rm -f *.elf *.map state.bin
