/* Runs the modulator. The arguments are those of `Settings` in host.py, and each six numbers of input a command.
 * Prints the status, m, d, flags, flux and ripple, then "phase tick level" for each switching. The phases 3 to 5 are
 * the legs' gates. With RELEASED defined, it uses only what the first release had. */
#include <stdio.h>
#include <stdlib.h>

#include "opp_modulator.h"

#if !defined(RELEASED) && OPP_HIGHEST_LEVEL == 1
#define GATES
#include "opp_gates.h"
#endif

enum { TIMER_HZ = 1, TRACKING, MAX_EDGES, SIX_STEP, DEAD_TICKS, CARRIER, WITH_GATES, ARGUMENTS };
enum { NO_CARRIER, PASSED_CARRIER, OWN_CARRIER };

static uint32_t settings[ARGUMENTS];
static opp_modulator modulator;
static int_least8_t levels[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS};
#ifndef RELEASED
static int_least8_t carrier_levels[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS}; /* as it last left them */
#endif

static void print_event(uint32_t phase, uint32_t tick, int value)
{
    printf(" %lu %lu %d", (unsigned long)phase, (unsigned long)tick, value);
}

#ifndef RELEASED
/* It stands for a carrier PWM that knows nothing of the rules: any level, twice in a period. */
static void plan_carrier(uint32_t period, opp_switchings plans[3])
{
    uint32_t phase, i;

    for (phase = 0; phase < 3; phase++) {
        plans[phase].count = 2;
        for (i = 0; i < 2; i++) {
            plans[phase].ticks[i] = i * (uint32_t)rand() % (period + 1u);
            plans[phase].levels[i] = (int_least8_t)(rand() % (2 * OPP_HIGHEST_LEVEL + 1) - OPP_HIGHEST_LEVEL);
        }
    }
}

/* It stands for one that keeps them by itself: each phase steps once, just before the period ends. */
static void run_own_carrier(uint32_t period)
{
    uint32_t phase;

    for (phase = 0; phase < 3; phase++) {
        int up = levels[phase] == -OPP_HIGHEST_LEVEL || (levels[phase] < OPP_HIGHEST_LEVEL && rand() % 2);
        levels[phase] = (int_least8_t)(levels[phase] + (up ? 1 : -1) * (1 + OPP_TWO_LEVELS));
        carrier_levels[phase] = levels[phase];
        print_event(phase, period - 1u, levels[phase]);
    }
}

static opp_status modulate(const opp_command *command, opp_output *output)
{
    opp_switchings plans[3];
    int32_t currents[3];
    uint32_t phase;

    if (settings[DEAD_TICKS]) {
        for (phase = 0; phase < 3; phase++) { /* the currents lag by 45 degrees */
            currents[phase] = command->angle - 0x20000000u - phase * 0x55555555u < 0x80000000u ? 70 : -70;
        }
        opp_dead_time(&modulator, settings[DEAD_TICKS], currents);
    }
    if (settings[CARRIER] == PASSED_CARRIER) {
        plan_carrier(command->period, plans);
        return opp_modulate_or_carrier(&modulator, command, plans, output);
    }
    if (settings[CARRIER] == OWN_CARRIER) {
        return opp_modulate_from(&modulator, command, carrier_levels, output);
    }
    return opp_modulate(&modulator, command, output);
}
#endif

int main(int argc, char **argv)
{
    long long m, angle, advance, period, d, voltage_angle;
    int argument;
#ifdef GATES
    opp_gates gates;
    opp_gate_events events[3];
#endif

    for (argument = 1; argument < argc && argument < ARGUMENTS; argument++) {
        settings[argument] = (uint32_t)atoll(argv[argument]);
    }
#ifdef RELEASED
    opp_start(&modulator, settings[TIMER_HZ], levels);
#else
    (settings[TRACKING] ? opp_start_tracking : opp_start)(&modulator, settings[TIMER_HZ], levels);
    modulator.max_edges = settings[MAX_EDGES];
    modulator.six_step = settings[SIX_STEP];
#endif
#ifdef GATES
    opp_gates_start(&gates, settings[DEAD_TICKS], levels);
#endif
    while (scanf("%lld %lld %lld %lld %lld %lld", &m, &angle, &advance, &period, &d, &voltage_angle) == 6) {
        opp_command command;
        opp_output output;
        opp_status status;
        int32_t flux[2], ripple[2] = {0, 0};
        uint32_t phase, i;

        command.m = (int32_t)m;
        command.angle = (uint32_t)angle;
        command.advance = (int32_t)advance;
        command.period = (uint32_t)period;
        command.d = (uint32_t)d;
        command.voltage_angle = (uint32_t)voltage_angle;
#ifdef RELEASED
        status = opp_modulate(&modulator, &command, &output);
#else
        status = modulate(&command, &output);
        opp_ripple(&modulator, ripple);
#endif
        opp_flux(&modulator, command.angle + (uint32_t)command.advance, flux);
        printf("%d %ld %lu %lu %ld %ld %ld %ld", (int)status, (long)output.m, (unsigned long)output.d,
               (unsigned long)output.flags, (long)flux[0], (long)flux[1], (long)ripple[0], (long)ripple[1]);
        for (phase = 0; phase < 3; phase++) {
            for (i = 0; i < output.phases[phase].count; i++) {
                levels[phase] = output.phases[phase].levels[i];
                print_event(phase, output.phases[phase].ticks[i], levels[phase]);
            }
        }
#ifndef RELEASED
        if (settings[CARRIER] == OWN_CARRIER && status == OPP_BELOW_BANDS) {
            run_own_carrier(command.period);
        }
#endif
#ifdef GATES
        opp_gates_plan(&gates, &output, command.period, events);
        for (phase = 0; phase < 3 && settings[WITH_GATES]; phase++) {
            for (i = 0; i < events[phase].count; i++) {
                print_event(3 + phase, events[phase].ticks[i], events[phase].gates[i]);
            }
        }
#endif
        printf("\n");
    }
    return 0;
}
