/* ---- Tracking: how far the fundamental has turned, and how long its last ten turns took.
 * It goes by the commanded advance, since the smoothed speed lags on a ramp, and is stirred by steps of the angle.
 */

#define OPP_TURN UINT32_C(0x08000000) /* in the unit of the odometer, and of ages */
#define OPP_TEN_TURNS (10u * OPP_TURN)
#define OPP_QUARTER_TURN (OPP_TURN / 4u)

/* An advance that goes back by less than this is noise, and not the other sense of rotation. */
#define OPP_BACKLASH (20 * OPP_DEGREE)

/* Of a whole leg in a turn. */
static uint32_t switchings_of(uint32_t d)
{
    return (4u * d) + ((OPP_TWO_LEVELS != 0) ? 2u : 0u);
}

/* The speed at the top of the lowest band: opp_band_edges[1] * 2^22 / timer_hz, by long division. */
static uint32_t top_speed_of(uint32_t timer_hz)
{
    uint32_t speed = 0u;
#if OPP_BANDS > 0
    uint64_t rest = (uint64_t)opp_band_edges[1] << 22;
    uint64_t part = (uint64_t)timer_hz << 30;
    uint32_t bit;

    for (bit = 0u; bit < 30u; bit++) {
        part /= 2u;
        speed *= 2u;
        if (rest >= part) {
            rest -= part;
            speed++;
        }
    }
#else
    (void)timer_hz;
#endif
    return speed;
}

/* The time before the start counts as turns at the top of the highest band, which allow the fewest switchings. */
static void start_odometer(opp_odometer *odometer, uint32_t timer_hz)
{
    uint32_t time = ((OPP_QUARTER_TURN >> 12) * switchings_of(OPP_MIN_D)) / switchings_of(OPP_MAX_D);
    uint32_t i;

    odometer->travel = 0u;
    odometer->sense = 0;
    odometer->back = 0;
    odometer->expected = 0u;
    odometer->lead = 0;
    odometer->drift = 0;
    odometer->steady_turns = 0u;
    odometer->slip = 0;
    odometer->top_speed = top_speed_of(timer_hz);
    odometer->running_time = 0u;
    odometer->total_time = (OPP_QUARTERS - 1u) * time;
    odometer->spare = 0u;
    for (i = 0u; i < OPP_QUARTERS; i++) {
        odometer->times[i] = (uint16_t)time;
    }
}

/* The travel in so many ticks at a speed, up to sixteen turns. */
static uint32_t travel_in(uint32_t speed, uint32_t ticks)
{
    uint64_t travel = ((uint64_t)speed * ticks) >> 11;

    return (travel < OPP_HALF) ? (uint32_t)travel : OPP_HALF;
}

/* How far an advance leads beyond the furthest angle so far. */
static uint32_t travel_of(opp_odometer *odometer, int32_t advance)
{
    int32_t angle = 0;

    if (odometer->sense == 0) {
        odometer->sense = clipped(advance, 1);
    }
    odometer->back -= odometer->sense * advance;
    if (odometer->back > OPP_BACKLASH) {
        odometer->sense = -odometer->sense;
        odometer->back = -odometer->back;
    }
    if (odometer->back < 0) {
        angle = -odometer->back;
        odometer->back = 0;
    }
    angle += high_product(angle, odometer->slip);
    return (uint32_t)angle / 32u;
}

/* The one nearer to zero, or zero if their signs differ. */
static int32_t common_part(int32_t one, int32_t other)
{
    return (other < 0) ? between(other, one, 0) : between(0, one, other);
}

/* Only a drift that has kept on for six turns, to a degree, is a slip: steps of the angle give uneven ones. */
static void judge_drift(opp_odometer *odometer, int32_t drift)
{
    int32_t lasting = common_part(drift, odometer->drift);
    int32_t share = lasting + times(lasting, lasting, 32u); /* of the advance, and not of the turn */

    if (magnitude(drift - odometer->drift) > (uint32_t)OPP_DEGREE) {
        odometer->steady_turns = 0u;
    }
    odometer->steady_turns = smaller(odometer->steady_turns + 1u, 6u);
    if (odometer->steady_turns < 6u) {
        share = common_part(share, odometer->slip);
    }
    odometer->slip = (magnitude(share) > ((uint32_t)OPP_DEGREE / 2u)) ? share : 0;
    odometer->drift = drift;
}

/* How far the angle drifts from the sum of the advances, by its mean lead in each turn. */
static void measure_slip(opp_odometer *odometer, const opp_command *command, uint32_t travel)
{
    int32_t lead = clipped(with_sign(command->angle - odometer->expected), 80 * OPP_DEGREE);
    uint32_t to_end = OPP_TURN - (odometer->travel % OPP_TURN);

    odometer->expected += (uint32_t)command->advance;
    odometer->lead += times(lead, (int32_t)smaller(travel, to_end), 27u);
    if (travel >= to_end) {
        uint32_t beyond = travel - to_end;
        judge_drift(odometer, odometer->sense * odometer->lead);
        odometer->expected += (uint32_t)odometer->lead;
        odometer->lead = times(lead - odometer->lead, (int32_t)beyond, 27u);
    }
}

#if OPP_BANDS > 0
static uint32_t quarter_after(uint32_t index)
{
    return ((index + 1u) < OPP_QUARTERS) ? (index + 1u) : 0u;
}

/* Shares a period's time out among the quarter turns that its travel touches. A quarter counts for at most two turns. */
static void time_quarters(opp_odometer *odometer, uint32_t travel, uint32_t period)
{
    const uint32_t longest = (2u * OPP_TURN) - 1u;
    uint32_t time = smaller(travel_in(odometer->top_speed, period), longest);
    uint32_t to_end = OPP_QUARTER_TURN - (odometer->travel % OPP_QUARTER_TURN);
    uint32_t left = travel;

    while (left >= to_end) {
        uint32_t part = (time / 64u) * ((to_end * 64u) / left);
        uint32_t whole = smaller(odometer->running_time + part, longest);
        odometer->times[odometer->spare] = (uint16_t)(whole >> 12);
        odometer->spare = quarter_after(odometer->spare);
        odometer->total_time = (odometer->total_time + (whole >> 12)) - odometer->times[odometer->spare];
        odometer->running_time = whole % 4096u;
        time -= part;
        left -= to_end;
        to_end = OPP_QUARTER_TURN;
    }
    odometer->running_time = smaller(odometer->running_time + time, longest);
}

/* In turns at `top_speed`, times 2^15. Part of the oldest quarter is over. If the speed was rising then, that was its
 * slower part, so it is reckoned at the pace of the quarter before: the result errs on the short side. */
static uint32_t time_of_ten_turns(const opp_odometer *odometer)
{
    uint32_t oldest = odometer->times[quarter_after(odometer->spare)];
    uint32_t slowest = larger(oldest, odometer->times[odometer->spare]);
    uint32_t over = (slowest * ((odometer->travel % OPP_QUARTER_TURN) >> 9)) >> 16;

    return (odometer->total_time + (odometer->running_time >> 12)) - smaller(over, oldest);
}
#endif

static void move_odometer(opp_odometer *odometer, const opp_command *command, uint32_t travel)
{
#if OPP_BANDS > 0
    time_quarters(odometer, travel, command->period);
#endif
    measure_slip(odometer, command, travel);
    odometer->travel += travel;
}
