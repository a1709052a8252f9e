/* ---- Tracking: one control period, and when the pattern may change. */

/* The more a pattern misses m, the sooner it is left. With a gross miss, the change does not wait for its angle. */
#define OPP_SMALL_MISS (OPP_M_ONE / 128)
#define OPP_URGENT_MISS (OPP_M_ONE / 32)
#define OPP_GROSS_MISS (OPP_M_ONE / 8)

/* A command counts up to this m. */
#define OPP_MOST_M (OPP_M_ONE + (OPP_M_ONE / 2))

/* Each change of pattern and each leap of the angle adds so much unrest, which then falls by one in each turn. */
#define OPP_STIR (2u * OPP_TURN)

/* A step of the torque can swing the angle round several times. The leaps within this count as one. */
#define OPP_ONE_STEP (OPP_TURN / 8u)

static void stir(opp_tracker *tracker)
{
    tracker->unrest = smaller(tracker->unrest + OPP_STIR, 2u * OPP_TEN_TURNS);
}

/* How long the pattern in use must have run before it gives way to `wanted`. Going back to the one before, or changing
 * with no switchings to spare, takes ten periods unless m is missed: this is what ends chatter. A miss is never made to
 * wait for the devices' sake, since the current would run away. */
static uint32_t least_age(const opp_modulator *modulator, const opp_place *wanted, uint32_t miss, uint32_t is_due)
{
    const opp_tracker *tracker = &modulator->tracker;
    uint32_t goes_back =
        ((wanted->d == tracker->former_d) && (wanted->branch == tracker->former_branch)) ? OPP_YES : OPP_NO;
    uint32_t age = OPP_TURN;

    if (is_due != 0u) {
        age = 0u;
    } else if (miss > (uint32_t)OPP_URGENT_MISS) {
        age = OPP_TURN / 24u;
    } else if (miss > (uint32_t)OPP_SMALL_MISS) {
        age = OPP_TURN / 2u;
    } else if ((goes_back != 0u) || (is_tight(&tracker->meter) != 0u) || (tracker->relieved != 0u)) {
        age = OPP_TEN_TURNS;
    } else {
        /* an ordinary change */
    }
    return age;
}

/* The next smaller d than the band's, if there is one. */
static uint32_t relieving_d(const opp_modulator *modulator, const opp_request *request)
{
    uint32_t d = request->d;
#if OPP_BANDS > 0
    if ((request->by_speed != 0u) && (modulator->band < (uint32_t)OPP_BANDS)) {
        d = opp_band_d[modulator->band];
    }
#else
    (void)modulator;
#endif
    return d;
}

/* Changes that follow each other closely use up the devices' switchings. While they do, a smaller d makes room. It is
 * only taken with a change that is due anyway, and left after ten calm periods. */
static void relieve(opp_modulator *modulator, const opp_request *request, opp_place *wanted)
{
    opp_tracker *tracker = &modulator->tracker;
    uint32_t d = relieving_d(modulator, request);

    if ((tracker->relieved != 0u) && (tracker->age == OPP_TEN_TURNS)) {
        tracker->relieved = 0u;
    }
    if ((tracker->relieved != 0u) && (d != request->d)) {
        opp_place smaller_d = modulator->place;
        if (locate(modulator, d, request, (uint32_t)OPP_HYSTERESIS, &smaller_d) == OPP_OK) {
            *wanted = smaller_d;
        }
    }
}

/* The angle, from the start of the period, of the change to `wanted`; UINT32_MAX while it is put off. */
static uint32_t time_change(opp_modulator *modulator, const opp_request *request, const opp_course *course,
                            const opp_place *held, opp_place *wanted)
{
    opp_tracker *tracker = &modulator->tracker;
    uint32_t miss = magnitude(held->m - wanted->m);
    uint32_t is_due =
        ((request->d < held->d) && (wanted->d < held->d)) ? OPP_YES : OPP_NO; /* the speed has left the band */
    uint32_t way = 0u;

    if (tracker->age < least_age(modulator, wanted, miss, is_due)) {
        modulator->waited = 0u;
        return UINT32_MAX;
    }
    if ((is_due == 0u) && (tracker->relieved == 0u) && (tracker->unrest > OPP_TEN_TURNS)
        && (is_tight(&tracker->meter) != 0u)) {
        tracker->relieved = 1u;
        relieve(modulator, request, wanted);
    }
    if (miss <= (uint32_t)OPP_GROSS_MISS) {
        way = way_left(modulator, wanted, position_of(modulator, course->angle, 0u));
    }
    modulator->waited += course->step;
    return way;
}

