/* Takes the numbers of onboard_settings, whether to use the link, and an image from standard input. Writes the stream
 * or its CADUs to standard output, and the bytes of stack that it took, as 32 bits, to standard error.
 *
 * Every buffer is as badly aligned as onboard.h allows. The exit status is that of the first error, negated.
 */
#include "bare.h"
#include "onboard.h"

enum { STACK_BYTES = 1 << 16, PAINT = 0xA5 };

static _Alignas(64) uint8_t memory[4][8 << 20], frames[8 << 20];
static uint32_t uses_link;
static uint8_t *const arena = memory[0] + ONBOARD_ALIGNMENT, *const link = memory[1] + ONBOARD_ALIGNMENT;
static uint8_t *const out = memory[2] + 1;

static int32_t checked(int32_t result) {
    if (result < 0) leave(-result);
    return result;
}

static void emit(size_t count) {
    static uint64_t offset;
    size_t size = uses_link ? checked(onboard_link_send(link, offset, out, count, frames + 1, sizeof frames - 1)) : count;
    transfer(WRITE, 1, uses_link ? frames + 1 : out, size);
    offset += count;
}

__attribute__((noinline)) static void encode(const onboard_settings *settings) {
    static const onboard_link_settings coding = ONBOARD_LINK_DEFAULTS;
    static onboard_sizes sizes;
    static onboard_tables tables;
    uint8_t *row = memory[3] + (settings->sample_type >= ONBOARD_UINT16 ? 2 : 1);
    checked(onboard_encoder_sizes(settings, &sizes));
    checked(onboard_builtin_tables(settings->codec, &tables));
    int32_t size = checked(onboard_init(arena, sizes.arena_bytes, settings, &tables, out, sizes.output_bytes));
    checked(onboard_link_init(link, checked(onboard_link_arena_bytes(&coding)), &coding));
    checked(onboard_link_begin(link, 7, out, size));
    emit(size);
    while (transfer(READ, 0, row, sizes.row_bytes))
        emit(checked(onboard_push(arena, row, NULL, 1, out, sizes.output_bytes)));
    while ((size = checked(onboard_finish(arena, out, sizes.output_bytes)))) emit(size);
    if (uses_link) transfer(WRITE, 1, frames, checked(onboard_link_finish(link, frames, sizeof frames)));
}

ENTRY void _start(void) {
    static onboard_settings settings;
    transfer(READ, 0, &settings, offsetof(onboard_settings, discard) + sizeof settings.discard);
    transfer(READ, 0, &uses_link, sizeof uses_link);
    volatile uint8_t *top = __builtin_frame_address(0);
    uint32_t depth = 256; /* below this function's own frame */
    while (depth < STACK_BYTES) *(top - ++depth) = PAINT;
    encode(&settings);
    while (*(top - depth) == PAINT) depth--;
    transfer(WRITE, 2, &depth, sizeof depth);
    leave(0);
}
