/* ---- Above the table: a staircase with one step for each level, whose steps close up to six-step.
 * Its angles are x, 3x, 5x and so on, so every pulse is 2x wide, or x with two levels. A place holds x in `up`.
 */

#define OPP_STAIRS_BRANCH 0xFFFFFFF0u
#define OPP_SQUARE_BRANCH 0xFFFFFFF1u /* with two levels: the square wave itself */
#define OPP_M_SQUARE INT32_C(1367130551)       /* 4 / pi */

static uint32_t is_six_step(const opp_place *place)
{
    return ((place->d != 0u) && (place->branch >= OPP_STAIRS_BRANCH)) ? 1u : 0u;
}

/* The highest m at which this d has a pattern. */
static int32_t top_of_table(uint32_t d)
{
    const opp_block *block = &opp_blocks[opp_block_of[d]];
    uint32_t index = (uint32_t)OPP_ROWS - 1u;

    while ((index > 0u) && (block->counts[index * (uint32_t)OPP_COLUMNS] < 0)) {
        index--;
    }
    return opp_grid[index];
}

/* Whether m is above the table. The way back has a hysteresis. `place` is the last one. */
static uint32_t wants_six_step(uint32_t d, int32_t m, const opp_place *place)
{
    int32_t top = top_of_table(d);

    if (is_six_step(place) != 0u) {
        top -= OPP_M_ONE / 200;
    }
    return ((OPP_HAS_STAIRS != 0) && (m > top) && (m >= opp_stairs_m[0])) ? 1u : 0u;
}

/* The staircase for m, or the nearest one. Its last pulses cannot be narrower than the minimum, so with two levels
 * the square wave is a small step further on. */
static void locate_stairs(uint32_t d, int32_t m, opp_place *place)
{
    int32_t top = opp_stairs_m[OPP_STAIRS - 1];
    int32_t quarter = (OPP_M_SQUARE - top) / 4;
    uint32_t was_square = ((place->d != 0u) && (place->branch == OPP_SQUARE_BRANCH)) ? OPP_YES : OPP_NO;
    int32_t square_from = (was_square != 0u) ? (top + quarter) : (OPP_M_SQUARE - quarter);
    int32_t reached = between(opp_stairs_m[0], m, top);
    uint32_t entry = 0u;
    uint32_t span;
    uint32_t part;
    uint32_t weight;
    uint32_t fall;

    while (((entry + 2u) < (uint32_t)OPP_STAIRS) && (reached > opp_stairs_m[entry + 1u])) {
        entry++;
    }
    span = (uint32_t)opp_stairs_m[entry + 1u] - (uint32_t)opp_stairs_m[entry];
    part = (uint32_t)reached - (uint32_t)opp_stairs_m[entry];
    while (span >= OPP_WHOLE) {
        span /= 2u;
        part /= 2u;
    }
    weight = (part << 16) / span;
    fall = opp_stairs_x[entry] - opp_stairs_x[entry + 1u];
    place->up = opp_stairs_x[entry] - (uint32_t)(((uint64_t)fall * weight) >> 16);
    place->m = reached;
    place->branch = OPP_STAIRS_BRANCH;
    if ((OPP_TWO_LEVELS != 0) && (m >= square_from)) {
        place->m = OPP_M_SQUARE;
        place->branch = OPP_SQUARE_BRANCH;
    }
    place->d = d;
    place->below = ((uint32_t)OPP_ROWS - 1u) * (uint32_t)OPP_COLUMNS;
    place->row = place->below;
}

static void build_stairs(const opp_place *place, opp_wave *wave)
{
    uint32_t lead = (OPP_TWO_LEVELS != 0) ? 1u : 0u; /* the switching at angle 0 */
    uint32_t steps = (place->branch == OPP_SQUARE_BRANCH) ? 0u : (uint32_t)OPP_HIGHEST_LEVEL;
    int32_t level = OPP_HIGHEST_LEVEL - ((int32_t)steps * OPP_LEVEL_STEP);
    uint32_t i;

    wave->count = lead + (2u * steps);
    wave->angles[0] = 0u;
    wave->levels[0] = (int_least8_t)(-level);
    wave->levels[lead] = (int_least8_t)level;
    for (i = 0u; (i < steps) && (OPP_HAS_STAIRS != 0); i++) {
        uint32_t angle = ((2u * i) + 1u) * place->up;
        wave->angles[wave->count - 1u - i] = OPP_HALF - angle;
        wave->levels[wave->count - i] = (int_least8_t)level;
        level += OPP_LEVEL_STEP;
        wave->angles[lead + i] = angle;
        wave->levels[lead + i + 1u] = (int_least8_t)level;
    }
}
