/* The run-time for a table of optimized pulse patterns: C99 or C++, no heap, no libm, no state of its own.
 * The conventions and the source table's checksum are in opp_table.h.
 * Define OPP_NO_FLOAT to leave out the only function that uses floating point.
 */
#ifndef OPP_H
#define OPP_H

#include <stddef.h>
#include <stdint.h>

#include "opp_table.h"

#ifdef __cplusplus
extern "C" {
#endif

#define OPP_MAX_EDGES (OPP_HALF_WAVE ? 2 * OPP_MAX_ANGLES : 4 * OPP_MAX_ANGLES + 2) /* of one phase in a period */
#define OPP_MAX_EVENTS (3 * OPP_MAX_EDGES)
#define OPP_MAX_PERIOD UINT32_C(1073741824)

/* At a jump, m has to pass the middle between two rows by this many 256ths of their distance: 0 to 128. */
#ifndef OPP_HYSTERESIS
#define OPP_HYSTERESIS 64
#endif

#define OPP_WHOLE UINT32_C(65536) /* a weight of 1 */

typedef enum {
    OPP_OK = 0,
    OPP_ERROR_D = 1,          /* the table has no such d */
    OPP_ERROR_RANGE = 2,      /* m lies outside OPP_M_MIN to OPP_M_MAX */
    OPP_ERROR_NO_PATTERN = 3, /* the row at m, or one of the two around it, has no pattern */
    OPP_ERROR_PERIOD = 4,     /* the period is 0, above OPP_MAX_PERIOD, or too short for the minimum pulse or margin */
    OPP_ERROR_CAPACITY = 5,   /* there are more events than room for them */
    OPP_ERROR_ANGLE = 6,      /* the voltage angle lies outside the table, or the table needs one */
    OPP_BELOW_BANDS = 7       /* of the modulator: the speed is too low for any d */
} opp_status;

/* What the last look-up gave, for hysteresis. Set it to zeros before the first. */
typedef struct {
    int32_t m;
    uint_least8_t valid;
} opp_state;

typedef struct {
    int32_t m;      /* the fundamental: the one asked for or, where no stored pattern has it, the nearest */
    uint32_t count; /* the angles in use */
    uint32_t angles[OPP_MAX_ANGLES];
    int_least8_t levels[OPP_MAX_ANGLES + 1];
#if OPP_BANDS > 0
    uint32_t min_pulse; /* it depends on d */
#endif
#if OPP_LIMITS_COMMON_MODE
    uint32_t margin; /* of the common mode, as an angle */
#endif
} opp_pattern;

typedef struct {
    uint32_t tick;       /* 0 to period - 1 */
    uint_least8_t phase; /* 0, 1, 2 for a, b, c */
    int_least8_t level;  /* from this tick on */
} opp_event;

/* A place in the table. Set it to zeros before the first use. */
typedef struct {
    uint32_t d;      /* 0 while it is not set */
    int32_t m;       /* as in opp_pattern */
    uint32_t branch; /* for one d, the pattern changes smoothly as long as this stays the same */
    uint32_t row;    /* the nearest row or, at a jump, the one on whose side it is */
    uint32_t below;  /* the row at or below m */
    uint32_t lower;  /* the two entries that are mixed along m */
    uint32_t upper;
    uint32_t up;     /* the weight of the upper one */
    uint32_t across; /* the weight of the entries at the neighbouring voltage angle */
    uint32_t other_lower; /* those entries, and their own `up`; only if `across` is not 0 */
    uint32_t other_upper;
    uint32_t other_up;
} opp_place;

/* The pattern for d and m: interpolated within a branch, and at a jump on one of the two branches, which overlap.
 * `state` may be NULL, which selects the nearer one. After an error, neither `state` nor `pattern` has changed. */
opp_status opp_lookup(uint32_t d, int32_t m, opp_state *state, opp_pattern *pattern);

/* The same for a salient machine, whose `voltage_angle` is a fraction of a turn times 2^32. A table with
 * several current angles takes the current's lag there. Other tables ignore it. */
opp_status opp_lookup_at(uint32_t d, int32_t m, uint32_t voltage_angle, opp_place *state, opp_pattern *pattern);

/* Its two halves. `place` holds the last result, which a jump leaves only past `hysteresis`; an error keeps it. */
opp_status opp_locate(uint32_t d, int32_t m, uint32_t voltage_angle, uint32_t hysteresis, opp_place *place);
void opp_fetch(const opp_place *place, opp_pattern *pattern);

#ifndef OPP_NO_FLOAT
/* opp_lookup, with m on the scale that opp_table.h names. */
opp_status opp_lookup_float(uint32_t d, float m, opp_state *state, opp_pattern *pattern);
#endif

/* The switchings of all three phases over a period of `period` ticks, sorted by tick, and in `initial` each phase's
 * level before the first of them. No pulse is shorter than the minimum, rounded up to whole ticks. Events at one tick
 * are in the order in which they apply. OPP_MAX_EVENTS is always enough room. A limit on the common mode holds from
 * each tick to the next, with its margin rounded up likewise. */
opp_status opp_events(const opp_pattern *pattern, uint32_t period, opp_event *events, uint32_t capacity,
                      uint32_t *count, int_least8_t initial[3]);

#ifdef __cplusplus
}
#endif

#endif
