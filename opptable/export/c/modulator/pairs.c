/* ---- Tracking under a limit on the common mode: an edge that has to wait for another is moved together with it.
 * This keeps nothing safe. It only spares the legs from wishes that they could follow no sooner than the later edge,
 * which would add to the debt instead of paying it.
 */
#if OPP_LIMITS_COMMON_MODE

#define OPP_NO_PHASE ((uint32_t)3u)
#define OPP_PAIR_REACH (5 * OPP_DEGREE) /* 20 degrees, as a distance of the next part */

/* The next edge of each phase. */
typedef struct {
    int32_t sum;       /* of the three voltages before them */
    int32_t steps[3];  /* what each adds to that */
    int32_t places[3]; /* the distance at which it is due with nothing owed */
    int32_t margin;    /* as a distance */
} opp_next_edges;

static uint32_t is_blocked(const opp_next_edges *edges, uint32_t phase)
{
    return (magnitude(edges->sum + edges->steps[phase]) > (uint32_t)OPP_MOST_SUM) ? OPP_YES : OPP_NO;
}

/* The first in the pattern of the edges that go against `way`, and lie before the distance `end`. */
static uint32_t first_against(const opp_next_edges *edges, int32_t way, int32_t end)
{
    uint32_t first = OPP_NO_PHASE;
    int32_t place = end;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        if (((edges->steps[phase] > 0) != (way > 0)) && (edges->places[phase] < place)) {
            first = phase;
            place = edges->places[phase];
        }
    }
    return first;
}

/* Each of two opposite edges pays half of the other's debt too. So together they move by a third of the sum of the
 * shifts that each would make alone. Any other blocked edge waits for them. */
static void join_dues(const opp_next_edges *edges, uint32_t blocked, uint32_t partner, int32_t dues[3])
{
    uint32_t other = 3u - blocked - partner;

    if ((dues[blocked] < (dues[partner] + edges->margin)) || (is_blocked(edges, partner) != 0u)) {
        int32_t middle = (edges->places[blocked] / 6) + (edges->places[partner] / 6);
        middle += (dues[blocked] / 3) + (dues[partner] / 3);
        dues[partner] = middle - (edges->margin / 2);
        dues[blocked] = middle + (edges->margin / 2);
    }
    if (is_blocked(edges, other) != 0u) {
        dues[other] = INT32_C(0x7FFFFFFF);
    }
}

/* `span` is the distance that the period covers. */
static void pair_dues(const opp_next_edges *edges, int32_t span, int32_t dues[3])
{
    uint32_t blocked = OPP_NO_PHASE;
    uint32_t partner;
    uint32_t phase;

    if (magnitude(edges->sum) > (uint32_t)OPP_MOST_SUM) { /* one of a pair has gone, so the other is due now */
        partner = first_against(edges, edges->sum, span + OPP_PAIR_REACH);
        if (partner != OPP_NO_PHASE) {
            dues[partner] = 0;
        }
        return;
    }
    for (phase = 0u; phase < 3u; phase++) {
        if ((is_blocked(edges, phase) != 0u)
            && ((blocked == OPP_NO_PHASE) || (edges->places[phase] < edges->places[blocked]))) {
            blocked = phase;
        }
    }
    if (blocked != OPP_NO_PHASE) {
        partner = first_against(edges, edges->steps[blocked], edges->places[blocked] + OPP_PAIR_REACH);
        if (partner != OPP_NO_PHASE) {
            join_dues(edges, blocked, partner, dues);
        }
    }
}

/* The margin as a distance, up to 5 degrees. */
static int32_t margin_distance(const opp_common_mode *state, const opp_clock *clock)
{
    uint64_t angle = (uint64_t)state->margin_ticks * (clock->advance / clock->period);
    uint64_t distance = ((OPP_MARGIN_IS_ANGLE != 0) ? (uint64_t)OPP_MARGIN : angle) / 4u;
    const int32_t most = OPP_PAIR_REACH / 4;

    return (distance < (uint64_t)most) ? (int32_t)distance : most;
}
#endif
