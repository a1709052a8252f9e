/* Gate signals with dead time for two-level and three-level NPC legs, from the modulator's switchings.
 * It is optional: add opp_gates.c to the build only if the timer does not insert the dead time itself.
 */
#ifndef OPP_GATES_H
#define OPP_GATES_H

#include "opp_modulator.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The bits of a leg's gates, from the positive rail down. A two-level leg has only the first two. */
#define OPP_S1 ((uint32_t)1u)
#define OPP_S2 ((uint32_t)2u)
#define OPP_S3 ((uint32_t)4u)
#define OPP_S4 ((uint32_t)8u)

#define OPP_MAX_GATE_EVENTS ((2 * OPP_MAX_SWITCHINGS) + 2) /* of one leg in a control period */

typedef struct {
    uint32_t count;
    uint32_t ticks[OPP_MAX_GATE_EVENTS];      /* ascending, from the start of the period */
    uint_least8_t gates[OPP_MAX_GATE_EVENTS]; /* the devices that are on from that tick on */
} opp_gate_events;

typedef struct {
    uint32_t gates;     /* the devices that are on at the end of the period last planned */
    uint32_t wanted;    /* those of the leg's level */
    uint32_t due_at[4]; /* the tick at which each wanted device may turn on, from the start of the next period */
} opp_leg;

typedef struct {
    uint32_t dead_ticks;
    opp_leg legs[3];
} opp_gates;

/* The devices that are on at a level. */
uint32_t opp_gates_of(int32_t level);

/* `levels` are those of the phases now, with their devices on. */
void opp_gates_start(opp_gates *gates, uint32_t dead_ticks, const int_least8_t levels[3]);

/* Call it once after each opp_modulate, whatever that returned. A device turns off at a switching's tick, and its
 * partner turns on a dead time later, in the next period if need be. */
void opp_gates_plan(opp_gates *gates, const opp_output *output, uint32_t period, opp_gate_events events[3]);

#ifdef __cplusplus
}
#endif

#endif
