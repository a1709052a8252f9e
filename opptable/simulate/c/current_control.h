/* An ordinary PI current controller in front of the tracking modulator. It is an example: copy it, and adapt it.
 * Use SI units, or any others that agree. Vectors are peak-valued.
 */
#ifndef CURRENT_CONTROL_H
#define CURRENT_CONTROL_H

#include "opp_modulator.h"

typedef struct {
    float inductance[2]; /* d and q; for an induction machine, its leakage twice */
    float bandwidth;     /* rad/s */
    float seconds;       /* the control period */
    uint32_t ticks;      /* the same in timer ticks */
    float most_m;        /* the highest m to ask for, such as the table's */
    float integral[2];   /* d and q; start it at the voltage that the machine has now, plus bandwidth * L * i */
} current_control;

typedef struct {
    float current[2];   /* alpha and beta, at the start of the period that is running */
    float reference[2]; /* d and q */
    float angle;        /* of the d axis at that instant, in radians */
    float speed;        /* of the d axis, in rad/s */
    float half_dc;      /* half the DC-link voltage */
} current_sample;

/* Call it as a period starts. `command` holds that period's command, and gets the next one: pass it to opp_modulate. */
void control_current(current_control *control, const opp_modulator *modulator, const current_sample *sample,
                     opp_command *command);

#endif
