/* ---- Tracking: the smoothed speed, angle and m on which the pattern runs.
 * A gain is a share of 2^32 in each control period. It grows with the advance, so time constants are angles.
 */

#define OPP_MOST_SPEED INT32_C(0x20000000) /* a turn in 512 ticks */
#define OPP_MOST_GAIN UINT32_C(0x7FFFFFFF)
#define OPP_MOST_SAMPLES UINT32_C(65536)

/* A command that stays further than this from its smoothed value, noise apart, drags that value along at once. */
#define OPP_ANGLE_PLAY OPP_DEGREE
#define OPP_M_PLAY (OPP_M_ONE / 40)
#define OPP_VOLTAGE_ANGLE_PLAY (5 * OPP_DEGREE)

/* An angle that is left behind by more than this leaps to the command. */
#define OPP_LEAP (6 * OPP_DEGREE)

typedef struct {
    int32_t quick; /* a time constant of 9 degrees, and at least four periods */
    int32_t quick_speed; /* four times that */
    int32_t speed; /* half a turn */
    int32_t slow;  /* a turn */
    int32_t trim;
} opp_gains;

/* The smoothed commands of one period. */
typedef struct {
    int32_t speed;  /* with its sign */
    uint32_t angle; /* at the start of the period */
    uint32_t step;  /* of that angle over the period, in the sense of rotation */
    uint32_t pace;  /* the same at `speed` */
    uint32_t band_pace; /* the same without a small trim */
    uint32_t has_leapt; /* the angle has made a step too large to catch up with */
    int32_t m;
    uint32_t voltage_angle;
    int32_t slow_gain;
} opp_course;

static int32_t whole_part(uint64_t value)
{
    return with_sign((uint32_t)(value >> 32));
}

static uint64_t with_fraction(int32_t value)
{
    uint32_t bits = (uint32_t)value;

    return (uint64_t)bits << 32;
}

/* Adds a share of `error` to a value with 32 bits of fraction. An angle wraps round as it should. */
static uint64_t nudged(uint64_t value, int32_t error, int32_t gain)
{
    int64_t change = (int64_t)error * gain;

    return value + (uint64_t)change;
}

static int32_t speed_of(int32_t advance, uint32_t period)
{
    uint32_t size = magnitude(advance);
    uint32_t whole = size / period;
    uint32_t fraction = (((size - (whole * period)) * 64u) + (period / 2u)) / period;
    uint32_t speed = (whole < ((uint32_t)OPP_MOST_SPEED / 64u)) ? ((whole * 64u) + fraction) : (uint32_t)OPP_MOST_SPEED;

    return (advance < 0) ? -(int32_t)speed : (int32_t)speed;
}

/* The angle that passes in a period, up to a quarter turn. */
static uint32_t advance_at(uint32_t speed, uint32_t period)
{
    uint64_t advance = ((uint64_t)speed * period) >> 6;

    return (advance < OPP_QUARTER) ? (uint32_t)advance : OPP_QUARTER;
}

static opp_gains gains_of(const opp_smoothing *smoothing, uint32_t period)
{
    uint32_t speed = larger(magnitude(whole_part(smoothing->speed)), magnitude(whole_part(smoothing->quick_speed)));
    uint32_t pace = larger(advance_at(speed, period), UINT32_C(0x40000));
    uint32_t mean = OPP_MOST_GAIN / ((smoothing->samples / 2u) + 1u); /* at first, the mean of all that came so far */
    uint32_t quick = larger(smaller(pace, OPP_QUARTER / 40u) * 40u, OPP_QUARTER / 16u);
    uint32_t speed_gain = smaller(pace, OPP_QUARTER / 2u) * 2u;
    uint32_t trim = pace / 4u;
    opp_gains gains;

    gains.quick = (int32_t)larger(quick, mean);
    gains.quick_speed = (int32_t)larger(quick / 4u, mean);
    gains.speed = (int32_t)larger(speed_gain, mean);
    gains.slow = (int32_t)larger(pace, mean);
    gains.trim = (int32_t)trim; /* a quarter of the slow gain damps the loop critically */
    return gains;
}

/* Moves a follower slowly towards a command that is `error` away, or gives way to it. Returns how far to give way. */
static int32_t follow_command(opp_follower *follower, int32_t error, int32_t play, const opp_gains *gains)
{
    int32_t near = clipped(error, INT32_C(0x30000000));
    uint32_t change = magnitude(near - follower->last) / 4u;
    int32_t reach;
    int32_t within;

    follower->last = near;
    follower->noise += times((int32_t)change - follower->noise, gains->slow, 32u);
    follower->lag += times(near - follower->lag, gains->quick, 32u);
    /* `noise` is a quarter of the mean change, so this is over four standard deviations of `lag`. */
    reach = play + (5 * clipped(follower->noise, INT32_C(0x10000000)));
    within = clipped(follower->lag, reach);
    follower->value = nudged(follower->value, clipped(within, 4 * play), gains->slow);
    return follower->lag - within;
}

static void give_way(opp_follower *follower, int32_t by)
{
    follower->value += with_fraction(by);
    follower->lag -= by;
}

static void start_follower(opp_follower *follower, int32_t value)
{
    follower->value = with_fraction(value);
    follower->lag = 0;
    follower->last = 0;
    follower->noise = 0;
}