/* The pattern in use, carried along m at least: a voltage angle that has left its branch only costs distortion. */
static opp_place carried_place(const opp_modulator *modulator, const opp_request *request)
{
    opp_request along_m = *request;

    along_m.voltage_angle = modulator->tracker.voltage_angle;
    return held_place(modulator, &along_m);
}

static void take_tracked(opp_modulator *modulator, const opp_place *place)
{
    take(modulator, place);
    modulator->tracker.middle_flux = integrate_wave(&modulator->wave, modulator->tracker.fluxes);
}

/* Runs the pattern in use up to the change to `wanted`, and that one from there. */
static void run_patterns(opp_modulator *modulator, const opp_clock *clock, const opp_request *request,
                         const opp_course *course, opp_place *wanted, uint32_t has_moved, opp_output *output)
{
    opp_tracker *tracker = &modulator->tracker;
    uint32_t join = ((modulator->place.d == 0u) || (has_moved != 0u)) ? OPP_YES : OPP_NO;
    uint32_t first = 0u;
    uint32_t holds = 0u;
    opp_plan plan;

    start_plan(modulator, clock, course, &plan);
    plan.spare = ((tracker->unrest > 0u) && (is_tight(&tracker->meter) != 0u)) ? OPP_YES : OPP_NO;
    if (is_change(&modulator->place, wanted) != 0u) {
        opp_place held = carried_place(modulator, request);
        first = time_change(modulator, request, course, &held, wanted);
        if (is_change(&modulator->place, wanted) == 0u) {
            first = 0u; /* the relief has led back to the pattern in use */
        } else if ((first > 0u) && (first >= course->step)) {
            take_tracked(modulator, &held);
            holds = 1u;
            if (first != UINT32_MAX) {
                output->flags |= OPP_WAITING;
            }
        } else {
            if (first > 0u) {
                run_wave(modulator, clock, &plan, 0u, first, join, output);
            }
            tracker->former_d = held.d;
            tracker->former_branch = held.branch;
            tracker->age = 0u;
            stir(tracker);
            join = 1u;
            output->flags |= OPP_CHANGED;
        }
    }
    if (holds != 0u) {
        first = 0u;
    } else {
        modulator->waited = 0u;
        tracker->voltage_angle = request->voltage_angle;
        take_tracked(modulator, wanted);
    }
    run_wave(modulator, clock, &plan, first, course->step, join, output);
    if (write_off(tracker, &plan) != 0u) {
        output->flags |= OPP_LIMITED;
    }
}

/* The place that the smoothed commands ask for. */
static opp_status request_pattern(opp_modulator *modulator, const opp_command *command, const opp_course *course,
                                  opp_request *request, opp_place *wanted, uint32_t *flags)
{
    opp_status status;

    /* The first estimates of the speed are rough, and the hysteresis must not hold on to a band that they chose. */
    if (((uint64_t)modulator->tracker.smoothing.samples * course->pace) < ((uint64_t)OPP_HALF * 6u)) {
        modulator->band = smaller(modulator->band, 1u);
    }
    request->d = (command->d != 0u) ? command->d : d_for_speed(modulator, course->band_pace, command->period, flags);
    request->m = course->m;
    request->voltage_angle = limited_angle(&modulator->place, course->voltage_angle);
    request->by_speed = ((command->d == 0u) && (OPP_BANDS > 0)) ? OPP_YES : OPP_NO;
    if (request->d == 0u) {
        return OPP_BELOW_BANDS;
    }
    if (request->voltage_angle != course->voltage_angle) {
        *flags |= OPP_LIMITED;
    }
    *wanted = modulator->place;
    status = choose(modulator, request, wanted, flags);
    if (status == OPP_OK) {
        relieve(modulator, request, wanted);
    }
    return status;
}

