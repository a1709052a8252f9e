/* ---- Tracking: each phase makes the pattern's edges in their order, each moved by the time that pays what is owed.
 * Here a distance is an angle over 4, so that a whole turn fits, and a flux is m times such a distance.
 */

#define OPP_MOST_SHIFT (5 * OPP_DEGREE)     /* 20 degrees */
#define OPP_MOST_OWED INT32_C(25600000)     /* 0.15 in the unit of opp_flux */
#define OPP_OUT_OF_STEP (-15 * OPP_DEGREE)  /* an edge that is 60 degrees overdue is given up */
#define OPP_NEVER INT32_C(0x7FFFFFFF)

/* From this m on, over the next 1/16, the debt along the voltage gets a push: see push_of(). */
#define OPP_PUSH_FROM (OPP_M_ONE + (OPP_M_ONE / 10))
#define OPP_MOST_PUSH INT32_C(15000000) /* three times 0.03 in the unit of opp_flux */

/* One period of the smoothed course. */
typedef struct {
    opp_clock clock;        /* with the smoothed advance */
    uint32_t positions[3];  /* of the phases in the wave, at its start */
    int32_t speed;          /* without its sign */
    int32_t span;           /* the distance that it covers */
    uint32_t dead;          /* the distance of the dead time */
    uint32_t spare;         /* the devices are near their limit, after a change or a leap */
    int32_t cosines[3];     /* at its end, times 2^32 / (2 pi) */
    int32_t sines[3];       /* at its end, times 2^30; only with a push */
    int32_t push_share;     /* of 2^30 */
    int32_t m_lag;          /* the command less the smoothed m */
    int32_t owed[3];        /* at its end, if the phases switch no more */
    int32_t distances[3];   /* to each phase's next edge in the wave */
    int32_t targets[3];     /* the level after that edge */
    int32_t half_steps[3];  /* half the edge's height, in the unit of m over 2^16 */
    int32_t leads[3];       /* for the dead time */
} opp_plan;

static int32_t flux_over(int32_t level, int32_t distance)
{
#if OPP_HIGHEST_LEVEL == 1
    return level * distance;
#else
    return times(output_of(level), distance, 30u);
#endif
}

/* The wave's integral from 0 to each edge. Returns half of that over half a period: less it, the mean is zero. */
static int32_t integrate_wave(const opp_wave *wave, int32_t fluxes[])
{
    const uint32_t count = wave->count;
    uint32_t start = 0u;
    int32_t sum = 0;
    uint32_t i;

    for (i = 0u; i < count; i++) {
        uint32_t end = wave->angles[i] / 4u;
        sum += flux_over(wave->levels[i], (int32_t)end - (int32_t)start);
        fluxes[i] = sum;
        start = end;
    }
    return (sum + flux_over(wave->levels[count], INT32_C(0x20000000) - (int32_t)start)) / 2;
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
    const int32_t most = INT32_C(0x14000000);
    const uint64_t range = (uint64_t)most << 13;
    int64_t debt = ((int64_t)ripple * 4096) - ((int64_t)account * speed);
    uint64_t raised = (uint64_t)debt + (range / 2u);
    uint32_t within = (uint32_t)(raised >> 12);

    return (raised < range) ? ((int32_t)within - most) : ((debt < 0) ? -most : most);
}

/* In the unit of m over 2^16. */
static int32_t half_step(int32_t from, int32_t to)
{
#if OPP_HIGHEST_LEVEL == 1
    return (to - from) * (OPP_M_ONE / INT32_C(0x20000));
#else
    return (output_of(to) / INT32_C(0x20000)) - (output_of(from) / INT32_C(0x20000));
#endif
}

/* Looks at a phase's next edge, and at what it owes: the pattern's ripple less the account. The pattern's flux is
 * carried straight on past that edge, so that moving the edge is the only thing that changes the debt. */
static void look_ahead(const opp_modulator *modulator, opp_plan *plan, uint32_t phase)
{
    const opp_wave *wave = &modulator->wave;
    const opp_tracker *tracker = &modulator->tracker;
    opp_cursor cursor = tracker->cursors[phase];
    int32_t level = modulator->phases[phase].level;
    int32_t on_wave = level_before(wave, cursor);
    int32_t ripple = high_product(modulator->place.m, plan->cosines[phase]);
    int32_t distance = OPP_NEVER;
    int32_t target = 0;

    if (wave->count > 0u) {
        distance = distance_to(wave, cursor, plan->positions[phase]);
        target = cursor.sign * wave->levels[cursor.index + 1u];
        ripple += cursor.sign * (tracker->fluxes[cursor.index] - tracker->middle_flux);
        ripple -= flux_over(on_wave, distance - plan->span);
    }
    plan->owed[phase] = debt_of(ripple, tracker->account[phase], plan->speed);
    if (level == on_wave) {
        plan->distances[phase] = distance;
        plan->targets[phase] = target;
        plan->half_steps[phase] = half_step(level, target);
        plan->leads[phase] = 0;
        if (plan->dead != 0u) {
            plan->leads[phase] = (int32_t)delay_of(plan->dead, modulator->current_signs[phase], level, target);
        }
    } else {
        /* It is off the wave, and has to get there first. */
        plan->distances[phase] = 0;
        plan->targets[phase] = on_wave;
        plan->half_steps[phase] = 0;
    }
}

