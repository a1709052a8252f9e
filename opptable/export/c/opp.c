/* Written by opptable. Do not edit. */
#include "opp.h"

#if OPP_HYSTERESIS < 0 || OPP_HYSTERESIS > 128
#error "OPP_HYSTERESIS must be 0 to 128"
#endif

#define OPP_HALF_TURN (UINT64_C(1) << 31)
#define OPP_WEIGHT_BITS 30

/* One phase over a period. Ticks ascend, and may run past the period. */
typedef struct {
    uint32_t count;
    uint32_t ticks[OPP_MAX_EDGES];
    int8_t levels[OPP_MAX_EDGES];
} opp_edges;

/* The last row at or below m, which is in range. */
static uint32_t row_below(int32_t m)
{
    uint32_t low = 0u, high = OPP_ROWS - 1;
#if OPP_ROW_SCALE
    uint32_t guess = (uint32_t)(((uint64_t)(uint32_t)(m - OPP_M_MIN) * OPP_ROW_SCALE) >> 32);
    low = guess > 2u ? guess - 2u : 0u;
    high = guess + 1u < high ? guess + 1u : high;
#endif
    while (low < high) {
        uint32_t middle = (low + high + 1u) / 2u;
        if (opp_grid[middle] <= m) {
            low = middle;
        } else {
            high = middle - 1u;
        }
    }
    return low;
}

/* Whether to take the upper of two rows with a jump between them: m is `offset` into their distance `span`. */
static int takes_upper(const opp_state *state, int32_t lower_m, uint32_t offset, uint32_t span)
{
    uint32_t threshold = 128u;
    if (state != NULL && state->valid) {
        threshold = state->m <= lower_m ? 128u + OPP_HYSTERESIS : 128u - OPP_HYSTERESIS;
    }
    return (uint64_t)offset * 256u > (uint64_t)span * threshold;
}

opp_status opp_lookup(uint32_t d, int32_t m, opp_state *state, opp_pattern *pattern)
{
    const opp_block *block;
    const uint32_t *lower, *upper;
    uint32_t row, i, weight = 0u;

    if (d > OPP_MAX_D || opp_block_of[d] < 0) {
        return OPP_ERROR_D;
    }
    if (m < OPP_M_MIN || m > OPP_M_MAX) {
        return OPP_ERROR_RANGE;
    }
    block = &opp_blocks[opp_block_of[d]];
    row = row_below(m);
    if (block->counts[row] < 0) {
        return OPP_ERROR_NO_PATTERN;
    }
    if (row + 1u < OPP_ROWS && m != opp_grid[row]) {
        uint32_t offset = (uint32_t)(m - opp_grid[row]), span = (uint32_t)(opp_grid[row + 1u] - opp_grid[row]);
        if (block->counts[row + 1u] < 0) {
            return OPP_ERROR_NO_PATTERN;
        }
        if (block->joined[row]) {
            weight = (uint32_t)(((uint64_t)offset << OPP_WEIGHT_BITS) / span);
        } else {
            row += takes_upper(state, opp_grid[row], offset, span) ? 1u : 0u;
            m = opp_grid[row];
        }
    }

    /* Rounding a weighted mean down keeps every whole distance that both rows keep. */
    lower = &block->angles[row * block->width];
    upper = weight != 0u ? lower + block->width : lower;
    pattern->m = m;
    pattern->count = (uint32_t)block->counts[row];
    for (i = 0u; i < pattern->count; i++) {
        uint64_t sum = (uint64_t)lower[i] * ((UINT32_C(1) << OPP_WEIGHT_BITS) - weight) + (uint64_t)upper[i] * weight;
        pattern->angles[i] = (uint32_t)(sum >> OPP_WEIGHT_BITS);
    }
    for (i = 0u; i <= pattern->count; i++) {
        pattern->levels[i] = block->levels[row * (block->width + 1u) + i];
    }
    if (state != NULL) {
        state->m = m;
        state->valid = 1u;
    }
    return OPP_OK;
}

#ifndef OPP_NO_FLOAT
opp_status opp_lookup_float(uint32_t d, float m, opp_state *state, opp_pattern *pattern)
{
    /* A float cannot hit a row exactly, so an m within its rounding error of a row means that row. */
    const int32_t near = 512;
    float scaled = m * OPP_M_FACTOR * (float)OPP_M_ONE;
    int32_t fixed;

    if (!(scaled >= 0.0f && scaled < 1.5f * (float)OPP_M_ONE)) {
        return OPP_ERROR_RANGE;
    }
    fixed = (int32_t)scaled;
    if (fixed + near >= OPP_M_MIN) {
        int32_t row_m = opp_grid[row_below(fixed + near < OPP_M_MAX ? fixed + near : OPP_M_MAX)];
        fixed = fixed - row_m <= near ? row_m : fixed;
    }
    return opp_lookup(d, fixed, state, pattern);
}
#endif

