/* Written by opptable. Do not edit. */
#include "opp.h"

#if (OPP_HYSTERESIS < 0) || (OPP_HYSTERESIS > 128)
#error "OPP_HYSTERESIS must be 0 to 128"
#endif

#define OPP_HALF_TURN 0x80000000u
#define OPP_ROW_COUNT ((uint32_t)OPP_ROWS * (uint32_t)OPP_COLUMNS)

/* One phase over a period. Ticks ascend, and may run past the period. */
typedef struct {
    uint32_t count;
    uint32_t ticks[OPP_MAX_EDGES];
    int_least8_t levels[OPP_MAX_EDGES];
#if OPP_LIMITS_COMMON_MODE
    uint64_t angles[OPP_MAX_EDGES]; /* up to a whole turn */
#endif
} opp_edges;

/* The last index from `first` to `last` whose value is at most `value`; `first` if there is none. */
static uint32_t index_below(const int32_t values[], uint32_t first, uint32_t last, int32_t value)
{
    uint32_t low = first;
    uint32_t high = last;

    while (low < high) {
        uint32_t middle = (low + high + 1u) / 2u;
        if (values[middle] <= value) {
            low = middle;
        } else {
            high = middle - 1u;
        }
    }
    return low;
}

/* The same in the grid of m, for an m that is in range. */
static uint32_t row_below(int32_t m)
{
    uint32_t low = 0u;
    uint32_t high = (uint32_t)OPP_ROWS - 1u;
#if OPP_UNIFORM
    uint32_t above = (uint32_t)m - (uint32_t)OPP_M_MIN;
    uint32_t guess = (uint32_t)(((uint64_t)above * OPP_ROW_SCALE) >> 32);

    low = (guess > 2u) ? (guess - 2u) : 0u;
    high = ((guess + 1u) < high) ? (guess + 1u) : high;
#endif
    return index_below(opp_grid, low, high, m);
}

/* How far `value` is on the way from `low` to `high`, which lie round it. Only a 32-bit division is needed. */
static uint32_t weight_of(int32_t low, int32_t value, int32_t high)
{
    uint32_t part = (uint32_t)value - (uint32_t)low;
    uint32_t span = (uint32_t)high - (uint32_t)low;
    uint32_t bits;

    for (bits = 8u; bits > 0u; bits /= 2u) {
        if ((span >> bits) >= (OPP_WHOLE / 2u)) {
            part >>= bits;
            span >>= bits;
        }
    }
    return (part << 16) / span;
}

/* Whether to take the upper side of a jump. `side` says where the last place was: below, nowhere or above. */
static uint32_t takes_upper(uint32_t weight, int32_t side, uint32_t hysteresis)
{
    uint32_t threshold = OPP_WHOLE / 2u;

    if (side < 0) {
        threshold += hysteresis * 256u;
    }
    if (side > 0) {
        threshold -= hysteresis * 256u;
    }
    return ((weight > threshold) || (threshold == 0u)) ? 1u : 0u;
}

static int32_t side_of(const opp_place *last, uint32_t own, uint32_t below)
{
    return (last->d == 0u) ? 0 : ((own <= below) ? -1 : 1);
}

