/* The example firmware as a Linux process, native or under qemu. It talks on standard input and output unless it is
 * given a TCP port or a serial device. */
#define _DEFAULT_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/utsname.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "port.h"

#define USAGE \
    "usage: firmware [--memory BYTES] [--listen IPV4:PORT | --serial DEVICE] [--instructions FILE | --no-clock]"

enum { DEFAULT_POOL_BYTES = 256 << 20, PAINTED_STACK_BYTES = 256 << 10, STACK_PAINT = 0x5A, RESET = 1, HANG_UP };

static struct board board = {.pool_bytes = DEFAULT_POOL_BYTES, .clock = CLOCK_IN_NANOSECONDS};
static int source = STDIN_FILENO, sink = STDOUT_FILENO, listener = -1;
static const volatile uint64_t *instructions;
static uintptr_t stack_floor;
static sigjmp_buf boot;

static _Noreturn void fail(const char *what) {
    perror(what);
    exit(2);
}

static _Noreturn void refuse_arguments(void) {
    fputs(USAGE "\n", stderr);
    exit(2);
}

void port_read(void *data, size_t size) {
    for (ssize_t moved; size > 0; size -= moved, data = (char *)data + moved)
        if ((moved = read(source, data, size)) <= 0) siglongjmp(boot, HANG_UP);
}

void port_write(const void *data, size_t size) {
    for (ssize_t moved; size > 0; size -= moved, data = (const char *)data + moved)
        if ((moved = write(sink, data, size)) <= 0) siglongjmp(boot, HANG_UP);
}

/* Processor time, so that other processes do not count. */
uint64_t port_clock(void) {
    struct timespec now;
    if (board.clock != CLOCK_IN_NANOSECONDS) return instructions ? *instructions : 0;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * UINT64_C(1000000000) + now.tv_nsec;
}

/* The frame of this call is the stack that the firmware will then use. */
static __attribute__((noinline)) void paint_stack(void) {
    volatile uint8_t area[PAINTED_STACK_BYTES];
    for (size_t at = 0; at < sizeof area; at++) area[at] = STACK_PAINT;
    stack_floor = (uintptr_t)area;
}

size_t port_stack_bytes(void) {
    size_t untouched = 0;
    while (untouched < PAINTED_STACK_BYTES && ((volatile uint8_t *)stack_floor)[untouched] == STACK_PAINT) untouched++;
    return PAINTED_STACK_BYTES - untouched;
}

void port_watchdog(uint32_t milliseconds) {
    struct itimerval timer = {.it_value = {milliseconds / 1000, milliseconds % 1000 * 1000}};
    setitimer(ITIMER_REAL, &timer, NULL);
}

void port_reset(void) { siglongjmp(boot, RESET); }

static void bite(int signal_number) {
    (void)signal_number;
    port_reset();
}

/* Port 0 takes a free one. The port in use is printed. */
static void open_listener(char *endpoint) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t size = sizeof address;
    char *colon = strchr(endpoint, ':');
    if (!colon) refuse_arguments();
    *colon = '\0';
    address.sin_port = htons(atoi(colon + 1));
    if (inet_pton(AF_INET, endpoint, &address.sin_addr) != 1) refuse_arguments();
    listener = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1)) fail(endpoint);
    getsockname(listener, (struct sockaddr *)&address, &size);
    printf("listening on %s:%u\n", endpoint, ntohs(address.sin_port));
    fflush(stdout);
}

static void accept_host(void) {
    close(source);
    if ((source = sink = accept(listener, NULL, NULL)) < 0) fail("accept");
    setsockopt(sink, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

/* The baud rate stays as stty set it. */
static void open_serial(const char *device) {
    struct termios settings;
    if ((source = sink = open(device, O_RDWR | O_NOCTTY)) < 0 || tcgetattr(source, &settings)) fail(device);
    cfmakeraw(&settings);
    if (tcsetattr(source, TCSANOW, &settings)) fail(device);
}

static void map_instruction_count(const char *path) {
    int file = open(path, O_RDONLY);
    if (file < 0 || (instructions = mmap(NULL, 8, PROT_READ, MAP_SHARED, file, 0)) == MAP_FAILED) fail(path);
    board.clock = CLOCK_IN_INSTRUCTIONS;
}

static void read_arguments(char **next) {
    for (const char *flag; (flag = *next++);) {
        if (!strcmp(flag, "--no-clock")) board.clock = CLOCK_IS_ABSENT;
        else if (!*next) refuse_arguments();
        else if (!strcmp(flag, "--listen")) open_listener(*next++);
        else if (!strcmp(flag, "--serial")) open_serial(*next++);
        else if (!strcmp(flag, "--instructions")) map_instruction_count(*next++);
        else if (!strcmp(flag, "--memory") && !(*next)[strspn(*next, "0123456789")]) board.pool_bytes = atoll(*next++);
        else refuse_arguments();
    }
}

int main(int count, char **arguments) {
    static struct utsname system;
    (void)count;
    read_arguments(arguments + 1);
    uname(&system);
    board.name = system.machine;
    board.pool = mmap(NULL, board.pool_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (board.pool == MAP_FAILED) fail("--memory");
    signal(SIGPIPE, SIG_IGN);
    signal(SIGALRM, bite);
    if (listener >= 0) accept_host();
    switch (sigsetjmp(boot, 1)) {
    case RESET:
        board.resets++;
        break;
    case HANG_UP:
        port_watchdog(0);
        if (listener < 0) return 0;
        accept_host();
    }
    port_watchdog(0);
    paint_stack();
    firmware_run(&board);
}