static void add_edge(opp_edges *edges, uint64_t angle, int level, uint32_t period)
{
    edges->ticks[edges->count] = (uint32_t)((angle * period + OPP_HALF_TURN) >> 32);
    edges->levels[edges->count++] = (int8_t)level;
}

/* Phase a's edges, from the symmetry of the pattern. */
static void unfold(const opp_pattern *pattern, uint32_t period, opp_edges *edges)
{
    uint32_t half, i;

    edges->count = 0u;
    for (half = 0u; half < 2u; half++) {
        uint64_t start = half * OPP_HALF_TURN;
        int sign = half != 0u ? -1 : 1;
        if (!OPP_HALF_WAVE && pattern->levels[0] != 0) {
            add_edge(edges, start, sign * pattern->levels[0], period);
        }
        for (i = 0u; i < pattern->count; i++) {
            add_edge(edges, start + pattern->angles[i], sign * pattern->levels[i + 1u], period);
        }
        for (i = OPP_HALF_WAVE ? 0u : pattern->count; i > 0u; i--) {
            add_edge(edges, start + OPP_HALF_TURN - pattern->angles[i - 1u], sign * pattern->levels[i - 1u], period);
        }
    }
}

/* Delays the edges that rounding brought too close. A delay can run once round the period, so two laps settle it. */
static void keep_widths(opp_edges *edges, uint32_t period, uint32_t width)
{
    uint32_t lap, i;

    for (lap = 0u; lap < 2u; lap++) {
        for (i = 1u; i < edges->count; i++) {
            if (edges->ticks[i] < edges->ticks[i - 1u] + width) {
                edges->ticks[i] = edges->ticks[i - 1u] + width;
            }
        }
        if (edges->ticks[0] + period < edges->ticks[edges->count - 1u] + width) {
            edges->ticks[0] = edges->ticks[edges->count - 1u] + width - period;
        }
    }
}

opp_status opp_events(const opp_pattern *pattern, uint32_t period, opp_event *events, uint32_t capacity,
                      uint32_t *count, int8_t initial[3])
{
    opp_edges edges;
    uint32_t lag[3], next[3], left[3], phase, i;
    uint32_t width = (uint32_t)(((uint64_t)OPP_MIN_PULSE * period + UINT32_MAX) >> 32);

    if (period == 0u || period > OPP_MAX_PERIOD) {
        return OPP_ERROR_PERIOD;
    }
    unfold(pattern, period, &edges);
    if ((uint64_t)edges.count * width > period) {
        return OPP_ERROR_PERIOD;
    }
    if (3u * edges.count > capacity) {
        return OPP_ERROR_CAPACITY;
    }
    *count = 3u * edges.count;
    initial[0] = initial[1] = initial[2] = 0;
    if (edges.count == 0u) {
        return OPP_OK;
    }
    keep_widths(&edges, period, width);

    /* Each phase is phase a delayed, and starts with its first edge that runs over the end of the period. */
    for (phase = 0u; phase < 3u; phase++) {
        lag[phase] = (phase * period + 1u) / 3u;
        for (i = 1u; i < edges.count; i++) {
            if ((edges.ticks[i] + lag[phase]) / period != (edges.ticks[0] + lag[phase]) / period) {
                break;
            }
        }
        initial[phase] = edges.levels[i - 1u];
        next[phase] = i % edges.count;
        left[phase] = edges.count;
    }
    for (i = 0u; i < *count; i++) {
        uint32_t first = 0u, earliest = UINT32_MAX;
        for (phase = 0u; phase < 3u; phase++) {
            uint32_t tick = (edges.ticks[next[phase]] + lag[phase]) % period;
            if (left[phase] != 0u && tick < earliest) {
                first = phase;
                earliest = tick;
            }
        }
        events[i].tick = earliest;
        events[i].phase = (uint8_t)first;
        events[i].level = edges.levels[next[first]];
        next[first] = (next[first] + 1u) % edges.count;
        left[first]--;
    }
    return OPP_OK;
}
