/* ---- The legs: the rules that every switching keeps. */

#define OPP_LEVEL_STEP ((OPP_TWO_LEVELS != 0) ? 2 : 1)

static const uint32_t opp_most_switchings = OPP_MAX_SWITCHINGS;

/* One control period. Angles count from its start, in the sense of rotation. */
typedef struct {
    uint32_t period;
    uint32_t advance;
    uint32_t shift; /* takes the advance below 2^16 */
    uint32_t width; /* the minimum pulse in ticks */
    uint32_t room;  /* the most switchings of one phase */
} opp_clock;

static void set_advance(opp_clock *clock, uint32_t advance)
{
    uint32_t shift = (advance >= (OPP_WHOLE * 128u)) ? (uint32_t)8u : (uint32_t)0u;

    shift += ((advance >> shift) >= (OPP_WHOLE * 8u)) ? (uint32_t)4u : (uint32_t)0u;
    shift += ((advance >> shift) >= (OPP_WHOLE * 2u)) ? (uint32_t)2u : (uint32_t)0u;
    shift += ((advance >> shift) >= OPP_WHOLE) ? (uint32_t)1u : (uint32_t)0u;
    clock->advance = advance;
    clock->shift = shift;
}

/* The tick of an angle, within 1/2 + period / 2^14; the period itself from the advance on. */
static inline uint32_t tick_at(const opp_clock *clock, uint32_t angle)
{
    uint32_t tick = clock->period;

    if (angle < clock->advance) {
        uint32_t share = ((angle >> clock->shift) << 16) / (clock->advance >> clock->shift);
        tick = (uint32_t)((((uint64_t)share * clock->period) + (OPP_WHOLE / 2u)) >> 16);
    }
    return tick;
}

/* The first tick from `from` on at which the phase's last pulse is long enough. */
static inline uint32_t ready_at(const opp_clock *clock, const opp_phase *phase, uint32_t from)
{
    uint32_t tick = larger(from, phase->ready_tick);
#if OPP_PULSE_IS_ANGLE || OPP_MARGIN_IS_ANGLE
    if (phase->ready_angle > 0u) {
        uint32_t turned = tick_at(clock, phase->ready_angle) + 1u + (clock->period >> 14);
        /* That margin can be a fraction of a tick short. The products are exact. */
        if (((uint64_t)turned * clock->advance) < ((uint64_t)phase->ready_angle * clock->period)) {
            turned++;
        }
        tick = larger(tick, turned);
    }
#else
    (void)clock;
#endif
    return tick;
}

/* The only place that switches. The phase should be at `target` from tick `from` to before `until`. */
static inline void steer(const opp_clock *clock, opp_phase *phase, int32_t target, uint32_t from, uint32_t until,
                         opp_switchings *list)
{
    while ((phase->level != target) && (list->count < clock->room)) {
        uint32_t tick = ready_at(clock, phase, from);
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

/* The next period starts. */
static inline void pass_period(const opp_clock *clock, opp_phase *phase)
{
    phase->ready_tick = reduced(phase->ready_tick, clock->period);
    phase->ready_angle = reduced(phase->ready_angle, clock->advance);
}

/* The nearest level that the converter has. */
static int32_t valid_level(int32_t level)
{
    int32_t two_level = (level > 0) ? (int32_t)1 : (int32_t)-1;

    return (OPP_TWO_LEVELS != 0) ? two_level : clipped(level, OPP_HIGHEST_LEVEL);
}

/* Something else has driven the phases, and may just have switched them. */
static void take_levels(opp_modulator *modulator, const int_least8_t levels[3])
{
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        modulator->phases[phase].level = valid_level(levels[phase]);
        modulator->phases[phase].ready_tick = UINT32_MAX; /* stands for min_ticks, which may still be raised */
        modulator->phases[phase].ready_angle = (OPP_PULSE_IS_ANGLE != 0) ? OPP_MIN_PULSE : 0u;
    }
}

/* Steer a phase through the switchings that the firmware's carrier PWM has planned. */
static void follow_carrier(const opp_clock *clock, const opp_switchings *plan, opp_phase *phase, opp_switchings *list)
{
    uint32_t count = smaller(plan->count, opp_most_switchings);
    uint32_t i;

    for (i = 0u; i < count; i++) {
        uint32_t until = ((i + 1u) < count) ? smaller(plan->ticks[i + 1u], clock->period) : clock->period;
        steer(clock, phase, valid_level(plan->levels[i]), plan->ticks[i], until, list);
    }
}

static void pass_carrier(opp_modulator *modulator, const opp_clock *clock, const opp_switchings carrier[],
                         opp_output *output)
{
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        follow_carrier(clock, &carrier[phase], &modulator->phases[phase], &output->phases[phase]);
    }
    output->flags |= OPP_CARRIER;
}

/* How late the output follows a switching between two levels. While both devices are off, the current picks the
 * level: the lower one if it flows out. `dead` is the dead time, in any unit. */
static uint32_t delay_of(uint32_t dead, int32_t current_sign, int32_t before, int32_t after)
{
    uint32_t delay = dead / 2u;

    if (current_sign != 0) {
        delay = ((after > before) == (current_sign > 0)) ? dead : 0u;
    }
    return delay;
}

/* The angle that passes in the dead time. */
static uint32_t dead_angle(const opp_modulator *modulator, const opp_clock *clock)
{
    uint64_t angle = (uint64_t)modulator->dead_ticks * (clock->advance / clock->period);

    return (angle < (OPP_QUARTER / 4u)) ? (uint32_t)angle : (OPP_QUARTER / 4u);
}
