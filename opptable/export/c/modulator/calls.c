/* ---- The calls of opp_modulator.h that start the modulator and run a period. */

void opp_start(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3])
{
    static const opp_place nowhere = {0u, 0, 0u, 0u, 0u, 0u, 0u, 0u, 0u, 0u, 0u, 0u};
    uint32_t phase;

    modulator->min_ticks = (uint32_t)((((uint64_t)OPP_MIN_PULSE_TIME * timer_hz) + UINT32_MAX) >> 32);
    modulator->timer_hz = timer_hz;
    modulator->band = 0u;
    modulator->reversed = 0u;
    modulator->waited = 0u;
    modulator->place = nowhere;
    modulator->wave.count = 0u;
    modulator->wave.levels[0] = 0;
    modulator->max_edges = 0u;
    modulator->six_step = 0u;
    modulator->in_hole = 0u;
    modulator->released = 1u;
    modulator->dead_ticks = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        modulator->current_signs[phase] = 0;
    }
    take_levels(modulator, levels);
#if OPP_LIMITS_COMMON_MODE
    modulator->common_mode.margin_ticks = (uint32_t)((((uint64_t)OPP_MARGIN_TIME * timer_hz) + UINT32_MAX) >> 32);
    take_legs(modulator);
#endif
    start_tracker(&modulator->tracker, timer_hz);
}

void opp_start_tracking(opp_modulator *modulator, uint32_t timer_hz, const int_least8_t levels[3])
{
    opp_start(modulator, timer_hz, levels);
    modulator->tracker.on = 1u;
}

void opp_dead_time(opp_modulator *modulator, uint32_t dead_ticks, const int32_t currents[3])
{
    uint32_t phase;

    modulator->dead_ticks = smaller(dead_ticks, OPP_MAX_CONTROL_PERIOD / 16u);
    for (phase = 0u; phase < 3u; phase++) {
        modulator->current_signs[phase] = clipped(currents[phase], 1);
    }
}

static void start_period(opp_modulator *modulator, const opp_command *command, opp_clock *clock, opp_output *output)
{
    uint32_t phase;

    clock->period = command->period;
    set_advance(clock, magnitude(command->advance));
    /* A pulse that is no longer than the dead time would never turn its device on. */
    clock->width = larger(smaller(modulator->min_ticks, OPP_HALF), modulator->dead_ticks + 1u);
    clock->room = opp_most_switchings;
    if (modulator->max_edges != 0u) {
        clock->room = smaller(clock->room, modulator->max_edges);
    }
    output->flags = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        output->phases[phase].count = 0u;
        output->first_levels[phase] = (int_least8_t)modulator->phases[phase].level;
        if (modulator->phases[phase].ready_tick == UINT32_MAX) {
            modulator->phases[phase].ready_tick = clock->width;
        }
    }
#if OPP_LIMITS_COMMON_MODE
    start_legs(&modulator->common_mode, clock, output);
#endif
}

opp_status opp_modulate_or_carrier(opp_modulator *modulator, const opp_command *command,
                                   const opp_switchings carrier[3], opp_output *output)
{
    opp_status status = OPP_ERROR_PERIOD;
    opp_clock clock;
    uint32_t phase;

    start_period(modulator, command, &clock, output);
    if ((clock.period > 0u) && (clock.period <= OPP_MAX_CONTROL_PERIOD)
        && (clock.advance <= (uint32_t)OPP_MAX_ADVANCE)) {
        if (modulator->tracker.on != 0u) {
            status = opp_run_tracking(modulator, &clock, command, carrier, output);
        } else {
            status = run_plain(modulator, &clock, command, output);
            if ((status == OPP_BELOW_BANDS) && (carrier != NULL)) {
                pass_carrier(modulator, &clock, carrier, output);
            }
#if OPP_LIMITS_COMMON_MODE
            if (has_switchings(status, output) != 0u) {
                keep_common_mode(modulator, &clock, output);
            }
#endif
        }
        for (phase = 0u; phase < 3u; phase++) {
            pass_period(&clock, &modulator->phases[phase]);
#if OPP_LIMITS_COMMON_MODE
            pass_period(&clock, &modulator->common_mode.legs[phase]);
            pass_period(&clock, &modulator->common_mode.margins[phase]);
#endif
        }
    }
#if OPP_LIMITS_COMMON_MODE
    if (has_switchings(status, output) == 0u) {
        for (phase = 0u; phase < 3u; phase++) {
            output->first_levels[phase] = (int_least8_t)modulator->common_mode.legs[phase].level;
        }
    }
#endif
    if ((status == OPP_OK) || (status == OPP_BELOW_BANDS)) { /* after an error, the phases stay in the same hands */
        modulator->released = ((status == OPP_BELOW_BANDS) && (carrier == NULL)) ? OPP_YES : OPP_NO;
    }
    if (is_six_step(&modulator->place) != 0u) {
        output->flags |= OPP_SIX_STEP;
    }
    output->m = modulator->place.m;
    output->d = modulator->place.d;
    return ((output->flags & OPP_CARRIER) != 0u) ? OPP_OK : status;
}

opp_status opp_modulate(opp_modulator *modulator, const opp_command *command, opp_output *output)
{
    return opp_modulate_or_carrier(modulator, command, NULL, output);
}

opp_status opp_modulate_from(opp_modulator *modulator, const opp_command *command, const int_least8_t levels[3],
                             opp_output *output)
{
    if (modulator->released != 0u) {
        take_levels(modulator, levels);
#if OPP_LIMITS_COMMON_MODE
        take_legs(modulator);
#endif
    }
    return opp_modulate(modulator, command, output);
}
