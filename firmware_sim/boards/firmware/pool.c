#include "pool.h"

#include <string.h>

enum { ALIGNMENT = 64, GUARD_BYTES = 64, PAINT = 0xA5 };

uint64_t region_footprint(uint64_t size) { return (size + GUARD_BYTES + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT; }

struct region pool_take(struct pool *pool, size_t size) {
    struct region region = {.start = pool->start + pool->used, .size = size};
    memset(region.start + size, PAINT, region_footprint(size) - size);
    pool->used += region_footprint(size);
    return region;
}

uint8_t *pool_inbox(const struct pool *pool, uint64_t size) {
    if (region_footprint(size) > pool->size - pool->used) return NULL;
    return pool->start + (pool->size - size) / ALIGNMENT * ALIGNMENT;
}

void region_paint(const struct region *region) { memset(region->start, PAINT, region->size); }

size_t region_written(const struct region *region) {
    size_t end = region_footprint(region->size);
    while (end > 0 && region->start[end - 1] == PAINT) end--;
    return end;
}

bool region_guard_holds(const struct region *region) {
    for (size_t at = 0; at < GUARD_BYTES; at++)
        if (region->start[region->size + at] != PAINT) return false;
    return true;
}

/* The last word may reach into the guard. */
static uint32_t parity(const struct region *region) {
    typedef uint32_t __attribute__((may_alias)) word;
    const word *words = (const word *)region->start;
    uint32_t sum = 0;
    for (size_t at = 0; at < (region->size + 3) / 4; at++) sum ^= words[at];
    return sum;
}

void region_seal(struct region *region) { region->seal = parity(region); }

bool region_seal_holds(const struct region *region) { return region->seal == parity(region); }
