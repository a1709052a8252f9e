/* Runs the modulator: the argument is the timer's frequency, and each line of input a command.
 * Prints the status, m, d, flags and flux, then "phase tick level" for each switching. */
#include <stdio.h>
#include <stdlib.h>

#include "opp_modulator.h"

int main(int argc, char **argv)
{
    static const int_least8_t levels[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS};
    opp_modulator modulator;
    long long m, angle, advance, period, d, voltage_angle;

    opp_start(&modulator, argc > 1 ? (uint32_t)atoll(argv[1]) : 0u, levels);
    while (scanf("%lld %lld %lld %lld %lld %lld", &m, &angle, &advance, &period, &d, &voltage_angle) == 6) {
        opp_command command;
        opp_output output;
        opp_status status;
        int32_t flux[2];
        uint32_t phase, i;

        command.m = (int32_t)m;
        command.angle = (uint32_t)angle;
        command.advance = (int32_t)advance;
        command.period = (uint32_t)period;
        command.d = (uint32_t)d;
        command.voltage_angle = (uint32_t)voltage_angle;
        status = opp_modulate(&modulator, &command, &output);
        opp_flux(&modulator, command.angle + (uint32_t)command.advance, flux);
        printf("%d %ld %lu %lu %ld %ld", (int)status, (long)output.m, (unsigned long)output.d,
               (unsigned long)output.flags, (long)flux[0], (long)flux[1]);
        for (phase = 0; phase < 3; phase++) {
            for (i = 0; i < output.phases[phase].count; i++) {
                printf(" %lu %lu %d", (unsigned long)phase, (unsigned long)output.phases[phase].ticks[i],
                       output.phases[phase].levels[i]);
            }
        }
        printf("\n");
    }
    return 0;
}