/* `carrier` is NULL, or the firmware's plan for a speed below the bands. It is not for the firmware to call. But as a
 * static function it would be inlined, and cost its stack without tracking too. */
opp_status opp_run_tracking(opp_modulator *modulator, const opp_clock *clock, const opp_command *command,
                            const opp_switchings carrier[], opp_output *output);

opp_status opp_run_tracking(opp_modulator *modulator, const opp_clock *clock, const opp_command *command,
                            const opp_switchings carrier[], opp_output *output)
{
    opp_tracker *tracker = &modulator->tracker;
    int32_t m = between(0, command->m, OPP_MOST_M);
    uint32_t was_reversed = modulator->reversed;
    opp_course course;
    opp_request request;
    opp_place wanted;
    opp_status status;
    uint32_t phase;

    tracker->last_speed = speed_of(command->advance, command->period);
    for (phase = 0u; phase < 3u; phase++) {
        tracker->last_account[phase] = tracker->account[phase];
    }
    smooth(&tracker->smoothing, command, m, tracker->last_speed, &course);
    if (course.speed != 0) {
        modulator->reversed = (course.speed < 0) ? OPP_YES : OPP_NO;
    }
    tracker->age = aged(tracker->age, course.pace);
    tracker->unrest = reduced(tracker->unrest, course.pace / 32u);
    tracker->leap_age = aged(tracker->leap_age, course.pace);
    if ((course.has_leapt != 0u) && (tracker->leap_age >= OPP_ONE_STEP)) {
        tracker->leap_age = 0u;
        stir(tracker);
    }
    status = request_pattern(modulator, command, &course, &request, &wanted, &output->flags);
    if (status == OPP_OK) {
        uint32_t has_moved = (modulator->reversed ^ was_reversed) | course.has_leapt;
        int32_t excess = lasting_excess(&tracker->smoothing, course.m - wanted.m, &course);
        book_period(modulator, command, m - between(m - OPP_MOST_M, excess, m));
        run_patterns(modulator, clock, &request, &course, &wanted, has_moved, output);
        flag_stand_in(modulator, course.band_pace, clock->period, &output->flags);
    } else if ((status == OPP_BELOW_BANDS) && (carrier != NULL)) {
        book_period(modulator, command, m);
        pass_carrier(modulator, clock, carrier, output);
        book_carrier(modulator, clock->period, output);
    } else {
        for (phase = 0u; phase < 3u; phase++) {
            tracker->account[phase] = 0; /* what drives the phases now is not known */
        }
    }
#if OPP_LIMITS_COMMON_MODE
    if (has_switchings(status, output) != 0u) {
        keep_common_mode(modulator, clock, output);
    }
#endif
    close_account(tracker->account);
    if (status != OPP_OK) {
        modulator->place.d = 0u; /* so the next pattern is joined afresh */
        tracker->age = OPP_TEN_TURNS;
    }
    count_switchings(&tracker->meter, command, tracker->last_speed, modulator->place.d, output);
    if (is_too_fast(&tracker->meter) != 0u) {
        output->flags |= OPP_TOO_FAST;
    }
    return status;
}

static void start_tracker(opp_tracker *tracker, uint32_t timer_hz)
{
    uint32_t phase;

    tracker->on = 0u;
    tracker->last_speed = 0;
    tracker->age = OPP_TEN_TURNS;
    tracker->former_d = 0u;
    tracker->former_branch = 0u;
    tracker->voltage_angle = 0u;
    tracker->unrest = 0u;
    tracker->leap_age = OPP_TEN_TURNS;
    tracker->relieved = 0u;
    tracker->smoothing.samples = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        tracker->account[phase] = 0;
        tracker->last_account[phase] = 0;
    }
    start_meter(&tracker->meter, timer_hz);
}