/* The entries of a bridge: those of the first chain, from the side `upper`, that holds m; or else the nearest one. */
static void cross_jump(const opp_block *block, int32_t m, uint32_t upper, opp_place *place)
{
    uint32_t first = block->bridge_starts[place->below];
    uint32_t count = (uint32_t)block->bridge_starts[place->below + 1u] - first;
    uint32_t nearest = UINT32_MAX;
    uint32_t chosen = first;
    uint32_t joined = 0u;
    uint32_t side = upper;
    uint32_t i;

    for (i = 0u; (i < count) && (joined == 0u); i++) {
        uint32_t entry = first + ((upper != 0u) ? (count - 1u - i) : i);
        int32_t at = block->bridge_m[entry];
        uint32_t distance = (at > m) ? ((uint32_t)at - (uint32_t)m) : ((uint32_t)m - (uint32_t)at);
        if ((at <= m) && ((entry + 1u) < (first + count)) && (m <= block->bridge_m[entry + 1u])
            && (block->bridge_chains[entry] == block->bridge_chains[entry + 1u])) {
            joined = 1u;
        }
        if ((joined != 0u) || (distance < nearest)) {
            nearest = distance;
            chosen = entry;
        }
    }
    place->up = 0u;
    if (count == 0u) { /* a table from before there were bridges */
        place->lower = place->below + (side * (uint32_t)OPP_COLUMNS);
        place->m = opp_grid[place->lower / (uint32_t)OPP_COLUMNS];
    } else {
        uint32_t chain = block->bridge_chains[chosen];
        uint32_t last = block->bridge_chains[first + count - 1u];
        place->lower = OPP_ROW_COUNT + chosen;
        place->m = (joined != 0u) ? m : block->bridge_m[chosen];
        if (joined != 0u) {
            place->up = weight_of(block->bridge_m[chosen], m, block->bridge_m[chosen + 1u]);
        }
        if ((chain > 0u) && (chain < last)) {
            place->branch = OPP_ROW_COUNT + (place->below * 64u) + chain;
        } else if (last > 0u) {
            side = (chain > 0u) ? (uint32_t)1u : (uint32_t)0u;
        } else {
            /* one chain leads from row to row */
        }
    }
    place->upper = place->lower + joined;
    place->row = place->below + (side * (uint32_t)OPP_COLUMNS);
}

/* The entries for m at one voltage angle: that of the row `place->below`. `place->up` comes in as m's weight. */
static void along_m(const opp_block *block, int32_t m, uint32_t rise, uint32_t upper, opp_place *place)
{
    place->m = m;
    place->branch = UINT32_MAX;
    place->lower = place->below;
    place->upper = place->below + rise;
    if (block->branches[place->lower] == block->branches[place->upper]) {
        place->row = (place->up > (OPP_WHOLE / 2u)) ? place->upper : place->lower;
    } else {
        cross_jump(block, m, upper, place);
    }
    if (place->branch == UINT32_MAX) {
        place->branch = block->branches[place->row];
    }
}

#if OPP_HAS_AXIS
/* The column at or below a voltage angle, and the weight of the next one. */
static opp_status find_column(uint32_t voltage_angle, uint32_t *column, uint32_t *weight)
{
    /* The angle repeats after OPP_ANGLE_MASK. A few units beyond an end are rounding, and count as that end. */
    uint32_t turned = (voltage_angle + 8u - OPP_ANGLE_MIN) & OPP_ANGLE_MASK;
    uint32_t halved = (turned > 8u) ? ((turned - 8u) / 2u) : 0u;
    int32_t offset = (int32_t)halved;
    uint32_t found = index_below(opp_angle_grid, 0u, (uint32_t)OPP_COLUMNS - 1u, offset);

    *column = found;
    *weight = 0u;
    if ((found + 1u) < (uint32_t)OPP_COLUMNS) {
        *weight = weight_of(opp_angle_grid[found], offset, opp_angle_grid[found + 1u]);
    } else if (offset > (opp_angle_grid[found] + 4)) {
        return OPP_ERROR_ANGLE;
    } else {
        /* on the last angle */
    }
    return OPP_OK;
}

/* Whether the four rows from `corner` are on one branch. */
static uint32_t is_one_branch(const opp_block *block, uint32_t corner, uint32_t rise)
{
    uint32_t branch = block->branches[corner];

    return ((block->branches[corner + 1u] == branch) && (block->branches[corner + rise] == branch)
            && (block->branches[corner + rise + 1u] == branch)) ? 1u : 0u;
}

/* How much of a column the branch of `place` has there: all if both rows are on it, and else fading from its own row to
 * nothing at the end of its bridge. `place` lies between two entries of that branch. */
