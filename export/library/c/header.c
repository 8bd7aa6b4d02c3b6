/* A stream's header, from settings or from the ground. docs/stream.md gives the format. */
#include "internal.h"

_Static_assert(ONBOARD_HEADER_BYTES == HEADER_BYTES + CRC_BYTES, "onboard.h disagrees with the format");

static void put_number(uint8_t *bytes, uint32_t value, int size) {
    for (int index = 0; index < size; index++) bytes[index] = (uint8_t)(value >> 8 * index);
}

static uint32_t ceil_div(uint32_t value, uint32_t divisor) { return (value + divisor - 1) / divisor; }

/* As `Codec.tile_width` in Python. */
static uint32_t tile_width(uint32_t width, uint32_t bands) {
    uint32_t widest = TILE_SAMPLES / bands / TILE_QUANTUM * TILE_QUANTUM;
    if (widest < MIN_TILE_WIDTH) widest = MIN_TILE_WIDTH;
    if (widest > MAX_TILE_WIDTH) widest = MAX_TILE_WIDTH;
    uint32_t tiles = width <= widest ? 1 : 2 * ceil_div(width, 2 * widest);
    return ceil_div(width, tiles * TILE_QUANTUM) * TILE_QUANTUM;
}

static uint32_t type_bits(const onboard_settings *settings) { return 8 * bytes_of_type(settings->sample_type); }

static bool is_in_range(const onboard_settings *settings) {
    return settings->width >= 1 && settings->width <= MAX_WIDTH && settings->height <= MAX_HEIGHT &&
           settings->bands >= 1 && settings->bands <= MAX_BANDS && settings->sample_type <= ONBOARD_INT16 &&
           settings->bit_depth <= type_bits(settings) && settings->rate < RATES &&
           (!settings->has_nodata || type_holds(settings->sample_type, settings->nodata)) &&
           (!settings->discard || settings->has_mask);
}

static int32_t put_parameters(const onboard_settings *settings, const onboard_rate *rate, uint8_t *parameters) {
    if (!rate->taken) return ONBOARD_ERROR_UNSUPPORTED;
    if (settings->rate_value < rate->least || (rate->slot < 0 && settings->rate_value)) return ONBOARD_ERROR_SETTINGS;
    for (int slot = 0; slot < PARAMETERS; slot++)
        put_number(parameters + 4 * slot, slot == rate->slot ? settings->rate_value : rate->parameters[slot], 4);
    return 0;
}

int32_t onboard_compose_header(const onboard_settings *settings, const onboard_codec *codec, uint8_t *header) {
    if (!is_in_range(settings)) return ONBOARD_ERROR_SETTINGS;
    if ((settings->has_mask && !codec->takes_mask) || (settings->discard && !codec->takes_discard))
        return ONBOARD_ERROR_UNSUPPORTED;
    for (int index = 0; index < HEADER_BYTES; index++) header[index] = 0;
    put_number(header + MAGIC_AT, MAGIC, 4);
    header[VERSION_AT] = VERSION;
    header[CODEC_AT] = (uint8_t)settings->codec;
    header[BIT_DEPTH_AT] = (uint8_t)(settings->bit_depth ? settings->bit_depth : type_bits(settings));
    header[FLAGS_AT] = (type_is_signed(settings->sample_type) ? SIGNED : 0) |
                       (type_bits(settings) == 16 ? TWO_BYTES : 0) | (settings->has_nodata ? HAS_NODATA : 0) |
                       (settings->has_mask ? HAS_MASK : 0) | (settings->discard ? DISCARDS : 0);
    put_number(header + WIDTH_AT, settings->width, 4);
    put_number(header + HEIGHT_AT, settings->height, 4);
    put_number(header + BANDS_AT, settings->bands, 2);
    put_number(header + TILE_WIDTH_AT, tile_width(settings->width, settings->bands), 2);
    put_number(header + NODATA_AT, settings->has_nodata ? (uint32_t)settings->nodata : 0, 4);
    return put_parameters(settings, &codec->rates[settings->rate], header + PARAMETERS_AT);
}

static uint32_t crc32(const uint8_t *bytes, size_t count) {
    uint32_t crc = UINT32_MAX;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    return ~crc;
}

bool onboard_is_header(const uint8_t *header, size_t bytes) {
    if (bytes < ONBOARD_HEADER_BYTES || get_number(header + MAGIC_AT, 4) != MAGIC || header[VERSION_AT] != VERSION)
        return false;
    uint32_t metadata = get_number(header + METADATA_BYTES_AT, 4);
    return metadata <= bytes - ONBOARD_HEADER_BYTES &&
           crc32(header, HEADER_BYTES + metadata) == get_number(header + HEADER_BYTES + metadata, CRC_BYTES);
}
