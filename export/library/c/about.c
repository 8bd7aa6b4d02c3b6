/* The library's version and the names of its errors. */
#include "onboard.h"

/* Rows of characters, not pointers, which a loader would have to write. */
#define NAMED(error) [-(error)] = #error
static const char names[][32] = {
    "ONBOARD_OK",
    NAMED(ONBOARD_ERROR_SETTINGS),
    NAMED(ONBOARD_ERROR_CODEC),
    NAMED(ONBOARD_ERROR_UNSUPPORTED),
    NAMED(ONBOARD_ERROR_TOO_LARGE),
    NAMED(ONBOARD_ERROR_POINTER),
    NAMED(ONBOARD_ERROR_SMALL_BUFFER),
    NAMED(ONBOARD_ERROR_TABLES),
    NAMED(ONBOARD_ERROR_STATE),
    NAMED(ONBOARD_ERROR_SAMPLE),
    NAMED(ONBOARD_ERROR_ROWS),
    NAMED(ONBOARD_ERROR_OVER_BUDGET),
};

int32_t onboard_api_version(void) { return ONBOARD_API_VERSION; }

const char *onboard_error_name(int32_t result) {
    if (result <= -(int32_t)(sizeof names / sizeof *names)) return "unknown error";
    return names[result < 0 ? -result : 0];
}
