/* ---- Without tracking: each phase has the pattern's level at the commanded angle. */

/* Steer a phase along the wave from the angle `first` to `last`. At the start of the period it is at `position`. */
static void follow(opp_modulator *modulator, const opp_clock *clock, uint32_t index, uint32_t position, uint32_t first,
                   uint32_t last, opp_switchings *list)
{
    const opp_wave *wave = &modulator->wave;
    opp_phase *phase = &modulator->phases[index];
    uint32_t dead = (modulator->dead_ticks != 0u) ? dead_angle(modulator, clock) : 0u;
    uint32_t within = (position + first) & (OPP_HALF - 1u);
    uint32_t origin = first - within; /* of this half period; it may wrap round */
    uint32_t edge = edges_before(wave, within);
    uint32_t from = (first > 0u) ? tick_at(clock, first) : 0u;
    int32_t sign = sign_at(position + first);
    int32_t target = sign * wave->levels[edge];
    uint32_t passed;

    for (passed = 0u; passed <= wave->count; passed++) {
        uint32_t angle = UINT32_MAX;
        uint32_t ahead = UINT32_MAX;
        int32_t next = target;
        uint32_t until;
        if (edge == wave->count) {
            edge = 0u;
            origin += OPP_HALF;
            sign = -sign;
        }
        if (wave->count > 0u) {
            angle = origin + wave->angles[edge];
            ahead = angle - first;
            edge++;
            next = sign * wave->levels[edge];
            if (dead != 0u) {
                angle = first + reduced(ahead, delay_of(dead, modulator->current_signs[index], target, next));
            }
        }
        until = tick_at(clock, smaller(angle, last));
        /* An angle that slips back a little, or a current that turns, must not run through an edge a second time. */
        if ((phase->level != target) && ((passed > 0u) || (next != phase->level) || (ahead > (OPP_GUARD + dead)))) {
            steer(clock, phase, target, from, until, list);
        }
        if (angle >= last) {
            break;
        }
        from = until;
        target = next;
    }
}

static void follow_all(opp_modulator *modulator, const opp_clock *clock, uint32_t angle, uint32_t first, uint32_t last,
                       opp_output *output)
{
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        follow(modulator, clock, phase, position_of(modulator, angle, phase), first, last, &output->phases[phase]);
    }
}

static uint32_t can_stand_for(const opp_place *old, const opp_place *wanted)
{
    int32_t miss = old->m - wanted->m;

    return ((miss <= OPP_HOLD) && (-miss <= OPP_HOLD)) ? 1u : 0u;
}

/* The angle of the change to `wanted`, from the start of the period: 0 if the pattern in use will not do any longer.
 * Until then that pattern is carried along with the request. */
static uint32_t wait_for_change(opp_modulator *modulator, const opp_clock *clock, const opp_request *request,
                                const opp_place *wanted, uint32_t angle)
{
    uint32_t way = way_left(modulator, wanted, position_of(modulator, angle, 0u));
    uint32_t will_do = can_stand_for(&modulator->place, wanted);

    if ((way > 0u) && ((way >= clock->advance) || (will_do == 0u))) {
        opp_place held = held_place(modulator, request);
        if ((will_do != 0u) || (can_stand_for(&held, wanted) != 0u)) {
            take(modulator, &held);
        } else {
            way = 0u;
        }
    }
    return way;
}

static opp_status run_plain(opp_modulator *modulator, const opp_clock *clock, const opp_command *command,
                            opp_output *output)
{
    opp_place wanted = modulator->place;
    opp_request request;
    uint32_t first = 0u;
    opp_status status;

    if (command->advance != 0) {
        modulator->reversed = (command->advance < 0) ? OPP_YES : OPP_NO;
    }
    request.d = (command->d != 0u) ? command->d : d_for_speed(modulator, clock->advance, clock->period, &output->flags);
    request.m = command->m;
    request.voltage_angle = limited_angle(&modulator->place, command->voltage_angle);
    request.by_speed = ((command->d == 0u) && (OPP_BANDS > 0)) ? OPP_YES : OPP_NO;
    if (request.d == 0u) {
        modulator->place.d = 0u;
        return OPP_BELOW_BANDS;
    }
    if (request.voltage_angle != command->voltage_angle) {
        output->flags |= OPP_LIMITED;
    }
    status = choose(modulator, &request, &wanted, &output->flags);
    if ((status != OPP_OK) && ((status != OPP_ERROR_NO_PATTERN) || (wanted.d == 0u))) {
        return status;
    }
    if (is_change(&modulator->place, &wanted) != 0u) {
        first = wait_for_change(modulator, clock, &request, &wanted, command->angle);
        if (first > 0u) {
            follow_all(modulator, clock, command->angle, 0u, smaller(first, clock->advance), output);
        }
        output->flags |= ((first > 0u) && (first >= clock->advance)) ? OPP_WAITING : OPP_CHANGED;
    }
    if ((output->flags & OPP_WAITING) != 0u) {
        modulator->waited += clock->advance;
    } else {
        modulator->waited = 0u;
        take(modulator, &wanted);
        follow_all(modulator, clock, command->angle, first, clock->advance, output);
    }
    flag_stand_in(modulator, clock->advance, clock->period, &output->flags);
    return OPP_OK;
}
