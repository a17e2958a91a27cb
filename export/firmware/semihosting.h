/* Files and text through the debugger or QEMU. They stand in for the ADC, flash and a display. */
#ifndef SEMIHOSTING_H
#define SEMIHOSTING_H

#include <stddef.h>
#include <stdint.h>

enum { HOST_READ = 1, HOST_WRITE = 5 };

static inline int32_t host_call(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return (int32_t)r0;
}

/* A handle, or -1. */
static inline int32_t host_open(const char *path, uint32_t mode)
{
    const uint32_t block[] = {(uint32_t)path, mode, __builtin_strlen(path)};
    return host_call(0x01, block);
}

/* These two give the number of bytes that were not transferred. */
static inline int32_t host_write(int32_t file, const void *bytes, size_t count)
{
    const uint32_t block[] = {(uint32_t)file, (uint32_t)bytes, count};
    return host_call(0x05, block);
}

static inline int32_t host_read(int32_t file, void *bytes, size_t count)
{
    const uint32_t block[] = {(uint32_t)file, (uint32_t)bytes, count};
    return host_call(0x06, block);
}

static inline void host_print(const char *text)
{
    host_call(0x04, text);
}

/* Prints a line. */
static inline void host_report(const char *name, uint32_t value)
{
    char digits[12] = {[10] = '\n'}, *first = digits + 10;
    do {
        *--first = (char)('0' + value % 10u);
    } while (value /= 10u);
    host_print(name);
    host_print(first);
}

static inline void host_exit(int status)
{
    const uint32_t block[] = {0x20026, (uint32_t)status};
    host_call(0x20, block);
}

#endif
