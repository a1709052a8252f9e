/* ---- Tracking: the account of each phase's volt-seconds, put out less commanded. It is the flux's ripple. */

#define OPP_MOST_ACCOUNT INT32_C(0x10000000)

/* A voltage in the unit of m over up to 2^24 ticks, in the unit of the account. */
static int32_t volt_seconds(int32_t voltage, int32_t ticks)
{
    return times(voltage, ticks, 26u);
}

/* Books a whole period as if no phase switched in it. */
static void book_period(opp_modulator *modulator, const opp_command *command, int32_t m)
{
    int32_t *account = modulator->tracker.account;
    int32_t period = (int32_t)command->period;
    int32_t half_advance = command->advance / 2;
    uint32_t middle = command->angle + (uint32_t)half_advance;
    /* The mean of a turning vector is shorter by sin(x) / x, for half the advance x. */
    int32_t x = times(half_advance, INT32_C(1686629713), 30u);
    int32_t square = times(x, x, 30u);
    int32_t loss = times(square, INT32_C(178956971) - (square / 122), 30u);
    int32_t amplitude = volt_seconds(m - times(m, loss, 30u), period);
    int32_t a = times(amplitude, unit_wave(middle), 30u);
    int32_t b = times(amplitude, unit_wave(middle - OPP_THIRD), 30u);

    account[0] += volt_seconds(output_of(modulator->phases[0].level), period) - a;
    account[1] += volt_seconds(output_of(modulator->phases[1].level), period) - b;
    account[2] += volt_seconds(output_of(modulator->phases[2].level), period) + a + b;
}

/* Books a switching at `tick`, up to the end of the period. */
static void book_switching(opp_modulator *modulator, uint32_t phase, int32_t before, int32_t after, uint32_t tick,
                           uint32_t period)
{
    uint32_t delay = delay_of(modulator->dead_ticks, modulator->current_signs[phase], before, after);
    int32_t rest = (int32_t)period - (int32_t)tick - (int32_t)delay;

    modulator->tracker.account[phase] += volt_seconds(output_of(after), rest) - volt_seconds(output_of(before), rest);
}

/* The common mode drives no current, and would grow without end. */
static void close_account(int32_t account[3])
{
    int32_t mean = (account[0] / 3) + (account[1] / 3) + (account[2] / 3);
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        account[phase] = clipped(account[phase] - mean, OPP_MOST_ACCOUNT);
    }
}

/* Carrier PWM pays nothing back. So the account fades, and what is left in it passes to the current controller. */
static void book_carrier(opp_modulator *modulator, uint32_t period, const opp_output *output)
{
    uint32_t phase;
    uint32_t i;

    for (phase = 0u; phase < 3u; phase++) {
        const opp_switchings *list = &output->phases[phase];
        int32_t before = output->first_levels[phase];
        modulator->tracker.account[phase] -= modulator->tracker.last_account[phase] / 64;
        for (i = 0u; i < list->count; i++) {
            book_switching(modulator, phase, before, list->levels[i], list->ticks[i], period);
            before = list->levels[i];
        }
    }
}

void opp_ripple(const opp_modulator *modulator, int32_t ripple[2])
{
    const opp_tracker *tracker = &modulator->tracker;
    const int32_t *account = tracker->last_account;
    int32_t alpha = times_clipped((2 * account[0]) - account[1] - account[2], tracker->last_speed, 13u);
    int32_t beta = times_clipped(account[1] - account[2], tracker->last_speed, 13u);

    /* Those are in turns times 2^29. The factors are 4 pi / 3 and 4 pi / sqrt(3), times 2^27. */
    ripple[0] = times(alpha, INT32_C(562209904), 27u);
    ripple[1] = times(beta, INT32_C(973776119), 27u);
}