static uint32_t presence(const opp_block *block, const opp_place *place)
{
    uint32_t first = block->bridge_starts[place->below];
    uint32_t last = (uint32_t)block->bridge_starts[place->below + 1u] - 1u;
    uint32_t share = OPP_WHOLE;

    if (block->branches[place->below] != place->branch) {
        while (block->bridge_chains[first] != block->bridge_chains[last]) {
            first++;
        }
        share = weight_of(block->bridge_m[first], place->m, block->bridge_m[last]);
    } else if (block->branches[place->below + (uint32_t)OPP_COLUMNS] != place->branch) {
        while (block->bridge_chains[first] != block->bridge_chains[last]) {
            last--;
        }
        share = OPP_WHOLE - weight_of(block->bridge_m[first], place->m, block->bridge_m[last]);
    } else {
        /* no jump in this column */
    }
    return share;
}

/* The weight of the `other` column. Where the branch ends in one column, the other stands alone: so it fades. */
static uint32_t faded_weight(const opp_block *block, const opp_place *own, const opp_place *other, uint32_t weight)
{
    uint32_t first = presence(block, own);
    uint32_t second = presence(block, other);
    uint32_t faded = weight;

    if (first != second) {
        first = ((first / 2u) * (OPP_WHOLE - weight)) >> 16;
        second = ((second / 2u) * weight) >> 16;
        if ((first + second) > 0u) {
            faded = (second << 16) / (first + second);
        }
    }
    return faded;
}

/* A jump runs through the four rows from `corner`, and `place` lies on one of their two columns. If its branch is on
 * the other column too, as rows or as a bridge, the two are mixed. Else the pattern would step within a branch. */
static void blend_columns(const opp_block *block, uint32_t corner, uint32_t up, uint32_t weight, opp_place *place)
{
    uint32_t above = corner + (uint32_t)OPP_COLUMNS;
    uint32_t allowed = 0u;

    if (place->branch == block->branches[corner]) {
        allowed = (uint32_t)block->blends[corner] & 1u;
    } else if (place->branch == block->branches[above]) {
        allowed = (uint32_t)block->blends[corner] & 2u;
    } else {
        /* the branch is not on the first column */
    }
    if (allowed != 0u) {
        opp_place other;
        uint32_t upper;

        other.below = (place->below == corner) ? (corner + 1u) : corner;
        other.up = up;
        upper = (block->branches[other.below] == place->branch) ? (uint32_t)0u : (uint32_t)1u;
        along_m(block, place->m, (uint32_t)OPP_COLUMNS, upper, &other);
        if ((other.branch == place->branch) && (other.upper != other.lower) && (place->upper != place->lower)) {
            place->across = faded_weight(block, place, &other, (place->below == corner) ? weight : (OPP_WHOLE - weight));
            place->other_lower = other.lower;
            place->other_upper = other.upper;
            place->other_up = other.up;
        }
    }
}
#endif

