/* Reads "d m voltage_angle period" lines. Prints two lines for each: the pattern's first level and each "angle level";
 * then the status of opp_events, the initial levels and each "tick phase level". */
#include <stdio.h>

#include "opp.h"

int main(void)
{
    unsigned long d, m, voltage_angle, period;

    while (scanf("%lu %lu %lu %lu", &d, &m, &voltage_angle, &period) == 4) {
        opp_pattern pattern;
        opp_event events[OPP_MAX_EVENTS];
        int_least8_t initial[3];
        uint32_t count, i;
        opp_status status;

        if (opp_lookup_at((uint32_t)d, (int32_t)m, (uint32_t)voltage_angle, NULL, &pattern) != OPP_OK) {
            return 1;
        }
        printf("%d", pattern.levels[0]);
        for (i = 0; i < pattern.count; i++) {
            printf(" %lu %d", (unsigned long)pattern.angles[i], pattern.levels[i + 1]);
        }
        status = opp_events(&pattern, (uint32_t)period, events, OPP_MAX_EVENTS, &count, initial);
        printf("\n%d", (int)status);
        if (status == OPP_OK) {
            printf(" %d %d %d", initial[0], initial[1], initial[2]);
            for (i = 0; i < count; i++) {
                printf(" %lu %d %d", (unsigned long)events[i].tick, events[i].phase, events[i].level);
            }
        }
        printf("\n");
    }
    return 0;
}
