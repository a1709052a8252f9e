/* Written by opptable. Do not edit.
 *
 * One rule makes the dead time: a device turns on once its level has wanted it for that long, and turns off at once.
 * So partners are never on together, and an NPC leg's outer device is never on without the inner one beside it.
 */
#include "opp_gates.h"

#define OPP_DEVICES ((OPP_TWO_LEVELS != 0) ? 2u : 4u)

uint32_t opp_gates_of(int32_t level)
{
    uint32_t gates = OPP_S2 | OPP_S3;

    if (OPP_TWO_LEVELS != 0) {
        gates = (level > 0) ? OPP_S1 : OPP_S2;
    } else if (level != 0) {
        gates = (level > 0) ? (OPP_S1 | OPP_S2) : (OPP_S3 | OPP_S4);
    } else {
        /* clamped to the neutral point */
    }
    return gates;
}

void opp_gates_start(opp_gates *gates, uint32_t dead_ticks, const int_least8_t levels[3])
{
    uint32_t phase;
    uint32_t device;

    gates->dead_ticks = (dead_ticks < OPP_MAX_PERIOD) ? dead_ticks : OPP_MAX_PERIOD;
    for (phase = 0u; phase < 3u; phase++) {
        gates->legs[phase].wanted = opp_gates_of(levels[phase]);
        gates->legs[phase].gates = gates->legs[phase].wanted;
        for (device = 0u; device < 4u; device++) {
            gates->legs[phase].due_at[device] = 0u;
        }
    }
}

/* Two changes at one tick make one event. */
static void set_gates(opp_leg *leg, uint32_t gates, uint32_t tick, opp_gate_events *events)
{
    if (gates != leg->gates) {
        if ((events->count == 0u) || (events->ticks[events->count - 1u] != tick)) {
            events->count++;
        }
        events->ticks[events->count - 1u] = tick;
        events->gates[events->count - 1u] = (uint_least8_t)gates;
        leg->gates = gates;
    }
}

/* Turns on the wanted devices whose dead time ends before `until`, the earliest first. */
static void turn_on(opp_leg *leg, uint32_t until, opp_gate_events *events)
{
    while (leg->gates != leg->wanted) {
        uint32_t earliest = until;
        uint32_t first = 0u;
        uint32_t device;
        for (device = 0u; device < OPP_DEVICES; device++) {
            uint32_t bit = (uint32_t)1u << device;
            if (((leg->wanted & ~leg->gates & bit) != 0u) && (leg->due_at[device] < earliest)) {
                earliest = leg->due_at[device];
                first = bit;
            }
        }
        if (first == 0u) {
            break;
        }
        set_gates(leg, leg->gates | first, earliest, events);
    }
}

void opp_gates_plan(opp_gates *gates, const opp_output *output, uint32_t period, opp_gate_events events[3])
{
    /* The modulator refuses a longer period, and counts no time for it. */
    uint32_t elapsed = (period <= OPP_MAX_CONTROL_PERIOD) ? period : 0u;
    uint32_t phase;
    uint32_t device;
    uint32_t i;

    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &output->phases[phase];
        opp_leg *leg = &gates->legs[phase];
        uint32_t at_start = opp_gates_of(output->first_levels[phase]);
        if (leg->wanted != at_start) { /* a carrier PWM has driven the leg by itself */
            leg->wanted = at_start;
            leg->gates = at_start;
        }
        events[phase].count = 0u;
        for (i = 0u; i < list->count; i++) {
            uint32_t wanted = opp_gates_of(list->levels[i]);
            turn_on(leg, list->ticks[i], &events[phase]);
            for (device = 0u; device < OPP_DEVICES; device++) {
                if ((wanted & ~leg->wanted & ((uint32_t)1u << device)) != 0u) {
                    leg->due_at[device] = list->ticks[i] + gates->dead_ticks;
                }
            }
            leg->wanted = wanted;
            set_gates(leg, leg->gates & wanted, list->ticks[i], &events[phase]);
        }
        turn_on(leg, elapsed, &events[phase]);
        for (device = 0u; device < OPP_DEVICES; device++) {
            leg->due_at[device] = (leg->due_at[device] > elapsed) ? (leg->due_at[device] - elapsed) : 0u;
        }
    }
}
