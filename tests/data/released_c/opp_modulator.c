/* Written by opptable. Do not edit.
 *
 * The pattern only says which level each phase should have. A phase follows it one level at a time, and never sooner
 * than its minimum pulse allows. That alone keeps the converter safe: see steer().
 */
#include "opp_modulator.h"

#define OPP_HALF 0x80000000u
#define OPP_THIRD UINT32_C(0x55555555)
#define OPP_LEVEL_STEP ((OPP_TWO_LEVELS != 0) ? 2 : 1)

/* One control period. Angles count from its start, in the sense of rotation. */
typedef struct {
    uint32_t period;
    uint32_t advance;
    uint32_t shift; /* takes the advance below 2^16 */
    uint32_t width; /* the minimum pulse in ticks */
} opp_clock;

static uint32_t larger(uint32_t one, uint32_t other)
{
    return (one > other) ? one : other;
}

static uint32_t reduced(uint32_t value, uint32_t by)
{
    return (value > by) ? (value - by) : 0u;
}

/* -1 in the second half of a turn. */
static int32_t sign_at(uint32_t position)
{
    return (position >= OPP_HALF) ? -1 : 1;
}

/* The tick of an angle, within 1/2 + period / 2^14; the period itself from the advance on. */
static uint32_t tick_at(const opp_clock *clock, uint32_t angle)
{
    uint32_t tick = clock->period;

    if (angle < clock->advance) {
        uint32_t share = ((angle >> clock->shift) << 16) / (clock->advance >> clock->shift);
        tick = (uint32_t)((((uint64_t)share * clock->period) + (OPP_WHOLE / 2u)) >> 16);
    }
    return tick;
}

/* The only place that switches. The phase should be at `target` from tick `from` to before `until`. */
static void steer(const opp_clock *clock, opp_phase *phase, int32_t target, uint32_t from, uint32_t until,
                  opp_switchings *list)
{
    while ((phase->level != target) && ((int32_t)list->count < OPP_MAX_SWITCHINGS)) {
        uint32_t tick = larger(from, phase->ready_tick);
#if OPP_PULSE_IS_ANGLE
        if (phase->ready_angle > 0u) {
            tick = larger(tick, tick_at(clock, phase->ready_angle) + 1u + (clock->period >> 14));
        }
#endif
        if (tick >= until) {
            break;
        }
        phase->level += (phase->level < target) ? OPP_LEVEL_STEP : -OPP_LEVEL_STEP;
        phase->ready_tick = tick + clock->width;
#if OPP_PULSE_IS_ANGLE
        phase->ready_angle = (tick * ((clock->advance / clock->period) + 1u)) + OPP_MIN_PULSE;
#endif
        list->ticks[list->count] = tick;
        list->levels[list->count] = (int_least8_t)phase->level;
        list->count++;
    }
}

