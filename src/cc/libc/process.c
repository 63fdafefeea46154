/* Ending the program, and the things that the machine has no way to do. */
#include "internal.h"
#include <assert.h>
#include <errno.h>
#include <fenv.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

int errno;

enum { HANDLERS = 64, SIGNALS = 32 };
static void (*exit_handlers[HANDLERS])(void);
static int exit_handler_count;
static void (*quick_handlers[HANDLERS])(void);
static int quick_handler_count;
static void (*signal_handlers[SIGNALS])(int);

int atexit(void (*handler)(void)) {
    if (exit_handler_count == HANDLERS) return -1;
    exit_handlers[exit_handler_count++] = handler;
    return 0;
}

void _Exit(int status) { __builtin_ckpm_halt(status); }

void exit(int status) {
    while (exit_handler_count) exit_handlers[--exit_handler_count]();
    _Exit(status);
}

int at_quick_exit(void (*handler)(void)) {
    if (quick_handler_count == HANDLERS) return -1;
    quick_handlers[quick_handler_count++] = handler;
    return 0;
}

/* Unlike with glibc, what has been written is never lost. */
void quick_exit(int status) {
    while (quick_handler_count) quick_handlers[--quick_handler_count]();
    _Exit(status);
}

void (*signal(int number, void (*handler)(int)))(int) {
    if (number <= 0 || number >= SIGNALS) {
        errno = EINVAL;
        return SIG_ERR;
    }
    void (*previous)(int) = signal_handlers[number];
    signal_handlers[number] = handler;
    return previous;
}

/* Only `raise` delivers signals. A fatal one gives the status that a shell would show for it. */
int raise(int number) {
    if (number <= 0 || number >= SIGNALS) return -1;
    if (signal_handlers[number] == SIG_DFL) _Exit(128 + number);
    if (signal_handlers[number] != SIG_IGN) signal_handlers[number](number);
    return 0;
}

void abort(void) {
    raise(SIGABRT);
    _Exit(128 + SIGABRT);
}

void __assert_fail(const char *condition, const char *file, int line, const char *function) {
    fprintf(stderr, "%s:%d: %s: Assertion `%s' failed.\n", file, line, function, condition);
    abort();
}

char *getenv(const char *name) { return (void)name, NULL; }
int system(const char *command) { return command ? (errno = ENOSYS, -1) : 0; }

int fegetround(void) { return FE_TONEAREST; }
int fesetround(int mode) { return mode != FE_TONEAREST; }
int feclearexcept(int flags) { return flags; }
int feraiseexcept(int flags) { return flags; }
int fetestexcept(int flags) { return flags & FE_ALL_EXCEPT; }