opp_status opp_locate(uint32_t d, int32_t m, uint32_t voltage_angle, uint32_t hysteresis, opp_place *place)
{
    const opp_block *block;
    opp_place found;
    uint32_t index;
    uint32_t rise = 0u;
    uint32_t up = 0u;
    uint32_t upper;
#if OPP_HAS_AXIS
    uint32_t column;
    uint32_t weight;
    uint32_t corner;
    uint32_t has_jump = 0u;
#endif

    if ((d > (uint32_t)OPP_MAX_D) || (opp_block_of[d] < 0)) {
        return OPP_ERROR_D;
    }
    if ((m < OPP_M_MIN) || (m > OPP_M_MAX)) {
        return OPP_ERROR_RANGE;
    }
    block = &opp_blocks[opp_block_of[d]];
    index = row_below(m);
    if (((index + 1u) < (uint32_t)OPP_ROWS) && (m != opp_grid[index])) {
        rise = (uint32_t)OPP_COLUMNS;
        up = weight_of(opp_grid[index], m, opp_grid[index + 1u]);
    }
    found.below = index * (uint32_t)OPP_COLUMNS;
#if OPP_HAS_AXIS
    if (find_column(voltage_angle, &column, &weight) != OPP_OK) {
        return OPP_ERROR_ANGLE;
    }
    found.below += column;
    corner = found.below;
    if (((column + 1u) < (uint32_t)OPP_COLUMNS) && (is_one_branch(block, corner, rise) == 0u)) {
        has_jump = 1u;
        found.below += takes_upper(weight, side_of(place, place->row % (uint32_t)OPP_COLUMNS, column), hysteresis);
    }
#else
    (void)voltage_angle;
#endif
    if ((block->counts[found.below] < 0) || (block->counts[found.below + rise] < 0)) {
        return OPP_ERROR_NO_PATTERN;
    }
    upper = takes_upper(up, side_of(place, place->row / (uint32_t)OPP_COLUMNS, index), hysteresis);
    found.d = d;
    found.up = up;
    along_m(block, m, rise, upper, &found);
    found.across = 0u;
    found.other_lower = found.lower + 1u;
    found.other_upper = found.upper + 1u;
    found.other_up = found.up;
#if OPP_HAS_AXIS
    if (has_jump == 0u) {
        found.across = weight;
        found.row += (weight > (OPP_WHOLE / 2u)) ? 1u : 0u;
    } else if (rise != 0u) {
        blend_columns(block, corner, up, weight, &found);
    } else {
        /* on a row of m, between two branches */
    }
#endif
    *place = found;
    return OPP_OK;
}

/* Rounding a weighted mean down keeps every whole distance that both patterns keep. */
static uint32_t mixed(uint32_t one, uint32_t other, uint32_t weight)
{
    uint32_t rest = OPP_WHOLE - weight;

    return (uint32_t)((((uint64_t)one * rest) + ((uint64_t)other * weight)) >> 16);
}

void opp_fetch(const opp_place *place, opp_pattern *pattern)
{
    const opp_block *block = &opp_blocks[opp_block_of[place->d]];
    const uint32_t *lower = &block->angles[place->lower * block->width];
    const uint32_t *upper = &block->angles[place->upper * block->width];
    const int_least8_t *levels = &block->levels[place->lower * (block->width + 1u)];
    uint32_t count = (uint32_t)block->counts[place->lower];
    uint32_t up = place->up;
    uint32_t i;

    pattern->m = place->m;
    pattern->count = count;
    pattern->levels[0] = levels[0];
    for (i = 0u; i < count; i++) {
        uint32_t angle = mixed(lower[i], upper[i], up);
#if OPP_SALIENT
        if (place->across != 0u) {
            uint32_t other_lower = block->angles[(place->other_lower * block->width) + i];
            uint32_t other_upper = block->angles[(place->other_upper * block->width) + i];
            angle = mixed(angle, mixed(other_lower, other_upper, place->other_up), place->across);
        }
#endif
        pattern->angles[i] = angle;
        pattern->levels[i + 1u] = levels[i + 1u];
    }
#if OPP_BANDS > 0
    pattern->min_pulse = block->min_pulse;
#endif
#if OPP_LIMITS_COMMON_MODE
    pattern->margin = opp_margins[place->d];
#endif
}

opp_status opp_lookup_at(uint32_t d, int32_t m, uint32_t voltage_angle, opp_place *state, opp_pattern *pattern)
{
    opp_place fresh;
    opp_place *place = state;
    opp_status status;

    if (state == NULL) {
        fresh.d = 0u;
        fresh.row = 0u;
        place = &fresh;
    }
    status = opp_locate(d, m, voltage_angle, (uint32_t)OPP_HYSTERESIS, place);
    if (status == OPP_OK) {
        opp_fetch(place, pattern);
    }
    return status;
}

