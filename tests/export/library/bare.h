/* Just enough of Linux to run a program without a C library, which would take a minute a target to compile. */
#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__)
#define SYSTEM_CALL "syscall"
#define REGISTERS "rax", "rdi", "rsi", "rdx", "rax"
#define CLOBBERED "rcx", "r11", "memory"
#define ENTRY __attribute__((force_align_arg_pointer))
enum { READ = 0, WRITE = 1, EXIT = 60 };
#elif defined(__arm__)
#define SYSTEM_CALL "push {r7}; mov r7, r3; svc 0; pop {r7}" /* r7 may be the frame pointer */
#define REGISTERS "r3", "r0", "r1", "r2", "r0"
enum { READ = 3, WRITE = 4, EXIT = 1 };
#elif defined(__aarch64__)
#define SYSTEM_CALL "svc 0"
#define REGISTERS "x8", "x0", "x1", "x2", "x0"
enum { READ = 63, WRITE = 64, EXIT = 93 };
#else
#define SYSTEM_CALL "ecall"
#define REGISTERS "a7", "a0", "a1", "a2", "a0"
enum { READ = 63, WRITE = 64, EXIT = 93 };
#endif

#ifndef ENTRY
#define ENTRY
#define CLOBBERED "memory"
#endif

#define CALL_WITH(NUMBER, FIRST, SECOND, THIRD, RESULT)                                                     \
    register long n __asm__(NUMBER) = number, a __asm__(FIRST) = first, b __asm__(SECOND) = (long)data,     \
                    c __asm__(THIRD) = count, result __asm__(RESULT);                                       \
    __asm__ volatile(SYSTEM_CALL : "=r"(result) : "r"(n), "r"(a), "r"(b), "r"(c) : CLOBBERED);              \
    return result
#define CALL(...) CALL_WITH(__VA_ARGS__)

static long system_call(long number, long first, const void *data, long count) { CALL(REGISTERS); }

static void leave(long status) { system_call(EXIT, status, NULL, 0); }

/* Reads or writes all the bytes, and says whether it could. */
static int transfer(long call, long file, const void *data, size_t count) {
    for (long done; count; count -= done, data = (const char *)data + done)
        if ((done = system_call(call, file, data, count)) <= 0) return 0;
    return 1;
}
