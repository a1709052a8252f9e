/* ---- The pattern in use, as a wave over half a period, and its flux. */

/* In the unit of m. */
static int32_t output_of(int32_t level)
{
#if OPP_HIGHEST_LEVEL == 1
    return level * OPP_M_ONE;
#else
    static const int32_t outputs[OPP_HIGHEST_LEVEL + 1] = OPP_LEVEL_OUTPUTS;

    return (level < 0) ? -outputs[-level] : outputs[level];
#endif
}

/* The number of angles at or before `within`. */
static uint32_t edges_before(const opp_wave *wave, uint32_t within)
{
    uint32_t low = 0u;
    uint32_t high = wave->count;

    while (low < high) {
        uint32_t middle = (low + high) / 2u;
        if (wave->angles[middle] <= within) {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    return low;
}

/* In the other sense of rotation the pattern is mirrored, so that it runs forward in time. */
static uint32_t position_of(const opp_modulator *modulator, uint32_t angle, uint32_t phase)
{
    uint32_t own = angle - (phase * OPP_THIRD);

    return (modulator->reversed != 0u) ? (OPP_HALF - own) : own;
}

static void build_wave(const opp_place *place, opp_wave *wave)
{
    const uint32_t lead = ((OPP_HALF_WAVE == 0) && (OPP_TWO_LEVELS != 0)) ? 1u : 0u; /* the switching at angle 0 */
    opp_pattern pattern;
    uint32_t count;
    uint32_t i;

    opp_fetch(place, &pattern);
    count = lead + (pattern.count * ((OPP_HALF_WAVE != 0) ? 1u : 2u));
    wave->count = count;
    wave->angles[0] = 0u;
    wave->levels[0] = (int_least8_t)(-pattern.levels[0]);
    wave->levels[lead] = pattern.levels[0];
    for (i = 0u; i < pattern.count; i++) {
        wave->angles[lead + i] = pattern.angles[i];
        wave->levels[lead + i + 1u] = pattern.levels[i + 1u];
#if !OPP_HALF_WAVE
        wave->angles[count - 1u - i] = OPP_HALF - pattern.angles[i];
        wave->levels[count - i] = pattern.levels[i];
#endif
    }
}

static void take(opp_modulator *modulator, const opp_place *place)
{
    modulator->place = *place;
    if (is_six_step(place) != 0u) {
        build_stairs(place, &modulator->wave);
    } else {
        build_wave(place, &modulator->wave);
    }
}

/* The integral of one phase's output, with mean zero, in turns times OPP_M_ONE. */
static int32_t phase_flux(const opp_wave *wave, uint32_t position)
{
    uint32_t within = position & (OPP_HALF - 1u);
    uint32_t start = 0u;
    int64_t twice = 0;
    uint32_t i;

    for (i = 0u; i <= wave->count; i++) {
        uint32_t end = (i < wave->count) ? wave->angles[i] : OPP_HALF;
        uint32_t here = (within < end) ? larger(within, start) : end;
        int32_t output = output_of(wave->levels[i]);
        twice += output * (((int64_t)here - (int64_t)start) - ((int64_t)end - (int64_t)here));
        start = end;
    }
    return (int32_t)(((position >= OPP_HALF) ? -twice : twice) / INT64_C(0x200000000));
}

void opp_flux(const opp_modulator *modulator, uint32_t angle, int32_t flux[2])
{
    int64_t sign = 1 - (2 * (int64_t)modulator->reversed);
    int64_t a = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 0u));
    int64_t b = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 1u));
    int64_t c = sign * phase_flux(&modulator->wave, position_of(modulator, angle, 2u));

    /* 2 pi / 3 and 2 pi / sqrt(3), times 2^28 */
    flux[0] = (int32_t)((((2 * a) - b - c) * INT64_C(562209904)) / INT64_C(0x10000000));
    flux[1] = (int32_t)(((b - c) * INT64_C(973776119)) / INT64_C(0x10000000));
}
