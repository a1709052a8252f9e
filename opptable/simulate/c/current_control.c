#include "current_control.h"

#include <math.h>

#define TWO_PI 6.2831853f
#define TURN 4294967296.0f

static uint32_t to_angle(float radians)
{
    float turns = radians / TWO_PI;

    return (uint32_t)(int64_t)((turns - floorf(turns)) * TURN);
}

static void to_dq(float alpha, float beta, float angle, float dq[2])
{
    dq[0] = alpha * cosf(angle) + beta * sinf(angle);
    dq[1] = beta * cosf(angle) - alpha * sinf(angle);
}

void control_current(current_control *control, const opp_modulator *modulator, const current_sample *sample,
                     opp_command *command)
{
    const float gain = control->bandwidth;
    const float last_speed = (float)command->advance / TURN * TWO_PI / control->seconds;
    const float volt_seconds = (last_speed != 0.0f) ? sample->half_dc / last_speed / (float)OPP_M_ONE : 0.0f;
    int32_t fixed_ripple[2];
    float ripple[2], current[2], error[2], voltage[2];
    float m, share, voltage_angle;
    int axis;

    /* The pattern's ripple is no error. Taken off, it leaves the current that an ideal converter would give. */
    opp_ripple(modulator, fixed_ripple);
    to_dq((float)fixed_ripple[0] * volt_seconds, (float)fixed_ripple[1] * volt_seconds, sample->angle, ripple);
    to_dq(sample->current[0], sample->current[1], sample->angle, current);

    /* A PI controller on the flux L i. The second term damps it, so that it rejects the back-EMF quickly. */
    for (axis = 0; axis < 2; axis++) {
        float flux = control->inductance[axis] * current[axis] - ripple[axis];
        error[axis] = control->inductance[axis] * sample->reference[axis] - flux;
        voltage[axis] = gain * error[axis] - gain * flux + control->integral[axis];
    }

    /* Where the voltage is limited, only the error that it answers is integrated, so nothing winds up. */
    m = hypotf(voltage[0], voltage[1]) / sample->half_dc;
    share = (m > control->most_m) ? control->most_m / m : 1.0f;
    for (axis = 0; axis < 2; axis++) {
        error[axis] -= (1.0f - share) * voltage[axis] / gain;
    }
    control->integral[0] += control->seconds * gain * (gain * error[0] - sample->speed * error[1]);
    control->integral[1] += control->seconds * gain * (gain * error[1] + sample->speed * error[0]);

    /* The next period starts one advance on. Phase a is m sin(angle), which is a quarter turn past the vector. */
    voltage_angle = atan2f(voltage[1], voltage[0]);
    command->m = (int32_t)(m * share * (float)OPP_M_ONE);
    command->advance = (int32_t)(sample->speed * control->seconds / TWO_PI * TURN);
    command->angle = to_angle(sample->angle + voltage_angle + TWO_PI / 4.0f) + (uint32_t)command->advance;
    command->voltage_angle = to_angle((sample->speed < 0.0f) ? -voltage_angle : voltage_angle);
    command->period = control->ticks;
}
