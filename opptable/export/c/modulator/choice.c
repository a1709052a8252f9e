/* ---- Which pattern the commands ask for, and where to change to it. */

/* What a pattern is looked up for. */
typedef struct {
    uint32_t d;
    int32_t m;
    uint32_t voltage_angle; /* within the table */
    uint32_t by_speed;      /* d comes from the bands */
} opp_request;

#if OPP_BANDS > 0
/* Whether the speed is above an entry of opp_band_edges. `speed` is in Hz times 2^16, times the period. */
static uint32_t is_above(uint64_t speed, uint32_t edge, uint32_t period)
{
    return (speed > ((uint64_t)opp_band_edges[edge] * period)) ? 1u : 0u;
}
#endif

/* The d of the speed's band; 0 below the lowest. A band is left downward a sixteenth below its foot. */
static uint32_t d_for_speed(opp_modulator *modulator, uint32_t advance, uint32_t period, uint32_t *flags)
{
#if OPP_BANDS > 0
    uint64_t speed = ((uint64_t)advance * modulator->timer_hz) >> 16;
    uint32_t band = modulator->band;

    while ((band < (uint32_t)OPP_BANDS) && (is_above(speed, band, period) != 0u)) {
        band++;
    }
    while (band > 0u) {
        uint32_t foot = opp_band_edges[band - 1u] - (opp_band_edges[band - 1u] / 16u);
        if (speed >= ((uint64_t)foot * period)) {
            break;
        }
        band--;
    }
    if (is_above(speed, (uint32_t)OPP_BANDS, period) != 0u) {
        *flags |= OPP_ABOVE_BANDS;
    }
    modulator->band = band;
    return (band > 0u) ? (uint32_t)opp_band_d[band - 1u] : 0u;
#else
    (void)modulator;
    (void)advance;
    (void)period;
    (void)flags;
    return (uint32_t)OPP_MIN_D; /* with no limit to go by, the one that heats least */
#endif
}

/* The nearest voltage angle that the table has. Outside it, the end in use is kept three quarters of the way round to
 * the other, so that noise cannot flip between them. */
static uint32_t limited_angle(const opp_place *used, uint32_t voltage_angle)
{
    uint32_t angle = voltage_angle;
#if OPP_HAS_AXIS
    uint32_t width = 2u * (uint32_t)opp_angle_grid[OPP_COLUMNS - 1];
    uint32_t beyond = (angle - OPP_ANGLE_MIN) & OPP_ANGLE_MASK;

    if ((beyond > (width + 8u)) && (beyond < (OPP_ANGLE_MASK - 7u))) {
        uint32_t column = used->row % (uint32_t)OPP_COLUMNS;
        uint32_t gap = (OPP_ANGLE_MASK - width) + 1u;
        uint32_t turning_point = gap / 2u;
        if ((used->d != 0u) && (column == 0u)) {
            turning_point -= gap / 4u;
        }
        if ((used->d != 0u) && ((column + 1u) == (uint32_t)OPP_COLUMNS)) {
            turning_point += gap / 4u;
        }
        angle = OPP_ANGLE_MIN + (((beyond - width) < turning_point) ? width : 0u);
    }
#else
    (void)used;
#endif
    return angle;
}

/* opp_locate for any m: limited to the table, or on the way to six-step. */
static opp_status locate(const opp_modulator *modulator, uint32_t d, const opp_request *request, uint32_t hysteresis,
                         opp_place *place)
{
    if ((d > (uint32_t)OPP_MAX_D) || (opp_block_of[d] < 0)) {
        return OPP_ERROR_D;
    }
    if ((modulator->six_step != 0u) && (wants_six_step(d, request->m, place) != 0u)) {
        locate_stairs(d, request->m, place);
        return OPP_OK;
    }
    return opp_locate(d, between(OPP_M_MIN, request->m, OPP_M_MAX), request->voltage_angle, hysteresis, place);
}

/* The row of this d that is nearest to m and has a pattern. */
static opp_status locate_nearest(const opp_request *request, opp_place *place)
{
    const opp_block *block = &opp_blocks[opp_block_of[request->d]];
    int32_t m = between(OPP_M_MIN, request->m, OPP_M_MAX);
    int32_t nearest = m;
    uint32_t least = UINT32_MAX;
    uint32_t index;

    for (index = 0u; index < (uint32_t)OPP_ROWS; index++) {
        uint32_t distance = magnitude(opp_grid[index] - m);
        /* The row in use counts as nearer than it is, so that noise cannot flip across the hole. */
        if ((place->d == request->d) && (place->m == opp_grid[index])) {
            distance /= 2u;
        }
        if ((block->counts[index * (uint32_t)OPP_COLUMNS] >= 0) && (distance < least)) {
            least = distance;
            nearest = opp_grid[index];
        }
    }
    return opp_locate(request->d, nearest, request->voltage_angle, (uint32_t)OPP_HYSTERESIS, place);
}

