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
#define OPP_ABOVE_BANDS 8u /* every d that has a pattern here switches faster than max_switching_frequency */
#define OPP_TOO_FAST 16u   /* with tracking: in the last ten turns a device has switched over 2 % too often */
#define OPP_SIX_STEP 32u   /* m is above the table, and the pattern is on the way to six-step */
#define OPP_CARRIER 64u    /* the switchings are those of the firmware's carrier PWM */
#define OPP_COMMON_MODE 128u /* levels that were handed over, or the carrier PWM, break its limit or margin */

typedef struct {
    int32_t m;
    uint32_t angle;         /* at the start of the period; phase a's fundamental is m sin(angle) */
    int32_t advance;        /* of that angle over the period; negative for the other sense of rotation */
    uint32_t period;        /* in timer ticks */
    uint32_t d;             /* 0 takes it from the band of speed; without bands, the table's smallest */
    uint32_t voltage_angle; /* for a salient machine: from the d axis, in the sense of rotation. For a table
                             * with several current angles: by how much the current lags the voltage in time */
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
    int_least8_t first_levels[3]; /* at the start of the period, before any switching */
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

/* One command, with its noise taken off. */
typedef struct {
    uint64_t value; /* with 32 bits of fraction */
    int32_t lag;    /* the recent mean of the command less the value */
    int32_t last;   /* that difference in the last period */
    int32_t noise;  /* its mean change from one period to the next */
} opp_follower;

/* The commands as the pattern follows them. A speed is an angle per tick, times 64. */
typedef struct {
    uint32_t samples;     /* the periods seen, up to a limit */
    uint64_t quick_speed; /* these four have 32 bits of fraction */
    uint64_t speed;
    uint64_t trim;   /* how much faster the angle runs than `advance` says */
    uint64_t excess; /* the lasting part of m that the table does not have */
    opp_follower angle;
    opp_follower m;
    opp_follower voltage_angle;
} opp_smoothing;

/* The switchings of one half of a leg, above or below the middle level, that ten periods and a margin can hold. */
#define OPP_HALVES ((OPP_TWO_LEVELS != 0) ? 1 : 2)
#define OPP_LOG_LENGTH (((12 * OPP_MAX_EDGES) / OPP_HALVES) + (8 * OPP_HIGHEST_LEVEL))

typedef struct {
    uint16_t first;
    uint16_t count;
    uint16_t stamps[OPP_LOG_LENGTH];
} opp_log;

/* The quarters of ten turns, and the one before them. */
#define OPP_QUARTERS 41u

/* How far the fundamental has turned, and how long that took. A time is the travel at `top_speed`. */
typedef struct {
    uint32_t travel; /* in either sense, in turns times 2^27 */
    int32_t sense;
    int32_t back;          /* how far the angle is behind its furthest */
    uint32_t expected;     /* the angle by the advances, with the last turn's mean lead */
    int32_t lead;          /* of the angle over that: this turn's mean so far */
    int32_t drift;         /* the same of the last turn, in the sense of rotation */
    uint32_t steady_turns; /* for which that has stayed the same */
    int32_t slip;          /* how much faster the angle runs than `advance` says, as a share of 2^32 */
    uint32_t top_speed;    /* of the lowest band */
    uint32_t running_time; /* of the quarter turn under way */
    uint32_t total_time;   /* of the forty before it, over 2^12 */
    uint32_t spare;        /* the entry of `times` that is not among those */
    uint16_t times[OPP_QUARTERS];
} opp_odometer;

/* Counts the switchings of the last ten turns. */
typedef struct {
    uint32_t allowed; /* switchings in one log */
    uint32_t fullest; /* the most in any log in the last period */
    uint32_t d;       /* without bands: the largest of the last ten turns */
    uint32_t d_age;
    uint32_t calm;     /* the turns since a log was too full, times 2^27 */
    uint32_t next_log; /* to be cleared of old switchings */
    opp_odometer odometer;
    opp_log logs[3 * OPP_HALVES];
} opp_meter;

/* The edge of the wave that a phase makes next. */
typedef struct {
    uint32_t index;
    int32_t sign; /* -1 in the second half of the turn */
} opp_cursor;

typedef struct {
    uint32_t on;
    int32_t account[3];      /* each phase's output less its command, in ticks at half the DC-link voltage, times 16 */
    int32_t last_account[3]; /* the same at the start of the period last planned */
    int32_t last_speed;      /* as commanded for that period */
    opp_cursor cursors[3];
    int32_t fluxes[OPP_MAX_EDGES / 2]; /* the wave's integral at each of its angles */
    int32_t middle_flux;               /* what that is too high by */
    uint32_t unrest;                   /* grows with each change of pattern, and falls with time */
    uint32_t age;                      /* of the pattern in use, in turns times 2^27 */
    uint32_t leap_age;                 /* the same of the last leap of the angle that added to `unrest` */
    uint32_t former_d;                 /* the pattern before it */
    uint32_t former_branch;
    uint32_t voltage_angle; /* that the pattern in use was last found for */
    uint32_t relieved;      /* a smaller d is in use, to make up for frequent changes */
    opp_smoothing smoothing;
    opp_meter meter;
} opp_tracker;

#if OPP_LIMITS_COMMON_MODE
/* The legs as they are. The modulator's `phases` then only say what is wished of them. */
typedef struct {
    uint32_t margin_ticks;
    opp_phase legs[3];
    opp_phase margins[3]; /* each is ready when the margin after its leg's last switching is over */
    int32_t highs[3];     /* until then, the highest and the lowest voltage that the leg counts with */
    int32_t lows[3];
} opp_common_mode;
#endif

/* The firmware may set `min_ticks`, `max_edges` and `six_step` after the start. The rest is the modulator's own. */
typedef struct {
    uint32_t min_ticks; /* the minimum pulse; it may only be raised */
    uint32_t timer_hz;
    uint32_t band; /* 0 is below the lowest */
    uint32_t reversed;
    uint32_t waited;
    opp_place place;
    opp_wave wave;
    opp_phase phases[3];
    uint32_t max_edges; /* the most switchings of one phase in a control period; 0 for no cap */
    uint32_t six_step;  /* 1 goes on from the table's highest m to six-step; 0 limits m there */
    uint32_t in_hole;   /* the band's own d has no pattern, and another stands in */
    uint32_t released;  /* something else may have driven the phases since the last switchings */
    uint32_t dead_ticks;
    int32_t current_signs[3];
    opp_tracker tracker;
#if OPP_LIMITS_COMMON_MODE
    opp_common_mode common_mode;
#endif
} opp_modulator;

/* Call it first. `levels` are those of the phases now; they are held for a minimum pulse. */
void opp_start(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3]);

