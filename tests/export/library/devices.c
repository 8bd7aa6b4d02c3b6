/* The camera and the radio of the example in docs/flight.md: standard input and output. */
#include "bare.h"

int32_t take_image(void);

const uint16_t *camera_row(void) {
    static uint16_t row[2048 * 4];
    return transfer(READ, 0, row, sizeof row) ? row : NULL;
}

void radio_send(const uint8_t *data, size_t count) { transfer(WRITE, 1, data, count); }

ENTRY void _start(void) { leave(-take_image()); }
