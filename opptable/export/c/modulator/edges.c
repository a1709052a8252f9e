/* ---- Tracking: each phase makes the pattern's edges in their order, each moved by the time that pays what is owed.
 * Here a distance is an angle over 4, so that a whole turn fits, and a flux is m times such a distance.
 */

#define OPP_MOST_SHIFT (5 * OPP_DEGREE)     /* 20 degrees */
#define OPP_MOST_OWED INT32_C(25600000)     /* 0.15 in the unit of opp_flux */
#define OPP_OUT_OF_STEP (-15 * OPP_DEGREE)  /* an edge that is 60 degrees overdue is given up */
#define OPP_NEVER INT32_C(0x7FFFFFFF)

/* One period of the smoothed course. */
typedef struct {
    opp_clock clock;        /* with the smoothed advance */
    uint32_t positions[3];  /* of the phases in the wave, at its start */
    int32_t speed;          /* without its sign */
    int32_t span;           /* the distance that it covers */
    uint32_t dead;          /* the distance of the dead time */
    uint32_t spare;         /* the devices are near their limit, after a change or a leap */
    int32_t cosines[3];     /* at its end, over 2 pi */
    int32_t owed[3];        /* at its end, if the phases switch no more */
    int32_t distances[3];   /* to each phase's next edge in the wave */
    int32_t targets[3];     /* the level after that edge */
    int32_t half_steps[3];  /* half the edge's height, in the unit of m over 2^16 */
    int32_t leads[3];       /* for the dead time */
} opp_plan;

/* The wave's integral at each edge. Over half a period it goes from some value to minus that value. */
static void integrate_wave(const opp_wave *wave, int32_t fluxes[])
{
    uint32_t start = 0u;
    int32_t sum = 0;
    uint32_t i;

    for (i = 0u; i < wave->count; i++) {
        uint32_t width = (wave->angles[i] - start) / 4u;
#if OPP_HIGHEST_LEVEL == 1
        sum += wave->levels[i] * (int32_t)width;
#else
        sum += times(output_of(wave->levels[i]), (int32_t)width, 30u);
#endif
        fluxes[i] = sum;
        start = wave->angles[i];
    }
    start = (OPP_HALF - start) / 4u;
    sum += times(output_of(wave->levels[wave->count]), (int32_t)start, 30u);
    for (i = 0u; i < wave->count; i++) {
        fluxes[i] -= sum / 2;
    }
}

static opp_cursor cursor_after(const opp_wave *wave, opp_cursor cursor)
{
    opp_cursor next = cursor;

    next.index++;
    if (next.index >= wave->count) {
        next.index = 0u;
        next.sign = -cursor.sign;
    }
    return next;
}

static opp_cursor cursor_before(const opp_wave *wave, opp_cursor cursor)
{
    opp_cursor last = cursor;

    if (cursor.index == 0u) {
        last.index = wave->count;
        last.sign = -cursor.sign;
    }
    last.index--;
    return last;
}

static int32_t level_before(const opp_wave *wave, opp_cursor cursor)
{
    return cursor.sign * wave->levels[cursor.index];
}

/* From a quarter turn back to three quarters ahead. */
static int32_t distance_to(const opp_wave *wave, opp_cursor cursor, uint32_t position)
{
    uint32_t edge = wave->angles[cursor.index] + ((cursor.sign < 0) ? OPP_HALF : 0u);
    uint32_t shifted = ((edge - position) + OPP_QUARTER) / 4u;

    return (int32_t)shifted - INT32_C(0x10000000);
}

/* Where a phase at `level` enters a wave. If the wave has another level there, the phase has either yet to make the
 * last edge, or has made the next one early. The nearer is taken, but to spare the devices always the next. */
static opp_cursor join_wave(const opp_wave *wave, uint32_t position, int32_t level, uint32_t spare)
{
    opp_cursor cursor;

    cursor.index = edges_before(wave, position & (OPP_HALF - 1u));
    cursor.sign = sign_at(position);
    if (cursor.index == wave->count) {
        cursor.index = 0u;
        cursor.sign = -cursor.sign;
    }
    if ((wave->count > 0u) && (level_before(wave, cursor) != level)) {
        opp_cursor last = cursor_before(wave, cursor);
        opp_cursor next = cursor_after(wave, cursor);
        int32_t ahead = distance_to(wave, cursor, position);
        int32_t back = -distance_to(wave, last, position);
        uint32_t is_near = ((back >= 0) && (back < OPP_MOST_SHIFT)) ? OPP_YES : OPP_NO;
        uint32_t can_be_late = (level_before(wave, last) == level) ? is_near : 0u;
        uint32_t can_be_early = ((level_before(wave, next) == level) && (ahead < OPP_MOST_SHIFT)) ? OPP_YES : OPP_NO;
        if ((can_be_early != 0u) && ((can_be_late == 0u) || (spare != 0u) || (ahead < back))) {
            cursor = next;
        } else if (can_be_late != 0u) {
            cursor = last;
        } else {
            /* it goes to the wave's level at once */
        }
    }
    return cursor;
}

