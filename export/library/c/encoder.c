/* The encoding calls of onboard.h. */
#include "internal.h"

/* Far from each other and from cleared memory, so that a stray arena is refused. */
enum { TAKING_ROWS = 0x4F42C3A5, FINISHING = 0x3C5A4F42, ABANDONED = 0 };

typedef struct {
    uint32_t phase, codec, output_bytes, sample_bytes, masked;
} control;

_Static_assert(sizeof(control) <= CONTROL_BYTES, "the kernels' arena follows");

/* What settings come to. */
typedef struct {
    onboard_codec codec;
    onboard_sizes sizes;
    const uint8_t *header; /* the ground's, or the next field */
    uint8_t composed[HEADER_BYTES];
} plan;

static int32_t result_of(int64_t result) {
    switch (result) {
    case STATUS_BAD_HEADER: return ONBOARD_ERROR_SETTINGS;
    case STATUS_SMALL_BUFFER: return ONBOARD_ERROR_SMALL_BUFFER;
    case STATUS_BAD_SAMPLE: return ONBOARD_ERROR_SAMPLE;
    case STATUS_BAD_ROWS: return ONBOARD_ERROR_ROWS;
    case STATUS_OVER_BUDGET: return ONBOARD_ERROR_OVER_BUDGET;
    default: return result < 0 ? ONBOARD_ERROR_STATE : (int32_t)result;
    }
}

static uint32_t sample_bytes(const uint8_t *header) { return header[FLAGS_AT] & TWO_BYTES ? 2 : 1; }

static int32_t find_header(const onboard_settings *settings, plan *made) {
    const uint8_t *given = settings->header;
    if (given && !onboard_is_header(given, settings->header_bytes)) return ONBOARD_ERROR_SETTINGS;
    if (!onboard_find_codec(given ? given[CODEC_AT] : settings->codec, &made->codec)) return ONBOARD_ERROR_CODEC;
    made->header = given ? given : made->composed;
    return given ? 0 : onboard_compose_header(settings, &made->codec, made->composed);
}

static int32_t make_plan(const onboard_settings *settings, plan *made) {
    int32_t error = settings ? find_header(settings, made) : ONBOARD_ERROR_POINTER;
    if (error) return error;
    const uint8_t *header = made->header;
    int64_t arena = made->codec.arena_bytes(header, 1), output = made->codec.output_bytes(header);
    if (arena < 0) return result_of(arena);
    if (arena > INT32_MAX - CONTROL_BYTES || output > INT32_MAX) return ONBOARD_ERROR_TOO_LARGE;
    made->sizes.arena_bytes = (uint32_t)arena + CONTROL_BYTES;
    made->sizes.output_bytes = (uint32_t)output;
    made->sizes.row_bytes = get_number(header + WIDTH_AT, 4) * get_number(header + BANDS_AT, 2) * sample_bytes(header);
    made->sizes.strip_rows = made->codec.strip_rows;
    return 0;
}

int32_t onboard_encoder_sizes(const onboard_settings *settings, onboard_sizes *sizes) {
    plan made;
    int32_t error = sizes ? make_plan(settings, &made) : ONBOARD_ERROR_POINTER;
    if (!error) *sizes = made.sizes;
    return error;
}

/* Checks the tables, and has a composed header name them. */
static int32_t adopt_tables(plan *made, const onboard_tables *tables) {
    bool given = tables && tables->bytes;
    if (given != made->codec.takes_tables) return ONBOARD_ERROR_TABLES;
    if (!given) return 0;
    int32_t error = onboard_accept_tables(tables, made->header[CODEC_AT]);
    if (error) return error;
    for (int index = 0; index < ONBOARD_HASH_BYTES; index++) made->composed[MODEL_AT + index] = tables->hash[index];
    return same_hash(made->header + MODEL_AT, tables->hash) ? 0 : ONBOARD_ERROR_TABLES;
}

int32_t onboard_init(void *arena, size_t arena_bytes, const onboard_settings *settings, const onboard_tables *tables,
                     uint8_t *out, size_t out_bytes) {
    plan made;
    int32_t error = is_aligned(arena, ONBOARD_ALIGNMENT) && out ? make_plan(settings, &made) : ONBOARD_ERROR_POINTER;
    if (error) return error;
    if (arena_bytes < made.sizes.arena_bytes || out_bytes < made.sizes.output_bytes) return ONBOARD_ERROR_SMALL_BUFFER;
    if ((error = adopt_tables(&made, tables))) return error;
    control *state = arena;
    state->codec = made.header[CODEC_AT];
    state->output_bytes = made.sizes.output_bytes;
    state->sample_bytes = sample_bytes(made.header);
    state->masked = made.header[FLAGS_AT] & HAS_MASK;
    int64_t result = made.codec.start(kernel_arena(arena), made.sizes.arena_bytes - CONTROL_BYTES, made.header,
                                      tables ? tables->data : NULL, 1, out, made.sizes.output_bytes);
    state->phase = result < 0 ? ABANDONED : TAKING_ROWS;
    return result_of(result);
}

/* Finds the codec of an arena that takes rows, or that is in the other phase. */
static int32_t resume(const control *state, uint32_t other_phase, onboard_codec *codec) {
    int32_t error = check_phase(state, TAKING_ROWS, other_phase);
    return error ? error : onboard_find_codec(state->codec, codec) ? 0 : ONBOARD_ERROR_STATE;
}

int32_t onboard_push(void *arena, const void *rows, const uint8_t *mask, uint32_t count, uint8_t *out,
                     size_t out_bytes) {
    control *state = arena;
    onboard_codec codec;
    int32_t error = resume(state, TAKING_ROWS, &codec);
    if (error) return error;
    if (!is_aligned(rows, state->sample_bytes) || !out || (state->masked && !mask)) return ONBOARD_ERROR_POINTER;
    if (mask && !state->masked) return ONBOARD_ERROR_UNSUPPORTED;
    if (out_bytes < state->output_bytes) return ONBOARD_ERROR_SMALL_BUFFER;
    int64_t result = codec.push(kernel_arena(arena), rows, mask, count, out);
    if (result == STATUS_OVER_BUDGET) state->phase = ABANDONED;
    return result_of(result);
}

int32_t onboard_finish(void *arena, uint8_t *out, size_t out_bytes) {
    control *state = arena;
    onboard_codec codec;
    int32_t error = out ? resume(state, FINISHING, &codec) : ONBOARD_ERROR_POINTER;
    if (error) return error;
    if (out_bytes < state->output_bytes) return ONBOARD_ERROR_SMALL_BUFFER;
    int64_t result = codec.finish(kernel_arena(arena), out);
    if (result != STATUS_BAD_ROWS) state->phase = result < 0 ? ABANDONED : FINISHING;
    return result_of(result);
}

int32_t onboard_limit(void *arena, uint32_t strip_bytes) {
    onboard_codec codec;
    int32_t error = resume(arena, FINISHING, &codec);
    if (error) return error;
    return codec.limit ? result_of(codec.limit(kernel_arena(arena), strip_bytes)) : ONBOARD_ERROR_UNSUPPORTED;
}

#define DEFINE_COUNT(name)                                                               \
    int64_t onboard_##name(void *arena) {                                                \
        onboard_codec codec;                                                             \
        int32_t error = resume(arena, FINISHING, &codec);                                \
        if (error) return error;                                                         \
        return codec.name ? codec.name(kernel_arena(arena)) : ONBOARD_ERROR_UNSUPPORTED; \
    }

DEFINE_COUNT(last_step)
DEFINE_COUNT(blocks)
DEFINE_COUNT(missed_blocks)
