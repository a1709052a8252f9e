/* A fast drive for sweeps over every m: the modulator, the example controller, and a machine at a steady speed that is
 * a back-EMF behind its inductances and resistance. Voltages are in half the DC link's, and currents in per unit. */
#include <complex.h>
#include <math.h>
#include <string.h>

#include "current_control.h"

#define TIMER_HZ 1e8
#define PI 3.14159265358979323846

enum { PLAIN, TRACKING, IDEAL };

typedef struct {
    double inductance[2], resistance, back_flux, speed;
    double bandwidth; /* 0 runs the given commands in open loop */
    double most_m, mode;
} drive;

/* What the machine did in one period. `sum` and `square` are means of the dq current. */
typedef struct {
    double sum[2], square, peak, d, flags, switchings;
} record;

static double complex current_of(const drive *machine, double complex flux)
{
    return (creal(flux) - machine->back_flux) / machine->inductance[0] + I * cimag(flux) / machine->inductance[1];
}

static double complex slope(const drive *machine, double complex flux, double complex voltage)
{
    return voltage - machine->resistance * current_of(machine, flux) - I * machine->speed * flux;
}

/* One Runge-Kutta step in the rotor's frame, for a voltage that turns at `turning` in that frame. */
static void step(const drive *machine, double complex *flux, double complex voltage, double turning, double seconds,
                 double share, record *into)
{
    double complex half_turn = cexp(I * turning * seconds / 2);
    double complex k1 = slope(machine, *flux, voltage);
    double complex k2 = slope(machine, *flux + seconds / 2 * k1, voltage * half_turn);
    double complex k3 = slope(machine, *flux + seconds / 2 * k2, voltage * half_turn);
    double complex k4 = slope(machine, *flux + seconds * k3, voltage * half_turn * half_turn);
    double complex end = *flux + seconds * (k1 + 2 * k2 + 2 * k3 + k4) / 6;
    double complex fluxes[3] = {*flux, (*flux + end) / 2 + seconds * (k1 - k4) / 8, end};

    for (int i = 0; i < 3; i++) { /* Simpson's rule */
        double complex current = current_of(machine, fluxes[i]);
        double weight = share * (i == 1 ? 4 : 1) / 6;
        into->sum[0] += weight * creal(current);
        into->sum[1] += weight * cimag(current);
        into->square += weight * creal(current * conj(current));
        into->peak = fmax(into->peak, cabs(current));
    }
    *flux = end;
}

static double complex vector_of(const int levels[3])
{
    static const int32_t outputs[] = OPP_LEVEL_OUTPUTS;
    double complex sum = 0;

    for (int phase = 0; phase < 3; phase++) {
        double output = levels[phase] < 0 ? -outputs[-levels[phase]] : outputs[levels[phase]];
        sum += output / OPP_M_ONE * cexp(I * 2 * PI / 3 * phase);
    }
    return sum * 2 / 3;
}

static void run_period(const drive *machine, const opp_output *output, uint32_t period, double angle, double link,
                       int levels[3], double complex *flux, record *into)
{
    uint32_t next[3] = {0, 0, 0};

    for (uint32_t now = 0, until; now < period; now = until) {
        until = period;
        for (int phase = 0; phase < 3; phase++) {
            const opp_switchings *list = &output->phases[phase];
            if (next[phase] < list->count && list->ticks[next[phase]] == now) {
                levels[phase] = list->levels[next[phase]++];
                into->switchings++;
            }
            if (next[phase] < list->count && list->ticks[next[phase]] < until) {
                until = list->ticks[next[phase]];
            }
        }
        double complex voltage = link * vector_of(levels) * cexp(-I * (angle + machine->speed * now / TIMER_HZ));
        step(machine, flux, voltage, -machine->speed, (until - now) / TIMER_HZ, (double)(until - now) / period, into);
    }
}

/* The d axis starts at 0, and the machine at `references[0]`. `links` is the DC link's share of its rating. */
void run_drive(const drive *machine, int count, const opp_command commands[], const double complex references[],
               const double links[], record records[])
{
    static const int_least8_t start[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS};
    int levels[3] = {OPP_TWO_LEVELS, OPP_TWO_LEVELS, OPP_TWO_LEVELS};
    const double seconds = commands[0].period / TIMER_HZ;
    double complex linked = machine->inductance[0] * creal(references[0])
                            + I * machine->inductance[1] * cimag(references[0]);
    double complex flux = linked + machine->back_flux;
    double complex integral = machine->bandwidth * linked - slope(machine, flux, 0);
    current_control control = {{(float)machine->inductance[0], (float)machine->inductance[1]},
                               (float)machine->bandwidth, (float)seconds, commands[0].period, (float)machine->most_m,
                               {(float)creal(integral), (float)cimag(integral)}};
    opp_command command = commands[0];
    opp_modulator modulator;
    opp_output output;

    (machine->mode == PLAIN ? opp_start : opp_start_tracking)(&modulator, (uint32_t)TIMER_HZ, start);
    memset(records, 0, (size_t)count * sizeof(record));
    for (int k = 0; k < count; k++) {
        double angle = fmod(machine->speed * seconds * k, 2 * PI);
        double complex current = current_of(machine, flux) * cexp(I * angle);
        current_sample sample = {{(float)creal(current), (float)cimag(current)},
                                 {(float)creal(references[k]), (float)cimag(references[k])},
                                 (float)angle, (float)machine->speed, (float)links[k]};
        if (machine->bandwidth == 0) {
            command = commands[k];
        }
        if (machine->mode == IDEAL) {
            double ahead = command.angle * (2 * PI / 4294967296.0) - PI / 2 - angle;
            double turning = command.advance * (2 * PI / 4294967296.0) / seconds - machine->speed;
            step(machine, &flux, links[k] * command.m / OPP_M_ONE * cexp(I * ahead), turning, seconds, 1, &records[k]);
        } else {
            opp_modulate(&modulator, &command, &output);
            run_period(machine, &output, command.period, angle, links[k], levels, &flux, &records[k]);
            records[k].d = output.d;
            records[k].flags = output.flags;
        }
        if (machine->bandwidth != 0) {
            control_current(&control, &modulator, &sample, &command);
        }
    }
}