/* The ripple less the account. Both grow with the period's advance, so only their difference may be clipped. */
static int32_t debt_of(int32_t ripple, int32_t account, int32_t speed)
{
    const int64_t most = INT64_C(0x14000000);
    uint64_t size = ((uint64_t)magnitude(account) * (uint32_t)speed) >> 12;
    int64_t debt = (account < 0) ? (ripple + (int64_t)size) : (ripple - (int64_t)size);

    return (int32_t)((debt > most) ? most : ((debt < -most) ? -most : debt));
}

/* Looks at a phase's next edge, and at what it owes: the pattern's ripple less the account. The pattern's flux is
 * carried straight on past that edge, so that moving the edge is the only thing that changes the debt. */
static void look_ahead(const opp_modulator *modulator, opp_plan *plan, uint32_t phase)
{
    const opp_wave *wave = &modulator->wave;
    const opp_tracker *tracker = &modulator->tracker;
    opp_cursor cursor = tracker->cursors[phase];
    int32_t level = modulator->phases[phase].level;
    int32_t ripple = times(modulator->place.m, plan->cosines[phase], 30u);
    int32_t distance = OPP_NEVER;
    int32_t target = 0;

    if (wave->count > 0u) {
        distance = distance_to(wave, cursor, plan->positions[phase]);
        target = cursor.sign * wave->levels[cursor.index + 1u];
        ripple += cursor.sign * tracker->fluxes[cursor.index];
        ripple -= times(output_of(level_before(wave, cursor)), distance - plan->span, 30u);
    }
    plan->owed[phase] = debt_of(ripple, tracker->account[phase], plan->speed);
    plan->distances[phase] = distance;
    plan->targets[phase] = target;
    plan->half_steps[phase] = (output_of(target) / INT32_C(0x20000)) - (output_of(level) / INT32_C(0x20000));
    plan->leads[phase] = (int32_t)delay_of(plan->dead, modulator->current_signs[phase], level, target);
    if (level != level_before(wave, cursor)) {
        /* It is off the wave, and has to get there first. */
        plan->targets[phase] = level_before(wave, cursor);
        plan->half_steps[phase] = 0;
        plan->distances[phase] = 0;
    }
}

/* Three times what is owed along a phase's axis. */
static int32_t owed_along(const opp_plan *plan, uint32_t phase)
{
    return (3 * plan->owed[phase]) - (plan->owed[0] + plan->owed[1] + plan->owed[2]);
}

/* The distance at which a phase should switch next. An edge of the height h that comes s earlier pays 2 h s / 3. */
static int32_t due_at(const opp_plan *plan, uint32_t phase)
{
    int32_t due = plan->distances[phase];

    if (plan->half_steps[phase] != 0) {
        int32_t owed = clipped(owed_along(plan, phase), INT32_C(0x0FFFFFFF));
        int32_t shift = clipped((owed * 8) / plan->half_steps[phase], OPP_MOST_SHIFT / 512) * 512;
        due -= shift + plan->leads[phase];
    }
    return due;
}

/* Whether a phase's next edge begins a pulse that is over by the time that it is due. */
static uint32_t is_pulse_over(const opp_modulator *modulator, const opp_plan *plan, uint32_t phase)
{
    const opp_wave *wave = &modulator->wave;
    int32_t due = between(0, due_at(plan, phase), plan->span);
    opp_cursor end = cursor_after(wave, modulator->tracker.cursors[phase]);
    int32_t level_after = end.sign * wave->levels[end.index + 1u];

    return ((plan->half_steps[phase] != 0) && (level_after == modulator->phases[phase].level)
            && (distance_to(wave, end, plan->positions[phase]) <= due)) ? 1u : 0u;
}

