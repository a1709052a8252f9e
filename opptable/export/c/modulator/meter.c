/* ---- Tracking: the count of each device's switchings over the last ten turns.
 * A log holds the switchings of one half of a leg. With two or three levels these turn on its two devices in turn.
 * Each is stamped with the odometer's travel, over 2^16.
 */

/* Ten turns, and 0.7 degrees so that no rounding hides a switching at their start. */
#define OPP_WINDOW ((OPP_TEN_TURNS >> 16) + 4u)

static const uint32_t opp_log_length = OPP_LOG_LENGTH;
static const uint32_t opp_logs = 3 * OPP_HALVES;

static uint32_t aged(uint32_t age, uint32_t advance)
{
    return smaller(age + (advance / 32u), OPP_TEN_TURNS);
}

static void start_meter(opp_meter *meter, uint32_t timer_hz)
{
    uint32_t i;

    start_odometer(&meter->odometer, timer_hz);
    meter->allowed = opp_log_length - 1u;
    meter->fullest = 0u;
    meter->d = 0u;
    meter->d_age = 0u;
    meter->calm = OPP_TURN;
    meter->next_log = 0u;
    for (i = 0u; i < opp_logs; i++) {
        meter->logs[i].first = 0u;
        meter->logs[i].count = 0u;
    }
}

/* The switchings that a log may hold. Far down in the lowest band the limit allows more than fit into it. */
static uint32_t allowance(opp_meter *meter, uint32_t d, uint32_t travel)
{
    const uint32_t devices = (OPP_TWO_LEVELS != 0) ? 2u : (4u * (uint32_t)OPP_HIGHEST_LEVEL);
    uint32_t turn_ons; /* of one device at the limit, times 256 */
    uint32_t allowed;

#if OPP_BANDS > 0
    (void)d;
    (void)travel;
    turn_ons = ((time_of_ten_turns(&meter->odometer) / 4u) * switchings_of(OPP_MAX_D)) / (32u * devices);
#else
    meter->d_age = smaller(meter->d_age + travel, OPP_TEN_TURNS);
    if ((d >= meter->d) || (meter->d_age == OPP_TEN_TURNS)) {
        meter->d = d;
        meter->d_age = 0u;
    }
    turn_ons = (2560u * switchings_of(meter->d)) / devices;
#endif
    /* 2 % more, but at least one: a window can always catch an edge at both of its ends. A further 1/32 keeps rounding
     * from taking that one away at the very top of a band. */
    allowed = larger(turn_ons + (turn_ons / 51u), turn_ons + 264u) / 256u;
    return smaller(allowed * (devices / (uint32_t)OPP_HALVES), opp_log_length - 1u);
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

static void drop_expired(opp_log *log, uint32_t stamp)
{
    while ((log->count > 0u) && (((stamp - log->stamps[log->first]) & 0xFFFFu) >= OPP_WINDOW)) {
        drop_oldest(log);
    }
}

static void log_switching(opp_meter *meter, opp_log *log, uint32_t stamp)
{
    uint32_t slot;

    drop_expired(log, stamp);
    if (log->count == opp_log_length) {
        drop_oldest(log);
    }
    slot = (uint32_t)log->first + log->count;
    log->stamps[(slot < opp_log_length) ? slot : (slot - opp_log_length)] = (uint16_t)stamp;
    log->count++;
    meter->fullest = larger(meter->fullest, log->count);
}

/* Logs a period's switchings, in which the odometer will go `travel` further at `speed`. */
static void log_period(opp_meter *meter, uint32_t speed, uint32_t travel, const opp_output *output)
{
    uint32_t phase;
    uint32_t i;

    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &output->phases[phase];
        int32_t before = output->first_levels[phase];
        for (i = 0u; i < list->count; i++) {
            uint32_t half = ((before + list->levels[i]) < 0) ? (uint32_t)1u : (uint32_t)0u;
            uint32_t stamp = (meter->odometer.travel + smaller(travel_in(speed, list->ticks[i]), travel)) >> 16;
            log_switching(meter, &meter->logs[(phase * (uint32_t)OPP_HALVES) + half], stamp);
            before = list->levels[i];
        }
    }
}

/* `d` is that of the pattern in use, or 0. */
static void count_switchings(opp_meter *meter, const opp_command *command, int32_t commanded_speed, uint32_t d,
                             const opp_output *output)
{
    opp_odometer *odometer = &meter->odometer;
    uint32_t travel = travel_of(odometer, command->advance);
    uint32_t speed = magnitude(commanded_speed);
    uint32_t allowed_before = meter->allowed;
    uint32_t i;

    if ((OPP_BANDS > 0) && (d == 0u)) {
        /* Ten slow turns of carrier PWM would not fit into the logs, so it is counted as if the speed were higher. */
        speed = larger(speed, odometer->top_speed);
        travel = smaller(travel_in(speed, command->period), OPP_QUARTER_TURN);
    }
    meter->fullest = 0u;
    log_period(meter, speed, travel, output);
    move_odometer(odometer, command, travel);
    /* One log a period is enough: until then its count can only be too high. */
    drop_expired(&meter->logs[meter->next_log], odometer->travel >> 16);
    meter->next_log = ((meter->next_log + 1u) < opp_logs) ? (meter->next_log + 1u) : 0u;
    for (i = 0u; i < opp_logs; i++) {
        meter->fullest = larger(meter->fullest, meter->logs[i].count);
    }
    meter->allowed = allowance(meter, d, travel);
    meter->calm = smaller(meter->calm + travel, OPP_TURN);
    if (meter->fullest > smaller(allowed_before, meter->allowed)) {
        meter->calm = 0u;
    }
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