#if OPP_BANDS > 0
/* Whether the band's own d has patterns a little to either side of m too. */
static uint32_t is_clear_of_hole(const opp_modulator *modulator, const opp_request *request)
{
    opp_request beside = *request;
    opp_place place = modulator->place;
    int32_t m = between(0, request->m, OPP_M_SQUARE);
    opp_status below;
    opp_status above;

    beside.m = m - (OPP_M_ONE / 400);
    below = locate(modulator, request->d, &beside, 0u, &place);
    beside.m = m + (OPP_M_ONE / 400);
    above = locate(modulator, request->d, &beside, 0u, &place);
    return ((below == OPP_OK) && (above == OPP_OK)) ? 1u : 0u;
}

/* Another d that has a pattern at m: the next smaller ones first, since they keep the limit on the frequency. */
static opp_status locate_stand_in(const opp_modulator *modulator, const opp_request *request, opp_place *place)
{
    opp_status status = OPP_ERROR_NO_PATTERN;
    uint32_t band;

    for (band = modulator->band; (band < (uint32_t)OPP_BANDS) && (status != OPP_OK); band++) {
        status = locate(modulator, opp_band_d[band], request, (uint32_t)OPP_HYSTERESIS, place);
    }
    for (band = modulator->band - 1u; (band > 0u) && (status != OPP_OK); band--) {
        status = locate(modulator, opp_band_d[band - 1u], request, (uint32_t)OPP_HYSTERESIS, place);
    }
    return status;
}
#endif

/* The place that the request asks for. `wanted` comes in as the place in use, and an error keeps it. */
static opp_status choose(opp_modulator *modulator, const opp_request *request, opp_place *wanted, uint32_t *flags)
{
    opp_status status = locate(modulator, request->d, request, (uint32_t)OPP_HYSTERESIS, wanted);
    uint32_t in_hole = 0u;
    int32_t top;

#if OPP_BANDS > 0
    if (request->by_speed != 0u) {
        uint32_t on_rim =
            ((modulator->in_hole != 0u) && (is_clear_of_hole(modulator, request) == 0u)) ? OPP_YES : OPP_NO;
        if ((status == OPP_ERROR_NO_PATTERN) || (on_rim != 0u)) {
            opp_place stand_in = modulator->place;
            if (locate_stand_in(modulator, request, &stand_in) == OPP_OK) {
                *wanted = stand_in;
                status = OPP_OK;
                in_hole = 1u;
            }
        }
    }
#endif
    modulator->in_hole = in_hole;
    if (status == OPP_ERROR_NO_PATTERN) {
        *flags |= OPP_LIMITED;
        if ((request->by_speed != 0u) || (modulator->tracker.on != 0u)) {
            status = locate_nearest(request, wanted);
        }
    }
    top = (is_six_step(wanted) != 0u) ? OPP_M_SQUARE : OPP_M_MAX;
    if ((request->m < OPP_M_MIN) || (request->m > top)) {
        *flags |= OPP_LIMITED;
    }
    return status;
}

/* Flags a larger d that stands in for the band's own, above the top of its own band. */
static void flag_stand_in(const opp_modulator *modulator, uint32_t advance, uint32_t period, uint32_t *flags)
{
#if OPP_BANDS > 0
    if (modulator->in_hole != 0u) {
        uint64_t speed = ((uint64_t)advance * modulator->timer_hz) >> 16;
        uint32_t top = (uint32_t)OPP_BANDS - (uint32_t)opp_block_of[modulator->place.d];
        if (is_above(speed, top, period) != 0u) {
            *flags |= OPP_ABOVE_BANDS;
        }
    }
#else
    (void)modulator;
    (void)advance;
    (void)period;
    (void)flags;
#endif
}

/* Whether going from one place to the other is a change of pattern. */
static uint32_t is_change(const opp_place *used, const opp_place *wanted)
{
    return ((used->d != 0u) && ((wanted->d != used->d) || (wanted->branch != used->branch))) ? 1u : 0u;
}

/* The pattern in use, carried to the request as far as its branch goes. */
static opp_place held_place(const opp_modulator *modulator, const opp_request *request)
{
    opp_place held = modulator->place;

    if ((locate(modulator, held.d, request, 128u, &held) != OPP_OK) || (held.branch != modulator->place.branch)) {
        held = modulator->place;
    }
    return held;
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

/* The same, but the whole wait is at most 60 degrees: on a fast ramp the wanted row moves on, and its angle with it. */
static uint32_t way_left(const opp_modulator *modulator, const opp_place *wanted, uint32_t position)
{
    return smaller(way_to_change(&modulator->place, wanted, position), reduced(OPP_SIXTH, modulator->waited));
}