/* Makes the edges that are due from tick `from` to before `until`, the earliest first: each changes what is owed. */
static void make_edges(opp_modulator *modulator, const opp_clock *clock, opp_plan *plan, uint32_t from, uint32_t until,
                       opp_output *output)
{
    uint32_t now = from;
    uint32_t made;

    for (made = 0u; made < (3u * clock->room); made++) {
        uint32_t earliest = until;
        uint32_t first = 0u;
        uint32_t phase;
        int32_t before;
        opp_phase *leg;
        opp_cursor *cursor;

        for (phase = 0u; phase < 3u; phase++) {
            int32_t due = due_at(plan, phase);
            if ((due <= plan->span) && (output->phases[phase].count < clock->room)) {
                uint32_t wanted = (due > 0) ? tick_at(&plan->clock, 4u * (uint32_t)due) : 0u;
                uint32_t tick = ready_at(clock, &modulator->phases[phase], larger(wanted, now));
                if (tick < earliest) {
                    earliest = tick;
                    first = phase;
                }
            }
        }
        if (earliest == until) {
            break;
        }
        now = earliest;
        leg = &modulator->phases[first];
        cursor = &modulator->tracker.cursors[first];
        before = leg->level;
        if (((plan->spare != 0u) || (modulator->max_edges != 0u)) && (is_pulse_over(modulator, plan, first) != 0u)) {
            /* It would only be a pulse that nothing asks for: of the minimum width, or under a cap of a whole period. */
            *cursor = cursor_after(&modulator->wave, cursor_after(&modulator->wave, *cursor));
        } else {
            steer(clock, leg, plan->targets[first], now, now + 1u, &output->phases[first]);
            book_switching(modulator, first, before, leg->level, now, clock->period);
            if (before == level_before(&modulator->wave, *cursor)) {
                *cursor = cursor_after(&modulator->wave, *cursor);
            }
        }
        look_ahead(modulator, plan, first);
    }
}

/* Writes off what is owed beyond the cap, so that the current controller sees it. Returns whether there was any. */
static uint32_t write_off(opp_tracker *tracker, const opp_plan *plan)
{
    uint32_t any = 0u;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        int32_t owed = owed_along(plan, phase) / 3;
        int32_t beyond = owed - clipped(owed, OPP_MOST_OWED);
        if (beyond != 0) {
            tracker->account[phase] += clipped(beyond / ((plan->speed / 4096) + 1), OPP_MOST_ACCOUNT);
            any = 1u;
        }
    }
    return any;
}

static void start_plan(const opp_modulator *modulator, const opp_clock *clock, const opp_course *course, opp_plan *plan)
{
    const int32_t per_radian = INT32_C(170891319); /* 2^30 / (2 pi) */
    uint32_t span = course->step / 4u;
    uint32_t phase;

    plan->clock = *clock;
    set_advance(&plan->clock, course->step);
    plan->speed = (int32_t)magnitude(course->speed);
    plan->span = (int32_t)span;
    plan->dead = (modulator->dead_ticks != 0u) ? (dead_angle(modulator, &plan->clock) / 4u) : 0u;
    for (phase = 0u; phase < 3u; phase++) {
        plan->positions[phase] = position_of(modulator, course->angle, phase);
    }
    for (phase = 0u; phase < 2u; phase++) {
        plan->cosines[phase] = times(unit_wave(plan->positions[phase] + course->step + OPP_QUARTER), per_radian, 30u);
    }
    plan->cosines[2] = -plan->cosines[0] - plan->cosines[1];
}

/* Runs the pattern in use from the angle `first` of the period to `last`. With `join`, it is a new one. */
static void run_wave(opp_modulator *modulator, const opp_clock *clock, opp_plan *plan, uint32_t first, uint32_t last,
                     uint32_t join, opp_output *output)
{
    const opp_wave *wave = &modulator->wave;
    opp_tracker *tracker = &modulator->tracker;
    uint32_t from = (first > 0u) ? tick_at(&plan->clock, first) : 0u;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        opp_cursor *cursor = &tracker->cursors[phase];
        if ((join != 0u)
            || ((wave->count > 0u) && (distance_to(wave, *cursor, plan->positions[phase]) < OPP_OUT_OF_STEP))) {
            *cursor = join_wave(wave, plan->positions[phase] + first, modulator->phases[phase].level, plan->spare);
        }
        look_ahead(modulator, plan, phase);
    }
    make_edges(modulator, clock, plan, from, tick_at(&plan->clock, last), output);
}