opp_status opp_lookup(uint32_t d, int32_t m, opp_state *state, opp_pattern *pattern)
{
    opp_place place;
    opp_status status;

    place.d = 0u;
    place.row = 0u;
    if ((state != NULL) && (state->valid != 0u) && (state->m >= OPP_M_MIN) && (state->m <= OPP_M_MAX)) {
        place.d = d;
        place.row = row_below(state->m);
    }
    status = (OPP_HAS_AXIS != 0) ? OPP_ERROR_ANGLE : opp_lookup_at(d, m, 0u, &place, pattern);
    if ((status == OPP_OK) && (state != NULL)) {
        state->m = opp_grid[place.row];
        state->valid = 1u;
    }
    return status;
}

#ifndef OPP_NO_FLOAT
opp_status opp_lookup_float(uint32_t d, float m, opp_state *state, opp_pattern *pattern)
{
    /* A float cannot hit a row exactly, so an m within its rounding error of a row means that row. */
    const int32_t margin = 512;
    float scaled = m * OPP_M_FACTOR * (float)OPP_M_ONE;
    int32_t fixed;

    if (!((scaled >= 0.0f) && (scaled < (1.5f * (float)OPP_M_ONE)))) {
        return OPP_ERROR_RANGE;
    }
    fixed = (int32_t)scaled;
    if ((fixed + margin) >= OPP_M_MIN) {
        int32_t row_m = opp_grid[row_below(((fixed + margin) < OPP_M_MAX) ? (fixed + margin) : OPP_M_MAX)];
        fixed = ((fixed - row_m) <= margin) ? row_m : fixed;
    }
    return opp_lookup(d, fixed, state, pattern);
}
#endif

static void add_edge(opp_edges *edges, uint64_t angle, int32_t level, uint32_t period)
{
    edges->ticks[edges->count] = (uint32_t)(((angle * period) + OPP_HALF_TURN) >> 32);
#if OPP_LIMITS_COMMON_MODE
    edges->angles[edges->count] = angle;
#endif
    edges->levels[edges->count] = (int_least8_t)level;
    edges->count++;
}

/* Phase a's edges, from the symmetry of the pattern. */
static void unfold(const opp_pattern *pattern, uint32_t period, opp_edges *edges)
{
    uint32_t half;
    uint32_t i;

    edges->count = 0u;
    for (half = 0u; half < 2u; half++) {
        uint64_t start = (uint64_t)half * OPP_HALF_TURN;
        int32_t sign = 1 - (2 * (int32_t)half);
        if ((OPP_HALF_WAVE == 0) && (pattern->levels[0] != 0)) {
            add_edge(edges, start, sign * pattern->levels[0], period);
        }
        for (i = 0u; i < pattern->count; i++) {
            add_edge(edges, start + pattern->angles[i], sign * pattern->levels[i + 1u], period);
        }
        for (i = (OPP_HALF_WAVE != 0) ? 0u : pattern->count; i > 0u; i--) {
            add_edge(edges, start + OPP_HALF_TURN - pattern->angles[i - 1u], sign * pattern->levels[i - 1u], period);
        }
    }
}

#if OPP_LIMITS_COMMON_MODE
#define OPP_MOST_LAPS 8u

/* All three phases over a period, in the order of their angles. The ticks may run past the period. */
typedef struct {
    uint32_t count;
    uint32_t angles[OPP_MAX_EVENTS];
    opp_event events[OPP_MAX_EVENTS];
} opp_merged;

