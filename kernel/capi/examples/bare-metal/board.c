/* Start-up, output and a gauge of the stack for a Cortex-M4F, without a C library. */

#include "board.h"

#include <stdint.h>

extern uint32_t ram_start[], stack_limit[], stack_top[];

/* Fills the stack before it is used. */
static const uint32_t PAINT = 0xC5C5C5C5;

/* A request to the debugger or the emulator (Arm's semihosting). */
static void host_call(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static _Noreturn void stop(int success) {
    enum { EXIT = 0x18, APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };
    for (;;) host_call(EXIT, success ? APPLICATION_EXIT : RUN_TIME_ERROR);
}

void print(const char *text) {
    enum { WRITE_STRING = 0x04 };
    host_call(WRITE_STRING, (uintptr_t)text);
}

void print_value(const char *name, double value, int decimals) {
    char text[32], *digit = text + sizeof text;
    *--digit = '\0';
    *--digit = '\n';
    for (int k = 0; k < decimals; k++) value *= 10.0;
    uint64_t rest = (uint64_t)(__builtin_fabs(value) + 0.5);
    for (int place = 1; rest || place <= decimals + 1; place++, rest /= 10) {
        *--digit = (char)('0' + rest % 10);
        if (place == decimals) *--digit = '.';
    }
    print(name);
    print(value < 0.0 ? " -" : " ");
    print(digit);
}

_Noreturn void abort(void) {
    print("aborted\n");
    stop(0);
}

_Noreturn void reset(void) {
    /* Turns the floating-point unit on, through the coprocessor access control register. */
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20;
    __asm__ volatile("dsb; isb");

    volatile uint32_t *word = ram_start, *in_use;
    __asm__("mov %0, sp" : "=r"(in_use));
    for (; word < in_use; word++) *word = word < stack_limit ? 0 : PAINT;

    run();

    for (word = stack_limit; *word == PAINT;) word++;
    uintptr_t variables = (uintptr_t)stack_limit - (uintptr_t)ram_start;
    uintptr_t stack = (uintptr_t)stack_top - (uintptr_t)word;
    print_value("static_bytes", variables, 0);
    print_value("stack_bytes", stack, 0);
    print_value("ram_bytes", variables + stack, 0);
    /* A frame can leave gaps, so a stack that came near the variables may have reached them. */
    stop((uintptr_t)word - (uintptr_t)stack_limit > 8192);
}

/* The first stack pointer, then the handlers of a reset, a non-maskable interrupt and a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} VECTORS = {stack_top, {reset, abort, abort}};