/* The number of angles at or before `within`. */
static uint32_t edges_before(const opp_wave *wave, uint32_t within)
{
    uint32_t low = 0u;
    uint32_t high = wave->count;

    while (low < high) {
        uint32_t middle = (low + high) / 2u;
        if (wave->angles[middle] <= within) {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Steer a phase along the wave from the angle `first` to `last`. At the start of the period it is at `position`. */
static void follow(const opp_clock *clock, const opp_wave *wave, uint32_t position, uint32_t first, uint32_t last,
                   opp_phase *phase, opp_switchings *list)
{
    uint32_t within = (position + first) & (OPP_HALF - 1u);
    uint32_t origin = first - within; /* of this half period; it may wrap round */
    uint32_t edge = edges_before(wave, within);
    uint32_t from = (first > 0u) ? tick_at(clock, first) : 0u;
    int32_t sign = sign_at(position + first);
    int32_t target = sign * wave->levels[edge];
    uint32_t passed;

    for (passed = 0u; passed <= wave->count; passed++) {
        uint32_t angle = UINT32_MAX;
        int32_t next = target;
        uint32_t until;
        if (edge == wave->count) {
            edge = 0u;
            origin += OPP_HALF;
            sign = -sign;
        }
        if (wave->count > 0u) {
            angle = origin + wave->angles[edge];
            edge++;
            next = sign * wave->levels[edge];
        }
        until = tick_at(clock, (angle < last) ? angle : last);
        /* An angle that slips back a little must not run through an edge a second time. */
        if ((phase->level != target) && ((passed > 0u) || (next != phase->level) || ((angle - first) > OPP_GUARD))) {
            steer(clock, phase, target, from, until, list);
        }
        if (angle >= last) {
            break;
        }
        from = until;
        target = next;
    }
}

/* In the other sense of rotation the pattern is mirrored, so that it runs forward in time. */
static uint32_t position_of(const opp_modulator *modulator, uint32_t angle, uint32_t phase)
{
    uint32_t own = angle - (phase * OPP_THIRD);

    return (modulator->reversed != 0u) ? (OPP_HALF - own) : own;
}

static void follow_all(opp_modulator *modulator, const opp_clock *clock, uint32_t angle, uint32_t first, uint32_t last,
                       opp_output *output)
{
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        follow(clock, &modulator->wave, position_of(modulator, angle, phase), first, last, &modulator->phases[phase],
               &output->phases[phase]);
    }
}

static void take(opp_modulator *modulator, const opp_place *place)
{
    opp_wave *wave = &modulator->wave;
    opp_pattern pattern;
    uint32_t lead = ((OPP_HALF_WAVE == 0) && (OPP_TWO_LEVELS != 0)) ? 1u : 0u; /* the switching at angle 0 */
    uint32_t i;

    modulator->place = *place;
    opp_fetch(place, &pattern);
    wave->count = lead + (pattern.count * ((OPP_HALF_WAVE != 0) ? 1u : 2u));
    wave->angles[0] = 0u;
    wave->levels[0] = (int_least8_t)(-pattern.levels[0]);
    wave->levels[lead] = pattern.levels[0];
    for (i = 0u; i < pattern.count; i++) {
        wave->angles[lead + i] = pattern.angles[i];
        wave->levels[lead + i + 1u] = pattern.levels[i + 1u];
#if !OPP_HALF_WAVE
        wave->angles[wave->count - 1u - i] = OPP_HALF - pattern.angles[i];
        wave->levels[wave->count - i] = pattern.levels[i];
#endif
    }
}

/* The d of the speed's band; 0 below the lowest. A band is left downward a sixteenth below its foot. */
static uint32_t d_for_speed(opp_modulator *modulator, const opp_clock *clock, opp_output *output)
{
    uint32_t d = 0u;
#if OPP_BANDS > 0
    uint64_t speed = ((uint64_t)clock->advance * modulator->timer_hz) >> 16; /* 2^16 Hz, times the period */
    uint32_t band = modulator->band;

    while ((band < (uint32_t)OPP_BANDS) && (speed > ((uint64_t)opp_band_edges[band] * clock->period))) {
        band++;
    }
    while (band > 0u) {
        uint32_t foot = opp_band_edges[band - 1u] - (opp_band_edges[band - 1u] / 16u);
        if (speed >= ((uint64_t)foot * clock->period)) {
            break;
        }
        band--;
    }
    if (speed > ((uint64_t)opp_band_edges[OPP_BANDS] * clock->period)) {
        output->flags |= OPP_ABOVE_BANDS;
    }
    modulator->band = band;
    d = (band > 0u) ? opp_band_d[band - 1u] : 0u;
#else
    (void)modulator;
    (void)clock;
    (void)output;
#endif
    return d;
}

/* The nearest voltage angle that the table has. */
static uint32_t limited_angle(uint32_t voltage_angle)
{
    uint32_t angle = voltage_angle;
#if OPP_SALIENT
    uint32_t width = 2u * (uint32_t)opp_angle_grid[OPP_COLUMNS - 1];
    uint32_t beyond = (angle - OPP_ANGLE_MIN) & (OPP_HALF - 1u);

    if ((beyond > (width + 8u)) && (beyond < (OPP_HALF - 8u))) {
        angle = OPP_ANGLE_MIN + (((beyond - width) < (OPP_HALF - beyond)) ? width : 0u);
    }
#endif
    return angle;
}

/* How far from `position` the fluxes of the pattern in use and the wanted one are closest next. */
static uint32_t way_to_change(const opp_place *used, const opp_place *wanted, uint32_t position)
{
    const opp_place *lower = (used->row < wanted->row) ? used : wanted;
    uint32_t entry = (3u * lower->row);
    uint32_t best;

    if (used->d != wanted->d) {
        lower = (used->d < wanted->d) ? used : wanted;
        entry = (3u * wanted->row) + 2u;
    } else if ((used->row % (uint32_t)OPP_COLUMNS) != (wanted->row % (uint32_t)OPP_COLUMNS)) {
        entry += 1u;
    } else if (used->row == wanted->row) {
        entry = 3u * wanted->below;
    } else {
        /* across the jump above the lower row */
    }
    best = (uint32_t)opp_blocks[opp_block_of[lower->d]].changes[entry] << 23;
    return (best - (6u * position)) / 6u;
}

/* The angle of the change to `wanted`: 0 if the pattern in use will not do any longer. */
static uint32_t way_left(const opp_modulator *modulator, const opp_place *wanted, uint32_t position)
{
    int32_t miss = modulator->place.m - wanted->m;
    uint32_t way = 0u;

    if ((miss <= OPP_HOLD) && (-miss <= OPP_HOLD) && (modulator->waited < OPP_THIRD)) {
        way = way_to_change(&modulator->place, wanted, position);
    }
    return way;
}

/* Makes the pattern in use that of the command, as far as its branch goes. */
static void hold(opp_modulator *modulator, int32_t m, uint32_t voltage_angle)
{
    opp_place held = modulator->place;

    if ((opp_locate(held.d, m, voltage_angle, 128u, &held) == OPP_OK) && (held.branch == modulator->place.branch)) {
        take(modulator, &held);
    }
}

static opp_status run(opp_modulator *modulator, const opp_clock *clock, const opp_command *command, opp_output *output)
{
    uint32_t d = (command->d != 0u) ? command->d : d_for_speed(modulator, clock, output);
    int32_t m = (command->m < OPP_M_MIN) ? OPP_M_MIN : ((command->m > OPP_M_MAX) ? OPP_M_MAX : command->m);
    uint32_t voltage_angle = limited_angle(command->voltage_angle);
    opp_place wanted = modulator->place;
    uint32_t first = 0u;
    opp_status status;

    if ((d == 0u) && (OPP_BANDS > 0)) {
        modulator->place.d = 0u;
        return OPP_BELOW_BANDS;
    }
    status = opp_locate(d, m, voltage_angle, (uint32_t)OPP_HYSTERESIS, &wanted);
    if ((m != command->m) || (voltage_angle != command->voltage_angle) || (status == OPP_ERROR_NO_PATTERN)) {
        output->flags |= OPP_LIMITED;
    }
    if ((status != OPP_OK) && ((status != OPP_ERROR_NO_PATTERN) || (wanted.d == 0u))) {
        return status;
    }
    if ((modulator->place.d != 0u) && ((wanted.d != modulator->place.d) || (wanted.branch != modulator->place.branch))) {
        first = way_left(modulator, &wanted, position_of(modulator, command->angle, 0u));
        if ((first > 0u) && (first >= clock->advance)) {
            hold(modulator, m, voltage_angle);
            follow_all(modulator, clock, command->angle, 0u, clock->advance, output);
            modulator->waited += clock->advance;
            output->flags |= OPP_WAITING;
            return OPP_OK;
        }
        if (first > 0u) {
            follow_all(modulator, clock, command->angle, 0u, first, output);
        }
        output->flags |= OPP_CHANGED;
    }
    modulator->waited = 0u;
    take(modulator, &wanted);
    follow_all(modulator, clock, command->angle, first, clock->advance, output);
    return OPP_OK;
}

void opp_start(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3])
{
    uint32_t phase;

    modulator->min_ticks = (uint32_t)((((uint64_t)OPP_MIN_PULSE_TIME * timer_hz) + UINT32_MAX) >> 32);
    modulator->timer_hz = timer_hz;
    modulator->band = 0u;
    modulator->reversed = 0u;
    modulator->waited = 0u;
    modulator->place.d = 0u;
    modulator->place.m = 0;
    modulator->place.row = 0u;
    modulator->wave.count = 0u;
    modulator->wave.levels[0] = 0;
    for (phase = 0u; phase < 3u; phase++) {
        int32_t level = levels[phase];
        if (OPP_TWO_LEVELS != 0) {
            level = (level > 0) ? (int32_t)1 : (int32_t)-1;
        }
        level = (level > OPP_HIGHEST_LEVEL) ? OPP_HIGHEST_LEVEL : level;
        modulator->phases[phase].level = (level < -OPP_HIGHEST_LEVEL) ? -OPP_HIGHEST_LEVEL : level;
        modulator->phases[phase].ready_tick = UINT32_MAX; /* stands for min_ticks, which may still be raised */
        modulator->phases[phase].ready_angle = (OPP_PULSE_IS_ANGLE != 0) ? OPP_MIN_PULSE : 0u;
    }
}

opp_status opp_modulate(opp_modulator *modulator, const opp_command *command, opp_output *output)
{
    opp_status status = OPP_ERROR_PERIOD;
    opp_clock clock;
    uint32_t i;

    clock.period = command->period;
    clock.advance = (command->advance < 0) ? (0u - (uint32_t)command->advance) : (uint32_t)command->advance;
    clock.width = larger((modulator->min_ticks < OPP_HALF) ? modulator->min_ticks : OPP_HALF, 1u);
    clock.shift = 0u;
    for (i = 8u; i > 0u; i /= 2u) {
        clock.shift += (((clock.advance >> clock.shift) >> i) >= (OPP_WHOLE / 2u)) ? i : 0u;
    }
    output->flags = 0u;
    for (i = 0u; i < 3u; i++) {
        output->phases[i].count = 0u;
        if (modulator->phases[i].ready_tick == UINT32_MAX) {
            modulator->phases[i].ready_tick = clock.width;
        }
    }
    if ((clock.period > 0u) && (clock.period <= OPP_MAX_CONTROL_PERIOD) && (clock.advance <= (uint32_t)OPP_MAX_ADVANCE)) {
        if (command->advance != 0) {
            modulator->reversed = (uint32_t)command->advance >> 31;
        }
        status = run(modulator, &clock, command, output);
        for (i = 0u; i < 3u; i++) {
            modulator->phases[i].ready_tick = reduced(modulator->phases[i].ready_tick, clock.period);
            modulator->phases[i].ready_angle = reduced(modulator->phases[i].ready_angle, clock.advance);
        }
    }
    output->m = modulator->place.m;
    output->d = modulator->place.d;
    return status;
}

/* The integral of one phase's output, with mean zero, in turns times OPP_M_ONE. */
static int32_t phase_flux(const opp_wave *wave, uint32_t position)
{
    static const int32_t outputs[OPP_HIGHEST_LEVEL + 1] = OPP_LEVEL_OUTPUTS;
    uint32_t within = position & (OPP_HALF - 1u);
    uint32_t start = 0u;
    int64_t twice = 0;
    uint32_t i;

    for (i = 0u; i <= wave->count; i++) {
        uint32_t end = (i < wave->count) ? wave->angles[i] : OPP_HALF;
        uint32_t here = (within < end) ? larger(within, start) : end;
        int32_t level = wave->levels[i];
        int32_t output = (level < 0) ? -outputs[-level] : outputs[level];
        twice += output * (((int64_t)here - (int64_t)start) - ((int64_t)end - (int64_t)here));
        start = end;
    }
    return (int32_t)(((position >= OPP_HALF) ? -twice : twice) / INT64_C(0x200000000));
}

void opp_flux(const opp_modulator *modulator, uint32_t angle, int32_t flux[2])
{
    int64_t sign = 1 - (2 * (int64_t)modulator->reversed);
    int64_t a = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 0u));
    int64_t b = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 1u));
    int64_t c = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 2u));

    /* 2 pi / 3 and 2 pi / sqrt(3), times 2^28 */
    flux[0] = (int32_t)((((2 * a) - b - c) * INT64_C(562209904)) / INT64_C(0x10000000));
    flux[1] = (int32_t)(((b - c) * INT64_C(973776119)) / INT64_C(0x10000000));
}