/* Each tick is rounded from its own angle, which keeps the order of the phases' edges. */
static void merge_phases(const opp_edges *edges, uint32_t period, opp_merged *merged)
{
    uint32_t phase;
    uint32_t lap;
    uint32_t i;

    merged->count = 0u;
    for (phase = 0u; phase < 3u; phase++) {
        /* The edges that wrap round go in first, so that those at one angle stay in their order. */
        for (lap = 2u; lap > 0u; lap--) {
            for (i = 0u; i < edges->count; i++) {
                uint64_t angle = edges->angles[i] + ((uint64_t)phase * UINT32_C(0x55555555));
                if (((angle >> 32) + 1u) == lap) {
                    uint32_t within = (uint32_t)angle;
                    uint32_t slot = merged->count;
                    while ((slot > 0u) && (merged->angles[slot - 1u] > within)) {
                        merged->angles[slot] = merged->angles[slot - 1u];
                        merged->events[slot] = merged->events[slot - 1u];
                        slot--;
                    }
                    merged->angles[slot] = within;
                    merged->events[slot].tick = (uint32_t)((((uint64_t)within * period) + OPP_HALF_TURN) >> 32);
                    merged->events[slot].phase = (uint_least8_t)phase;
                    merged->events[slot].level = edges->levels[i];
                    merged->count++;
                }
            }
        }
    }
}

/* The first tick for an event: not before any earlier one, a pulse's `width` after its own phase's last, and the margin
 * after each that is the margin earlier in the pattern. An event that is tied to the next waits for it. */
static uint32_t first_tick(const opp_merged *merged, uint32_t index, uint32_t period, uint32_t width, uint32_t margin)
{
    uint32_t margin_ticks = (uint32_t)((((uint64_t)margin * period) + UINT32_MAX) >> 32);
    uint32_t next = ((index + 1u) < merged->count) ? (index + 1u) : 0u;
    uint32_t tick = merged->events[index].tick;
    uint32_t is_done = 0u;
    uint32_t has_width = 0u;
    uint32_t back;

    if ((merged->angles[next] - merged->angles[index]) <= OPP_TIE) {
        uint32_t tied = merged->events[next].tick + ((next == 0u) ? period : 0u);
        tick = (tied > tick) ? tied : tick;
    }
    for (back = 1u; (back < merged->count) && (is_done == 0u); back++) {
        uint32_t lap = (back > index) ? period : 0u;
        uint32_t other = (back > index) ? ((index + merged->count) - back) : (index - back);
        uint32_t gap = merged->angles[index] - merged->angles[other];
        uint32_t is_apart = (gap >= margin) ? (uint32_t)1u : (uint32_t)0u;
        uint32_t wait = (is_apart != 0u) ? margin_ticks : 0u;
        if (merged->events[other].phase == merged->events[index].phase) {
            wait = (width > wait) ? width : wait;
            has_width = 1u;
        }
        if ((merged->events[other].tick + wait) > (tick + lap)) {
            tick = (merged->events[other].tick + wait) - lap;
        }
        is_done = has_width & is_apart;
    }
    return tick;
}

/* Delays events until a whole lap finds none too early. Returns 0 if the period is too short for that. */
static uint32_t keep_order(opp_merged *merged, uint32_t period, uint32_t width, uint32_t margin)
{
    uint32_t lap;
    uint32_t i;

    for (lap = 0u; lap < OPP_MOST_LAPS; lap++) {
        uint32_t is_settled = 1u;
        for (i = 0u; i < merged->count; i++) {
            uint32_t tick = first_tick(merged, i, period, width, margin);
            if (tick >= (2u * period)) {
                return 0u;
            }
            if (tick != merged->events[i].tick) {
                merged->events[i].tick = tick;
                is_settled = 0u;
            }
        }
        if (is_settled != 0u) {
            return 1u;
        }
    }
    return 0u;
}

