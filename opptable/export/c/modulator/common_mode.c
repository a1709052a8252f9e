/* ---- The limit on the common mode. All else only wishes for switchings, on phases of its own that know no such limit.
 * The legs follow those wishes as soon as the limit and its margin allow. The wishes go on whatever the legs do, and
 * the export has checked that the legs can always come nearer to levels that keep the limit. So nothing locks up.
 */
#if OPP_LIMITS_COMMON_MODE

/* The legs at one tick. Voltages are in the unit of OPP_MOST_SUM. */
typedef struct {
    uint32_t now;
    uint32_t until;     /* the next tick at which any of this may change */
    uint32_t willing;   /* a bit for each leg that is not at its wish, and is free to switch */
    int32_t highs[3];   /* the highest voltage of each within the margin before now */
    int32_t lows[3];
    int32_t wishes[3];  /* levels */
    uint32_t passed[3]; /* the wished switchings up to now */
} opp_moment;

static int32_t voltage_of(int32_t level)
{
    return output_of(level) / 4;
}

static int32_t level_towards(int32_t level, int32_t wish)
{
    return (level < wish) ? (level + OPP_LEVEL_STEP) : (level - OPP_LEVEL_STEP);
}

static void look_back(const opp_common_mode *state, const opp_clock *clock, opp_moment *moment)
{
    uint32_t phase;

    moment->until = clock->period;
    for (phase = 0u; phase < 3u; phase++) {
        uint32_t end = (OPP_HAS_MARGIN != 0) ? ready_at(clock, &state->margins[phase], 0u) : 0u;
        if (end > moment->now) {
            moment->highs[phase] = state->highs[phase];
            moment->lows[phase] = state->lows[phase];
            moment->until = smaller(moment->until, end);
        } else {
            moment->highs[phase] = voltage_of(state->legs[phase].level);
            moment->lows[phase] = moment->highs[phase];
        }
    }
}

static void look_at_wishes(const opp_common_mode *state, const opp_clock *clock, const opp_switchings wished[3],
                           const opp_output *output, opp_moment *moment)
{
    uint32_t phase;

    moment->willing = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &wished[phase];
        uint32_t passed = moment->passed[phase];
        while ((passed < list->count) && (list->ticks[passed] <= moment->now)) {
            moment->wishes[phase] = list->levels[passed];
            passed++;
        }
        moment->passed[phase] = passed;
        if (passed < list->count) {
            moment->until = smaller(moment->until, list->ticks[passed]);
        }
        if ((state->legs[phase].level != moment->wishes[phase]) && (output->phases[phase].count < clock->room)) {
            uint32_t ready = ready_at(clock, &state->legs[phase], moment->now);
            if (ready == moment->now) {
                moment->willing |= (uint32_t)1u << phase;
            } else {
                moment->until = smaller(moment->until, ready);
            }
        }
    }
}

/* Whether the legs of a group may each take a step now. With a margin, a leg counts as still at the level that it
 * leaves. Only the side to which a leg goes is looked at, so that there is a way out of forbidden levels. */
static uint32_t may_step(const opp_common_mode *state, const opp_moment *moment, uint32_t group)
{
    uint32_t rises = OPP_NO;
    uint32_t falls = OPP_NO;
    int32_t high = 0;
    int32_t low = 0;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        int32_t own_high = moment->highs[phase];
        int32_t own_low = moment->lows[phase];
        if (((group >> phase) & 1u) != 0u) {
            int32_t level = state->legs[phase].level;
            int32_t voltage = voltage_of(level_towards(level, moment->wishes[phase]));
            own_high = ((OPP_HAS_MARGIN != 0) && (own_high > voltage)) ? own_high : voltage;
            own_low = ((OPP_HAS_MARGIN != 0) && (own_low < voltage)) ? own_low : voltage;
            if (level < moment->wishes[phase]) {
                rises = OPP_YES;
            } else {
                falls = OPP_YES;
            }
        }
        high += own_high;
        low += own_low;
    }
    return (((rises == 0u) || (high <= OPP_MOST_SUM)) && ((falls == 0u) || (low >= -OPP_MOST_SUM))) ? OPP_YES : OPP_NO;
}

/* The fewest of the willing legs that may step at one tick, or 0. Stepping together helps only without a margin. */
static uint32_t free_group(const opp_common_mode *state, const opp_moment *moment)
{
    static const uint32_t groups[7] = {1u, 2u, 4u, 3u, 5u, 6u, 7u};
    const uint32_t count = (OPP_HAS_MARGIN != 0) ? 3u : 7u;
    uint32_t i;

    for (i = 0u; i < count; i++) {
        if (((groups[i] & ~moment->willing) == 0u) && (may_step(state, moment, groups[i]) != 0u)) {
            return groups[i];
        }
    }
    return 0u;
}

static void step_group(opp_common_mode *state, const opp_clock *clock, const opp_moment *moment, uint32_t group,
                       opp_output *output)
{
    uint32_t now = moment->now;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        if (((group >> phase) & 1u) != 0u) {
            int32_t voltage;
            steer(clock, &state->legs[phase], moment->wishes[phase], now, now + 1u, &output->phases[phase]);
            voltage = voltage_of(state->legs[phase].level);
            state->highs[phase] = (voltage > moment->highs[phase]) ? voltage : moment->highs[phase];
            state->lows[phase] = (voltage < moment->lows[phase]) ? voltage : moment->lows[phase];
            state->margins[phase].ready_tick = now + state->margin_ticks;
#if OPP_MARGIN_IS_ANGLE
            state->margins[phase].ready_angle = (now * ((clock->advance / clock->period) + 1u)) + OPP_MARGIN;
#endif
        }
    }
}