/* At a high m the edges stand near their phase's zero crossings, where they can hardly change the voltage's length.
 * So the debt along the voltage counts twice, and what m will add to it in the next 20 degrees counts now. More than
 * twice would make an edge at the crest overshoot by more than it pays. The result is three times that extra debt. */
static int32_t push_of(const opp_plan *plan)
{
    int32_t along = 0;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        along += high_product(plan->owed[phase], plan->sines[phase]);
    }
    along = clipped(along, OPP_MOST_PUSH);
    return times(clipped((8 * along) + (plan->m_lag / 6), OPP_MOST_PUSH), plan->push_share, 30u);
}

/* The distance at which each phase should switch next. An edge of the height h that comes s earlier pays 2 h s / 3. */
static void find_dues(const opp_plan *plan, int32_t dues[3])
{
    int32_t total = plan->owed[0] + plan->owed[1] + plan->owed[2];
    int32_t push = (plan->push_share != 0) ? push_of(plan) : 0;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        int32_t due = plan->distances[phase];
        if (plan->half_steps[phase] != 0) {
            int32_t owed = (3 * plan->owed[phase]) - total; /* three times what is owed along the phase's axis */
            if (push != 0) {
                owed += high_product(4 * push, plan->sines[phase]);
            }
            owed = clipped(owed, INT32_C(0x0FFFFFFF));
            due -= (clipped((owed * 8) / plan->half_steps[phase], OPP_MOST_SHIFT / 512) * 512) + plan->leads[phase];
        }
        dues[phase] = due;
    }
}

#if OPP_NO_COMMON_MODE
/* A phase that is off the wave has to get there first, and until then no edges are paired. */
static void pair_edges(const opp_modulator *modulator, const opp_plan *plan, int32_t dues[3])
{
    opp_next_edges edges;
    uint32_t phase;

    edges.sum = 0;
    for (phase = 0u; phase < 3u; phase++) {
        if (plan->half_steps[phase] == 0) {
            return;
        }
        edges.sum += voltage_of(modulator->phases[phase].level);
        edges.ways[phase] = plan->half_steps[phase];
        edges.places[phase] = plan->distances[phase] - plan->leads[phase];
    }
    pair_dues(&edges, plan->span, dues);
}
#endif

/* Whether a phase's next edge, due at `due`, begins a pulse that is better left out, since it is over by then. After
 * the last edge that a cap allows, the pulse would last to the end of the period: so it must need half of that. */
static uint32_t is_pulse_over(const opp_modulator *modulator, const opp_plan *plan, uint32_t phase, int32_t due,
                              uint32_t edges_made)
{
    const opp_wave *wave = &modulator->wave;
    opp_cursor end = cursor_after(wave, modulator->tracker.cursors[phase]);
    int32_t level_after = end.sign * wave->levels[end.index + 1u];
    int32_t least_end = between(0, due, plan->span);

    if ((edges_made + 1u) == modulator->max_edges) {
        least_end = (least_end + plan->span) / 2;
    }
    return ((plan->half_steps[phase] != 0) && (level_after == modulator->phases[phase].level)
            && (distance_to(wave, end, plan->positions[phase]) <= least_end)) ? 1u : 0u;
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
        int32_t dues[3];
        int32_t before;
        opp_phase *leg;
        opp_cursor *cursor;

        find_dues(plan, dues);
#if OPP_NO_COMMON_MODE
        pair_edges(modulator, plan, dues);
#endif
        for (phase = 0u; phase < 3u; phase++) {
            int32_t due = dues[phase];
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
        if (((plan->spare != 0u) || (modulator->max_edges != 0u))
            && (is_pulse_over(modulator, plan, first, dues[first], output->phases[first].count) != 0u)) {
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
    int32_t mean = (plan->owed[0] + plan->owed[1] + plan->owed[2]) / 3;
    uint32_t any = 0u;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        int32_t owed = plan->owed[phase] - mean;
        if ((owed > OPP_MOST_OWED) || (owed < -OPP_MOST_OWED)) {
            int32_t beyond = owed - clipped(owed, OPP_MOST_OWED);
            tracker->account[phase] += clipped(beyond / ((plan->speed / 4096) + 1), OPP_MOST_ACCOUNT);
            any = 1u;
        }
    }
    return any;
}

/* A phase's sine is the difference of the other two cosines, over the root of 3. */
static void start_push(const opp_modulator *modulator, int32_t m, opp_plan *plan)
{
    const int32_t size = INT32_C(973776119); /* 2^30 pi / (2 sqrt(3)) */
    int32_t scale = (modulator->reversed != 0u) ? -size : size;

    plan->push_share = 0;
    if (m > OPP_PUSH_FROM) {
        plan->push_share = 16 * between(0, m - OPP_PUSH_FROM, OPP_M_ONE / 16);
        plan->m_lag = modulator->tracker.smoothing.m.lag;
        plan->sines[0] = times(plan->cosines[1] - plan->cosines[2], scale, 30u);
        plan->sines[1] = times(plan->cosines[2] - plan->cosines[0], scale, 30u);
        plan->sines[2] = -plan->sines[0] - plan->sines[1];
    }
}

static void start_plan(const opp_modulator *modulator, const opp_clock *clock, const opp_course *course, opp_plan *plan)
{
    const int32_t per_radian = INT32_C(683565276); /* 2^32 / (2 pi) */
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
    start_push(modulator, course->m, plan);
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
