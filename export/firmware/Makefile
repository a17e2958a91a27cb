# Needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm. test-riscv needs
# gcc-riscv64-unknown-elf, picolibc-riscv64-unknown-elf and qemu-system-misc.
CC := arm-none-eabi-gcc
ANY_FLAGS := -std=c99 -O2 -Wall -Wextra -Wconversion -pedantic -ffunction-sections -fdata-sections \
	-I../../src -I.. -Wl,--gc-sections
CFLAGS := $(ANY_FLAGS) -mcpu=cortex-m4 -mthumb
LDFLAGS := -nostartfiles -T mps2.ld --specs=nano.specs
STDIO := -DWITH_STDIO --specs=rdimon.specs
RISCV := riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32 --specs=picolibc.specs --oslib=semihost \
	--crt0=hosted -Wl,--defsym=__flash=0x80000000,--defsym=__flash_size=4M \
	-Wl,--defsym=__ram=0x80400000,--defsym=__ram_size=4M
BARE := -nographic -monitor none -serial none -nic none -semihosting-config enable=on,target=native
QEMU := qemu-system-arm -machine mps2-an386 $(BARE)
RUNTIME := $(wildcard ../../src/*.c)
HEADERS := $(wildcard *.h ../*.h ../../src/*.h) mps2.ld

.PHONY: run interrupt test test-m0 test-riscv clean
run: example.elf
	arm-none-eabi-size $<
	$(QEMU) -icount shift=0 -kernel $<

interrupt: interrupt.elf
	$(QEMU) -icount shift=4 -kernel $<

test: replay.elf
	$(QEMU) -kernel $<

# QEMU has no Cortex-M0+. The micro:bit's M0 has the same instructions, and is given more memory.
test-m0: replay-m0.elf
	qemu-system-arm -machine microbit -global nrf51-soc.sram-size=4194304 \
		-global nrf51-soc.flash-size=3145728 $(BARE) -kernel $<

test-riscv: replay-riscv.elf
	cd ../.. && qemu-system-riscv32 -machine virt -bios none $(BARE) -kernel extras/firmware/$<

example.elf: main.c startup.c $(RUNTIME) $(HEADERS)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,-Map=example.map -o $@ $< startup.c $(RUNTIME)

interrupt.elf: interrupt.c startup.c $(RUNTIME) $(HEADERS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< startup.c $(RUNTIME)

replay.elf: ../replay.c startup.c $(RUNTIME) $(HEADERS)
	$(CC) $(CFLAGS) $(LDFLAGS) $(STDIO) -o $@ $< startup.c $(RUNTIME)

replay-m0.elf: ../replay.c startup.c $(RUNTIME) $(HEADERS)
	$(CC) $(ANY_FLAGS) -mcpu=cortex-m0plus -mthumb $(LDFLAGS) $(STDIO) -o $@ $< startup.c $(RUNTIME)

replay-riscv.elf: ../replay.c $(RUNTIME) $(HEADERS)
	$(RISCV) $(ANY_FLAGS) -o $@ $< $(RUNTIME)

clean:
	rm -f *.elf *.map state.bin
