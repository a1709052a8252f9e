/* Reads "d m period" lines. Prints the status, the m in use, the initial levels, and "tick phase level" per event. */
#include <stdio.h>

#include "opp.h"

int main(void)
{
    opp_state state = {0, 0};
    opp_pattern pattern;
    opp_event events[OPP_MAX_EVENTS];
    unsigned long d, period;
    double m;

    while (scanf("%lu %lf %lu", &d, &m, &period) == 3) {
        int8_t initial[3];
        uint32_t count = 0, i;
        /* An m below 10 in size is a float; any other is in fixed point. */
        opp_status status = m >= 10 || m <= -10 ? opp_lookup((uint32_t)d, (int32_t)m, &state, &pattern)
                                                : opp_lookup_float((uint32_t)d, (float)m, &state, &pattern);
        if (status == OPP_OK) {
            status = opp_events(&pattern, (uint32_t)period, events, period == 999 ? 2 : OPP_MAX_EVENTS, &count, initial);
        }
        printf("%d", (int)status);
        if (status == OPP_OK) {
            printf(" %ld %d %d %d", (long)pattern.m, initial[0], initial[1], initial[2]);
        }
        for (i = 0; i < count; i++) {
            printf(" %lu %d %d", (unsigned long)events[i].tick, events[i].phase, events[i].level);
        }
        printf("\n");
    }
    return 0;
}
