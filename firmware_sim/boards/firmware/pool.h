/* The firmware's one block of memory. Regions are cut from its start, each followed by guard bytes; the request that
 * is being read lies at its end. */
#ifndef POOL_H
#define POOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct pool {
    uint8_t *start;
    size_t size, used;
};

struct region {
    uint8_t *start;
    size_t size;
    uint32_t seal;
};

/* What a region of this size takes of the pool. */
uint64_t region_footprint(uint64_t size);

/* The caller has made sure of the room. */
struct region pool_take(struct pool *pool, size_t size);

/* A place for a request that harms no region, or NULL. */
uint8_t *pool_inbox(const struct pool *pool, uint64_t size);

/* Fill a region with the guards' pattern, so that `region_written` can tell how far it was used. */
void region_paint(const struct region *region);
size_t region_written(const struct region *region);
bool region_guard_holds(const struct region *region);

/* A seal breaks on any one flipped bit, and is one vector XOR for many bytes. */
void region_seal(struct region *region);
bool region_seal_holds(const struct region *region);

#endif
