/* ---- Tracking with no common mode at all: two phases switch at one tick, so their edges are moved together.
 * This keeps nothing safe. But of two wishes the legs can only follow the later, which adds to the debt.
 */
#if OPP_NO_COMMON_MODE

#define OPP_NO_PHASE ((uint32_t)3u)
#define OPP_PAIR_REACH (5 * OPP_DEGREE) /* 20 degrees, as a distance of the next part */

/* The next edge of each phase. */
typedef struct {
    int32_t sum;       /* of the three voltages before them */
    int32_t ways[3];   /* positive if it rises */
    int32_t places[3]; /* the distance at which it is due with nothing owed */
} opp_next_edges;

/* The first in the pattern of the edges that go against `way`, and lie before the distance `end`. */
static uint32_t first_against(const opp_next_edges *edges, int32_t way, int32_t end)
{
    uint32_t first = OPP_NO_PHASE;
    int32_t place = end;
    uint32_t phase;

    for (phase = 0u; phase < 3u; phase++) {
        if (((edges->ways[phase] > 0) != (way > 0)) && (edges->places[phase] < place)) {
            first = phase;
            place = edges->places[phase];
        }
    }
    return first;
}

/* Each of two opposite edges pays half of the other's debt too. So together they move by a third of the sum of the
 * shifts that each would make alone. The third phase waits for them. `span` is the distance that the period covers. */
static void pair_dues(const opp_next_edges *edges, int32_t span, int32_t dues[3])
{
    uint32_t first = (edges->places[1] < edges->places[0]) ? (uint32_t)1u : (uint32_t)0u;
    uint32_t partner;

    if (magnitude(edges->sum) > (uint32_t)OPP_MOST_SUM) { /* one of a pair has gone, so the other is due now */
        partner = first_against(edges, edges->sum, span + OPP_PAIR_REACH);
        if (partner != OPP_NO_PHASE) {
            dues[partner] = 0;
        }
    } else {
        first = (edges->places[2] < edges->places[first]) ? (uint32_t)2u : first;
        partner = first_against(edges, edges->ways[first], edges->places[first] + OPP_PAIR_REACH);
        if (partner != OPP_NO_PHASE) {
            int32_t due = (edges->places[first] / 6) + (edges->places[partner] / 6);
            due += (dues[first] / 3) + (dues[partner] / 3);
            dues[first] = due;
            dues[partner] = due;
            dues[3u - first - partner] = INT32_C(0x7FFFFFFF);
        }
    }
}
#endif