/* Replaces the wished switchings in `output` by those of the legs. A carrier PWM is only watched: holding it back from
 * its zero vectors would put the full voltage on a slow machine. */
static void follow_wishes(opp_common_mode *state, const opp_clock *clock, opp_output *output)
{
    opp_switchings wished[3];
    opp_moment moment;
    uint32_t phase;
    uint32_t i;

    for (phase = 0u; phase < 3u; phase++) {
        wished[phase].count = output->phases[phase].count;
        for (i = 0u; i < wished[phase].count; i++) {
            wished[phase].ticks[i] = output->phases[phase].ticks[i];
            wished[phase].levels[i] = output->phases[phase].levels[i];
        }
        moment.wishes[phase] = output->first_levels[phase];
        moment.passed[phase] = 0u;
        output->phases[phase].count = 0u;
        output->first_levels[phase] = (int_least8_t)state->legs[phase].level;
    }
    /* Each round makes a switching, or goes on to a wished one or to the end of a pulse's or a margin's wait. */
    moment.now = 0u;
    while (moment.now < clock->period) {
        uint32_t group = 0u;
        look_back(state, clock, &moment);
        look_at_wishes(state, clock, wished, output, &moment);
        if (moment.willing != 0u) {
            group = free_group(state, &moment);
            if ((group == 0u) && ((output->flags & OPP_CARRIER) != 0u)) {
                group = moment.willing;
                output->flags |= OPP_COMMON_MODE;
            }
        }
        if (group != 0u) {
            step_group(state, clock, &moment, group, output);
        } else {
            moment.now = moment.until;
        }
    }
}

/* Adds the output's volt-seconds to the account; or with a `sign` of -1, takes them out. */
static void book_output(opp_modulator *modulator, uint32_t period, const opp_output *output, int32_t sign)
{
    uint32_t phase;
    uint32_t i;

    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &output->phases[phase];
        int32_t *account = &modulator->tracker.account[phase];
        int32_t rest = *account;
        int32_t before = output->first_levels[phase];
        *account = volt_seconds(output_of(before), (int32_t)period);
        for (i = 0u; i < list->count; i++) {
            book_switching(modulator, phase, before, list->levels[i], list->ticks[i], period);
            before = list->levels[i];
        }
        *account = rest + (sign * *account);
    }
}

/* `output` comes in with the wishes of a period. With tracking, what the legs do otherwise is owed. */
static void keep_common_mode(opp_modulator *modulator, const opp_clock *clock, opp_output *output)
{
    uint32_t has_work = OPP_NO;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        if ((output->phases[phase].count > 0u)
            || (output->first_levels[phase] != modulator->common_mode.legs[phase].level)) {
            has_work = OPP_YES;
        }
    }
    if (has_work != 0u) {
        if (modulator->tracker.on != 0u) {
            book_output(modulator, clock->period, output, -1);
        }
        follow_wishes(&modulator->common_mode, clock, output);
        if (modulator->tracker.on != 0u) {
            book_output(modulator, clock->period, output, 1);
        }
    }
}

static uint32_t has_switchings(opp_status status, const opp_output *output)
{
    return ((status == OPP_OK) || ((output->flags & OPP_CARRIER) != 0u)) ? OPP_YES : OPP_NO;
}

/* Whether a period starts beyond the limit, or within the margin of that. */
static uint32_t is_beyond_limit(const opp_common_mode *state)
{
    int32_t high = 0;
    int32_t low = 0;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        const opp_phase *margin = &state->margins[phase];
        if ((margin->ready_tick > 0u) || (margin->ready_angle > 0u)) {
            high += state->highs[phase];
            low += state->lows[phase];
        } else {
            high += voltage_of(state->legs[phase].level);
            low += voltage_of(state->legs[phase].level);
        }
    }
    return ((high > OPP_MOST_SUM) || (low < -OPP_MOST_SUM)) ? OPP_YES : OPP_NO;
}

/* After take_levels(). What drove the legs may just have switched them, so they wait for the margin too. */
static void take_legs(opp_modulator *modulator)
{
    opp_common_mode *state = &modulator->common_mode;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        state->legs[phase] = modulator->phases[phase];
        state->margins[phase].level = 0;
        state->margins[phase].ready_tick = 0u;
        state->margins[phase].ready_angle = 0u;
#if OPP_MARGIN_IS_ANGLE
        state->legs[phase].ready_angle = larger(state->legs[phase].ready_angle, OPP_MARGIN);
#endif
    }
}

static void start_legs(opp_common_mode *state, const opp_clock *clock, opp_output *output)
{
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        if (state->legs[phase].ready_tick == UINT32_MAX) {
            state->legs[phase].ready_tick = larger(clock->width, state->margin_ticks);
        }
    }
    if (is_beyond_limit(state) != 0u) {
        output->flags |= OPP_COMMON_MODE;
    }
}
#endif