/* Instead of opp_start. opp_modulate then keeps to the pattern's switchings, and moves them to meet the commands. */
void opp_start_tracking(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3]);

/* The switchings of one control period. Whatever the commands are, each goes to a neighbouring level, and no pulse is
 * below the minimum. Nor does any break the table's limit on the common mode, or its margin. Any other result than
 * OPP_OK comes with no switchings. */
opp_status opp_modulate(opp_modulator *modulator, const opp_command *command, opp_output *output);

/* The same with the firmware's carrier PWM, which has planned `carrier` for this period: each phase's level at tick 0,
 * and then its switchings. Below the bands these are put out with OPP_OK and OPP_CARRIER, under the same rules
 * but that on the common mode. */
opp_status opp_modulate_or_carrier(opp_modulator *modulator, const opp_command *command,
                                   const opp_switchings carrier[3], opp_output *output);

/* The same for a carrier PWM that drives the phases by itself while the result is OPP_BELOW_BANDS. `levels` are those
 * that it leaves at the start of this period. They count only if it drove the last one. */
opp_status opp_modulate_from(opp_modulator *modulator, const opp_command *command, const int_least8_t levels[3],
                             opp_output *output);

/* From the next period on, each switching that the dead time would delay comes `dead_ticks` earlier. Only the signs of
 * the `currents` count: positive out of the converter, and 0 where the sign is in doubt. */
void opp_dead_time(opp_modulator *modulator, uint32_t dead_ticks, const int32_t currents[3]);

/* The volt-seconds put out less those commanded, at the start of the period last planned, in the unit of opp_flux
 * at the speed of that period's command. It is zero without tracking. */
void opp_ripple(const opp_modulator *modulator, int32_t ripple[2]);

/* The flux of the pattern in use at any angle, as alpha and beta times OPP_M_ONE: about -m (cos, sin) of the angle.
 * Times half the DC-link voltage over the signed electrical speed, it is in volt-seconds. */
void opp_flux(const opp_modulator *modulator, uint32_t angle, int32_t flux[2]);

#ifdef __cplusplus
}
#endif

#endif
