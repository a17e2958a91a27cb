/* All that depends on the processor or the compiler. Each has plain C beside it. */
#ifndef HD_PLATFORM_H
#define HD_PLATFORM_H

#include <stdint.h>

/* An AVR copies constants to RAM unless they are marked, and reads marked ones in its own way. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define HD_FLASH PROGMEM
#define HD_READ_WIDE(entry) \
    (sizeof(entry) == 2 ? pgm_read_word(&(entry)) : pgm_read_dword(&(entry)))
#define HD_READ_BITS(entry) (sizeof(entry) == 1 ? pgm_read_byte(&(entry)) : HD_READ_WIDE(entry))
#define HD_READ(entry) ((__typeof__(entry))HD_READ_BITS(entry))
#define HD_READ_UNLESS(is_in_ram, entry) ((is_in_ram) ? (entry) : HD_READ(entry))
#else
#define HD_FLASH
#define HD_READ(entry) (entry)
#define HD_READ_UNLESS(is_in_ram, entry) ((void)(is_in_ram), (entry))
#endif

/* HD_RARE code is compiled for size. An HD_PATTERN is compiled anew for each constant argument.
 * What is HD_APART stays out of its caller, and so has all registers to itself. */
#ifdef __GNUC__
#define HD_SELDOM(condition) __builtin_expect(condition, 0)
#define HD_RARE __attribute__((cold))
#define HD_APART static __attribute__((noinline))
#define HD_PATTERN static inline __attribute__((always_inline))
#else
#define HD_SELDOM(condition) (condition)
#define HD_RARE
#define HD_APART static
#define HD_PATTERN static inline
#endif

/* An HD_STAND_IN gives way to another definition, if the program has one. */
#if defined(__GNUC__) && !defined(_WIN32) && !defined(__CYGWIN__)
#define HD_STAND_IN __attribute__((weak))
#else
#define HD_STAND_IN
#endif

/* Asks for the next loop's body so many times over. */
#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 8)
#define HD_PRAGMA(text) _Pragma(#text)
#define HD_UNROLL(times) HD_PRAGMA(GCC unroll times)
#else
#define HD_UNROLL(times)
#endif

/* Keeps a value in a register. It stops the compiler from working out others from it ahead of time,
 * for which there are no registers left. */
#ifdef __GNUC__
#define HD_PIN(value) __asm__("" : "+r"(value))
#else
#define HD_PIN(value) (void)(value)
#endif

/* The packed arithmetic of a Cortex-M4, M7 or M33. Define HD_PLAIN_C to do without. */
#if defined(__ARM_FEATURE_SIMD32) && defined(__thumb2__) && defined(__GNUC__) && \
    !defined(__ARM_BIG_ENDIAN) && !defined(HD_PLAIN_C)
#define HD_HAS_DSP 1
#else
#define HD_HAS_DSP 0
#endif

#endif