static opp_status list_ordered_events(const opp_edges *edges, uint32_t margin, uint32_t period, uint32_t width,
                                      opp_event *events, int_least8_t initial[3])
{
    opp_merged merged;
    uint32_t first = 0u;
    uint32_t i;

    merge_phases(edges, period, &merged);
    if (keep_order(&merged, period, width, margin) == 0u) {
        return OPP_ERROR_PERIOD;
    }
    while ((first < merged.count) && (merged.events[first].tick < period)) {
        first++;
    }
    for (i = 0u; i < merged.count; i++) {
        events[i] = merged.events[(first + i) % merged.count];
        events[i].tick %= period;
        initial[events[i].phase] = events[i].level;
    }
    return OPP_OK;
}
#else
/* Delays the edges that rounding brought too close. A delay can run once round the period, so two laps settle it. */
static void keep_widths(opp_edges *edges, uint32_t period, uint32_t width)
{
    uint32_t lap;
    uint32_t i;

    for (lap = 0u; lap < 2u; lap++) {
        for (i = 1u; i < edges->count; i++) {
            if (edges->ticks[i] < (edges->ticks[i - 1u] + width)) {
                edges->ticks[i] = edges->ticks[i - 1u] + width;
            }
        }
        if ((edges->ticks[0] + period) < (edges->ticks[edges->count - 1u] + width)) {
            edges->ticks[0] = edges->ticks[edges->count - 1u] + width - period;
        }
    }
}

static void list_events(opp_edges *edges, uint32_t period, uint32_t width, opp_event *events, int_least8_t initial[3])
{
    uint32_t lag[3];
    uint32_t next[3];
    uint32_t left[3];
    uint32_t phase;
    uint32_t i;

    keep_widths(edges, period, width);

    /* Each phase is phase a delayed, and starts with its first edge that runs over the end of the period. */
    for (phase = 0u; phase < 3u; phase++) {
        lag[phase] = ((phase * period) + 1u) / 3u;
        for (i = 1u; i < edges->count; i++) {
            if (((edges->ticks[i] + lag[phase]) / period) != ((edges->ticks[0] + lag[phase]) / period)) {
                break;
            }
        }
        initial[phase] = edges->levels[i - 1u];
        next[phase] = i % edges->count;
        left[phase] = edges->count;
    }
    for (i = 0u; i < (3u * edges->count); i++) {
        uint32_t first = 0u;
        uint32_t earliest = UINT32_MAX;
        for (phase = 0u; phase < 3u; phase++) {
            uint32_t tick = (edges->ticks[next[phase]] + lag[phase]) % period;
            if ((left[phase] != 0u) && (tick < earliest)) {
                first = phase;
                earliest = tick;
            }
        }
        events[i].tick = earliest;
        events[i].phase = (uint_least8_t)first;
        events[i].level = edges->levels[next[first]];
        next[first] = (next[first] + 1u) % edges->count;
        left[first]--;
    }
}
#endif

opp_status opp_events(const opp_pattern *pattern, uint32_t period, opp_event *events, uint32_t capacity,
                      uint32_t *count, int_least8_t initial[3])
{
    opp_edges edges;
    uint32_t phase;
#if OPP_BANDS > 0
    uint32_t width = (uint32_t)((((uint64_t)pattern->min_pulse * period) + UINT32_MAX) >> 32);
#else
    uint32_t width = (uint32_t)((((uint64_t)OPP_MIN_PULSE * period) + UINT32_MAX) >> 32);
#endif

    if ((period == 0u) || (period > OPP_MAX_PERIOD)) {
        return OPP_ERROR_PERIOD;
    }
    unfold(pattern, period, &edges);
    if (((uint64_t)edges.count * width) > period) {
        return OPP_ERROR_PERIOD;
    }
    if ((3u * edges.count) > capacity) {
        return OPP_ERROR_CAPACITY;
    }
    *count = 3u * edges.count;
    for (phase = 0u; phase < 3u; phase++) {
        initial[phase] = 0;
    }
    if (edges.count == 0u) {
        return OPP_OK;
    }
#if OPP_LIMITS_COMMON_MODE
    return list_ordered_events(&edges, pattern->margin, period, width, events, initial);
#else
    list_events(&edges, period, width, events, initial);
    return OPP_OK;
#endif
}
