/* The firmware of the simulated drive, with plain arguments so that Python can call it. */
#include "current_control.h"

static opp_modulator modulator;
static current_control control;
static opp_command command;

/* `gains`: the two inductances, the bandwidth, the period in seconds, the highest m, and the two integrals. */
void drive_start(uint32_t timer_hz, uint32_t ticks, int32_t tracking, const double gains[7])
{
    static const int_least8_t levels[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS};

    if (tracking) {
        opp_start_tracking(&modulator, timer_hz, levels);
    } else {
        opp_start(&modulator, timer_hz, levels);
    }
    control.inductance[0] = (float)gains[0];
    control.inductance[1] = (float)gains[1];
    control.bandwidth = (float)gains[2];
    control.seconds = (float)gains[3];
    control.ticks = ticks;
    control.most_m = (float)gains[4];
    control.integral[0] = (float)gains[5];
    control.integral[1] = (float)gains[6];
}

/* `values` are the fields of opp_command, in their order. */
void drive_set_command(const int64_t values[6])
{
    command.m = (int32_t)values[0];
    command.angle = (uint32_t)values[1];
    command.advance = (int32_t)values[2];
    command.period = (uint32_t)values[3];
    command.d = (uint32_t)values[4];
    command.voltage_angle = (uint32_t)values[5];
}

/* `values`: the current, its reference, the angle and the speed. `result` gets the command's m, angle and advance. */
void drive_control(const double values[6], int64_t result[3])
{
    current_sample sample = {{(float)values[0], (float)values[1]}, {(float)values[2], (float)values[3]},
                             (float)values[4], (float)values[5], 1.0f};

    control_current(&control, &modulator, &sample, &command);
    result[0] = command.m;
    result[1] = command.angle;
    result[2] = command.advance;
}

void drive_dead_time(uint32_t ticks, int32_t a, int32_t b, int32_t c)
{
    const int32_t currents[3] = {a, b, c};

    opp_dead_time(&modulator, ticks, currents);
}

int32_t drive_most_switchings(void)
{
    return 3 * OPP_MAX_SWITCHINGS;
}

/* `result` gets the status, d and the flags, then the tick, phase and level of each switching. Returns its length. */
int32_t drive_modulate(int64_t result[])
{
    opp_output output;
    int32_t length = 3;
    uint32_t phase;
    uint32_t i;

    result[0] = opp_modulate(&modulator, &command, &output);
    result[1] = output.d;
    result[2] = output.flags;
    for (phase = 0; phase < 3; phase++) {
        for (i = 0; i < output.phases[phase].count; i++) {
            result[length++] = output.phases[phase].ticks[i];
            result[length++] = phase;
            result[length++] = output.phases[phase].levels[i];
        }
    }
    return length;
}
