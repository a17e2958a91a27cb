/* Runs AVR firmware in simavr. Usage: board PART FIRMWARE INPUT
 *
 * The firmware reads INPUT through a spare register, or as 16-bit readings of its ADC. What it
 * writes to another spare register, or to its serial port, is printed.
 */
#include <stdio.h>
#include <stdlib.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { OUTPUT = 0x3E, INPUT = 0x4A, EXIT = 0x4B, MILLIVOLTS = 1023, HZ = 16000000 };

static FILE *input;
static avr_t *avr;
static avr_cycle_count_t last_cycle = UINT64_MAX;

static uint8_t on_input(avr_t *part, avr_io_addr_t address, void *user)
{
    return (uint8_t)getc(input);
}

static void on_output(avr_t *part, avr_io_addr_t address, uint8_t value, void *user)
{
    if (address == EXIT) {
        exit(value);
    }
    putchar(value);
}

static void on_serial(avr_irq_t *irq, uint32_t value, void *user)
{
    putchar((int)value);
}

/* With a reference of 1,023 mV, a millivolt is a step. Once the input has ended, the firmware has
 * a moment to finish. */
static void on_conversion(avr_irq_t *irq, uint32_t value, void *user)
{
    const union {
        uint32_t value;
        avr_adc_mux_t mux;
    } started = {value};
    uint16_t reading = 0;
    if (fread(&reading, sizeof reading, 1, input) != 1 && last_cycle == UINT64_MAX) {
        last_cycle = avr->cycle + HZ / 5;
    }
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, (int)started.mux.src), reading);
}

int main(int argc, char **argv)
{
    static elf_firmware_t firmware;
    uint32_t no_flags = 0;
    if (argc != 4 || elf_read_firmware(argv[2], &firmware) || !(input = fopen(argv[3], "rb"))) {
        return 2;
    }
    avr = avr_make_mcu_by_name(argv[1]);
    avr_init(avr);
    firmware.frequency = HZ;
    firmware.vcc = firmware.avcc = firmware.aref = MILLIVOLTS;
    avr_load_firmware(avr, &firmware);
    avr_register_io_read(avr, INPUT, on_input, NULL);
    avr_register_io_write(avr, OUTPUT, on_output, NULL);
    avr_register_io_write(avr, EXIT, on_output, NULL);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            on_serial, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, NULL);
    while (avr->cycle < last_cycle) {
        const int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) {
            return 3;
        }
    }
    return 0;
}
