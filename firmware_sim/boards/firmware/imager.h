/* One image's way through the flight library: rows in, CADUs out. */
#ifndef IMAGER_H
#define IMAGER_H

#include "onboard.h"
#include "pool.h"
#include "wire.h"

struct imager {
    struct pool pool;
    struct region tables, arena, link, stream, frames;
    onboard_tables model;
    onboard_sizes sizes;
    uint64_t offset; /* in the stream, of its next byte */
    uint32_t width, rows, limit;
    bool open, scrub;
};

/* Keeps the tables at the start of an empty pool. */
struct answer imager_load(struct imager *imager, const uint8_t *hash, const uint8_t *tables, size_t size);

struct answer imager_start(struct imager *imager, const struct start *order, const uint8_t *header, size_t size);
struct answer imager_push(struct imager *imager, const struct rows *order, const uint8_t *samples, size_t size);
struct answer imager_finish(struct imager *imager);
struct answer imager_measure(const struct imager *imager);

#endif
