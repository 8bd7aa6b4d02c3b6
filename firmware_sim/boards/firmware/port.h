/* All that the example firmware asks of a board. port_linux.c is one port; a bare board needs a file like it. */
#ifndef PORT_H
#define PORT_H

#include <stddef.h>
#include <stdint.h>

enum clock_unit { CLOCK_IS_ABSENT, CLOCK_IN_NANOSECONDS, CLOCK_IN_INSTRUCTIONS, CLOCK_IN_CYCLES };

struct board {
    const char *name;
    uint8_t *pool; /* all of the firmware's memory; aligned to 64 bytes */
    size_t pool_bytes;
    enum clock_unit clock;
    uint32_t resets;
};

/* Both move exactly so many bytes, however long that takes. */
void port_read(void *data, size_t size);
void port_write(const void *data, size_t size);

uint64_t port_clock(void);

/* The deepest that the stack has been. */
size_t port_stack_bytes(void);

/* Reset the board unless this is called again within so many ms. 0 turns the watchdog off. */
void port_watchdog(uint32_t milliseconds);

_Noreturn void port_reset(void);

/* The port calls this after every reset. */
_Noreturn void firmware_run(const struct board *board);

#endif