static void start_smoothing(opp_smoothing *smoothing, const opp_command *command, int32_t m, int32_t speed)
{
    smoothing->quick_speed = with_fraction(speed);
    smoothing->speed = smoothing->quick_speed;
    smoothing->trim = 0u;
    smoothing->excess = 0u;
    start_follower(&smoothing->angle, with_sign(command->angle));
    start_follower(&smoothing->m, m);
    start_follower(&smoothing->voltage_angle, with_sign(command->voltage_angle));
}

/* The speed from the advance, and a trim from the angle for an advance that is a little off, as without the slip. */
static void smooth_speed(opp_smoothing *smoothing, int32_t commanded, uint32_t period, const opp_gains *gains,
                         opp_course *course)
{
    int32_t quick;
    int32_t speed;
    int32_t trim = whole_part(smoothing->trim);
    int32_t turning;
    uint32_t for_band;

    quick = whole_part(smoothing->quick_speed);
    smoothing->quick_speed = nudged(smoothing->quick_speed, commanded - quick, gains->quick_speed);
    quick = whole_part(smoothing->quick_speed);
    smoothing->speed = nudged(smoothing->speed, quick - whole_part(smoothing->speed), gains->speed);
    speed = whole_part(smoothing->speed);
    if (magnitude(trim) > (magnitude(speed) / 8u)) {
        trim = clipped(trim, (int32_t)magnitude(speed / 8));
        smoothing->trim = with_fraction(trim);
    }
    course->speed = speed + trim;
    course->pace = advance_at(magnitude(course->speed), period);
    turning = (speed < 0) ? -(quick + trim) : (quick + trim);
    course->step = (turning > 0) ? advance_at((uint32_t)turning, period) : 0u;
    /* Neither rounding nor the stir that a step leaves in the trim may push a speed at a band's top out of it. */
    for_band = magnitude(course->speed - clipped(trim, (int32_t)magnitude(speed / 128)));
    course->band_pace = advance_at(for_band - (for_band / 1024u), period);
}

/* The angle may stand still or run at three times its speed, but never runs back, so no edge comes twice. After a large
 * step it leaps, and the phases join the pattern anew. */
static void smooth_angle(opp_smoothing *smoothing, uint32_t commanded, const opp_gains *gains, opp_course *course)
{
    opp_follower *follower = &smoothing->angle;
    int32_t error = with_sign(commanded - (uint32_t)whole_part(follower->value));
    int32_t jump = follow_command(follower, error, OPP_ANGLE_PLAY, gains);
    int32_t drift = times(clipped(follower->lag, 3 * OPP_ANGLE_PLAY), (int32_t)magnitude(course->speed), 32u);
    int32_t step = (int32_t)course->step;
    int32_t most = 2 * clipped(step, INT32_C(0x08000000));

    smoothing->trim = nudged(smoothing->trim, drift, gains->trim);
    course->has_leapt = (magnitude(jump) > (uint32_t)OPP_LEAP) ? OPP_YES : OPP_NO;
    if (course->has_leapt != 0u) {
        follower->value += with_fraction(error);
        follower->lag = 0;
        follower->last = 0;
    } else {
        give_way(follower, (course->speed < 0) ? between(-most, jump, step) : between(-step, jump, most));
    }
    course->angle = (uint32_t)whole_part(follower->value);
    follower->value += with_fraction((course->speed < 0) ? -step : step);
}

/* `m` and `speed` are the command's, within their ranges. */
static void smooth(opp_smoothing *smoothing, const opp_command *command, int32_t m, int32_t speed, opp_course *course)
{
    opp_gains gains;

    if (smoothing->samples == 0u) {
        start_smoothing(smoothing, command, m, speed);
    }
    gains = gains_of(smoothing, command->period);
    smoothing->samples = smaller(smoothing->samples + 1u, OPP_MOST_SAMPLES);
    smooth_speed(smoothing, speed, command->period, &gains, course);
    smooth_angle(smoothing, command->angle, &gains, course);
    give_way(&smoothing->m, follow_command(&smoothing->m, m - whole_part(smoothing->m.value), OPP_M_PLAY, &gains));
    course->m = between(0, whole_part(smoothing->m.value), OPP_M_ONE + (OPP_M_ONE / 2));
    course->slow_gain = gains.slow;
    course->voltage_angle = 0u;
#if OPP_HAS_AXIS
    {
        /* A voltage angle repeats every half turn, so twice the difference goes the shorter way round. */
        opp_follower *follower = &smoothing->voltage_angle;
        uint32_t ahead = command->voltage_angle - (uint32_t)whole_part(follower->value);
        int32_t error = (OPP_SALIENT != 0) ? (with_sign(2u * ahead) / 2) : with_sign(ahead);
        give_way(follower, follow_command(follower, error, OPP_VOLTAGE_ANGLE_PLAY, &gains));
        course->voltage_angle = (uint32_t)whole_part(follower->value);
    }
#endif
}

/* How much of the command's m to let go, given that the table `lacks` so much of the smoothed m. A short excursion is
 * met by moving edges. One that lasts would only distort the pattern. */
static int32_t lasting_excess(opp_smoothing *smoothing, int32_t lacks, const opp_course *course)
{
    int32_t excess = whole_part(smoothing->excess);
    int32_t kept = (lacks < 0) ? between(lacks, excess, 0) : between(0, excess, lacks);

    smoothing->excess = nudged(with_fraction(kept), lacks - kept, course->slow_gain / 4);
    return whole_part(smoothing->excess);
}
