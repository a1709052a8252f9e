/* ---- Tracking: the count of each device's switchings over the last ten periods.
 * A log holds the switchings of one half of a leg. With two or three levels these turn on its two devices in turn.
 */

#define OPP_TURN UINT32_C(0x08000000) /* in the unit of the meter's time, and of ages */
#define OPP_TEN_TURNS (10u * OPP_TURN)

static const uint32_t opp_log_length = OPP_LOG_LENGTH;

static uint32_t aged(uint32_t age, uint32_t advance)
{
    return smaller(age + (advance / 32u), OPP_TEN_TURNS);
}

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

static void start_meter(opp_meter *meter, uint32_t timer_hz)
{
    uint32_t i;

    meter->now = 0u;
    meter->top_speed = top_speed_of(timer_hz);
    meter->window = 0u;
    meter->allowed = UINT32_C(65536);
    meter->fullest = 0u;
    meter->d = 0u;
    meter->d_age = 0u;
    meter->calm = OPP_TURN;
    for (i = 0u; i < (3u * (uint32_t)OPP_HALVES); i++) {
        meter->logs[i].first = 0u;
        meter->logs[i].count = 0u;
    }
}

/* Sets the window, and the switchings that a log may hold in it. Far down in the lowest band, ten periods would
 * not fit into the logs. The window then stays shorter, and the pattern has over a tenth to spare anyway. */
static void set_allowance(opp_meter *meter, uint32_t d, const opp_course *course)
{
    const uint32_t devices = (OPP_TWO_LEVELS != 0) ? 2u : (4u * (uint32_t)OPP_HIGHEST_LEVEL);
    uint32_t window = OPP_TEN_TURNS >> 16;
    uint32_t turn_ons; /* of one device at the limit, times 256 */
    uint32_t allowed;

#if OPP_BANDS > 0
    uint32_t top_speed = meter->top_speed;
    uint32_t speed = larger(course->band_speed, top_speed - (top_speed / 8u));

    (void)d;
    while (speed >= UINT32_C(0x20000)) {
        speed /= 2u;
        top_speed /= 2u;
    }
    window = (window * top_speed) / larger(speed, 1u);
    meter->d = (uint32_t)OPP_MAX_D;
#else
    meter->d_age = aged(meter->d_age, course->pace);
    if ((d >= meter->d) || (meter->d_age == OPP_TEN_TURNS)) {
        meter->d = d;
        meter->d_age = 0u;
    }
#endif
    turn_ons = (window * switchings_of(meter->d)) / (8u * devices);
    /* 2 % more, but at least one: a window can always catch an edge at both of its ends. */
    allowed = larger(turn_ons + (turn_ons / 50u), turn_ons + 288u) / 256u;
    meter->window = window + 4u; /* rounding must not hide a switching at its end */
    meter->allowed = allowed * (devices / (uint32_t)OPP_HALVES);
}

static void drop_oldest(opp_log *log)
{
    uint32_t next = (uint32_t)log->first + 1u;

    if (next == opp_log_length) {
        next = 0u;
    }
    log->first = (uint16_t)next;
    log->count--;
}

static void drop_expired(opp_log *log, uint32_t stamp, uint32_t window)
{
    while ((log->count > 0u) && (((stamp - log->stamps[log->first]) & 0xFFFFu) >= window)) {
        drop_oldest(log);
    }
}

static void log_switching(opp_meter *meter, opp_log *log, uint32_t stamp)
{
    uint32_t slot;

    drop_expired(log, stamp, meter->window);
    if (log->count == opp_log_length) {
        drop_oldest(log);
    }
    slot = (uint32_t)log->first + log->count;
    log->stamps[(slot < opp_log_length) ? slot : (slot - opp_log_length)] = (uint16_t)stamp;
    log->count++;
    meter->fullest = larger(meter->fullest, log->count);
}

/* The meter's time for so many ticks, up to sixteen turns: the stamps would wrap round after 32. */
static uint32_t meter_time(uint32_t speed, uint32_t ticks)
{
    uint64_t time = ((uint64_t)speed * ticks) >> 11;

    return (time < OPP_HALF) ? (uint32_t)time : OPP_HALF;
}

/* Logs a period's switchings. `levels` are those at its start. */
static void count_switchings(opp_meter *meter, const opp_course *course, uint32_t period, const int32_t levels[3],
                             const opp_output *output)
{
    uint32_t speed = (OPP_BANDS > 0) ? meter->top_speed : magnitude(course->speed);
    uint32_t phase;
    uint32_t i;

    meter->fullest = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &output->phases[phase];
        int32_t before = levels[phase];
        for (i = 0u; i < list->count; i++) {
            uint32_t half = ((before + list->levels[i]) < 0) ? (uint32_t)1u : (uint32_t)0u;
            uint32_t stamp = (meter->now + meter_time(speed, list->ticks[i])) >> 16;
            log_switching(meter, &meter->logs[(phase * (uint32_t)OPP_HALVES) + half], stamp);
            before = list->levels[i];
        }
    }
    meter->now += meter_time(speed, period);
    for (i = 0u; i < (3u * (uint32_t)OPP_HALVES); i++) {
        drop_expired(&meter->logs[i], meter->now >> 16, meter->window);
        meter->fullest = larger(meter->fullest, meter->logs[i].count);
    }
    meter->calm = (meter->fullest > meter->allowed) ? 0u : aged(meter->calm, course->pace);
}

/* A device's count swings within each turn, so this holds for one. */
static uint32_t is_too_fast(const opp_meter *meter)
{
    return (meter->calm < OPP_TURN) ? 1u : 0u;
}

/* Whether a few more changes of pattern could pass the limit. */
static uint32_t is_tight(const opp_meter *meter)
{
    return ((meter->fullest + 6u) > meter->allowed) ? 1u : 0u;
}
