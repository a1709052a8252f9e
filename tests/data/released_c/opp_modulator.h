/* A modulator that is called once in each control period. It needs opp.c and opp_table.c.
 * Angles are fractions of a turn times 2^32, and m is times OPP_M_ONE.
 */
#ifndef OPP_MODULATOR_H
#define OPP_MODULATOR_H

#include "opp.h"

#ifdef __cplusplus
extern "C" {
#endif

#define OPP_MAX_CONTROL_PERIOD UINT32_C(16777216)
#define OPP_MAX_ADVANCE INT32_C(1073741824) /* a quarter turn */
#define OPP_MAX_SWITCHINGS ((OPP_MAX_EDGES / 2) + (4 * OPP_HIGHEST_LEVEL)) /* of one phase in a control period */

/* While it waits for the best angle of a change, the old pattern may miss m by this much: 0.01. */
#ifndef OPP_HOLD
#define OPP_HOLD (OPP_M_ONE / 100)
#endif

/* A phase does not switch for a level that the pattern leaves again within this angle: a quarter of a degree. */
#ifndef OPP_GUARD
#define OPP_GUARD UINT32_C(2982616)
#endif

/* The bits of opp_output.flags. */
#define OPP_LIMITED 1u     /* m or the voltage angle is outside the table, or the table has no pattern there */
#define OPP_WAITING 2u     /* another pattern is due, and its best angle has not come yet */
#define OPP_CHANGED 4u     /* the pattern changes in this period */
#define OPP_ABOVE_BANDS 8u /* even the lowest d switches faster than max_switching_frequency */

typedef struct {
    int32_t m;
    uint32_t angle;         /* at the start of the period; phase a's fundamental is m sin(angle) */
    int32_t advance;        /* of that angle over the period; negative for the other sense of rotation */
    uint32_t period;        /* in timer ticks */
    uint32_t d;             /* 0 takes it from the band of speed */
    uint32_t voltage_angle; /* for a salient machine: from the d axis, in the sense of rotation */
} opp_command;

typedef struct {
    uint32_t count;
    uint32_t ticks[OPP_MAX_SWITCHINGS];      /* ascending, from the start of the period */
    int_least8_t levels[OPP_MAX_SWITCHINGS]; /* from that tick on */
} opp_switchings;

typedef struct {
    opp_switchings phases[3];
    int32_t m; /* of the pattern in use at the end of the period */
    uint32_t d;
    uint32_t flags;
} opp_output;

/* Half a period: the level before the first angle, then after each. */
typedef struct {
    uint32_t count;
    uint32_t angles[OPP_MAX_EDGES / 2];
    int_least8_t levels[(OPP_MAX_EDGES / 2) + 1];
} opp_wave;

/* The ticks and the angle, from the start of the next period, before which a phase may not switch. */
typedef struct {
    int32_t level;
    uint32_t ready_tick;
    uint32_t ready_angle;
} opp_phase;

/* Only `min_ticks` is for the firmware: it may be raised after opp_start. */
typedef struct {
    uint32_t min_ticks;
    uint32_t timer_hz;
    uint32_t band; /* 0 is below the lowest */
    uint32_t reversed;
    uint32_t waited;
    opp_place place;
    opp_wave wave;
    opp_phase phases[3];
} opp_modulator;

/* Call it first, and again whenever something else has driven the phases. `levels` are theirs now; they are held
 * for a minimum pulse. */
void opp_start(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3]);

/* The switchings of one control period. Whatever the commands are, each goes to a neighbouring level, and no pulse is
 * below the minimum. Any other result than OPP_OK comes with no switchings. */
opp_status opp_modulate(opp_modulator *modulator, const opp_command *command, opp_output *output);

/* The flux of the pattern in use at any angle, as alpha and beta times OPP_M_ONE: about -m (cos, sin) of the angle.
 * Times half the DC-link voltage over the signed electrical speed, it is in volt-seconds. */
void opp_flux(const opp_modulator *modulator, uint32_t angle, int32_t flux[2]);

#ifdef __cplusplus
}
#endif

#endif
