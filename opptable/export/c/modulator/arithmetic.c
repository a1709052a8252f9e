/* Written by opptable. Do not edit.
 *
 * The modulator, in parts that each begin with a line of dashes. They are one file so that a build needs only one.
 * A pattern only says which level each phase should have. A phase follows it one level at a time, and never sooner
 * than its minimum pulse allows. That alone keeps the converter safe: see steer().
 */
#include "opp_modulator.h"

/* ---- Arithmetic in fixed point, with no 64-bit division and no shift of a negative number. */

#define OPP_YES ((uint32_t)1u)
#define OPP_NO ((uint32_t)0u)
#define OPP_HALF 0x80000000u
#define OPP_QUARTER UINT32_C(0x40000000)
#define OPP_THIRD UINT32_C(0x55555555)
#define OPP_SIXTH UINT32_C(0x2AAAAAAA)
#define OPP_DEGREE INT32_C(11930465)

static uint32_t larger(uint32_t one, uint32_t other)
{
    return (one > other) ? one : other;
}

static uint32_t smaller(uint32_t one, uint32_t other)
{
    return (one < other) ? one : other;
}

static uint32_t reduced(uint32_t value, uint32_t by)
{
    return (value > by) ? (value - by) : 0u;
}

static uint32_t magnitude(int32_t value)
{
    return (value < 0) ? (0u - (uint32_t)value) : (uint32_t)value;
}

static int32_t between(int32_t low, int32_t value, int32_t high)
{
    return (value < low) ? low : ((value > high) ? high : value);
}

static int32_t clipped(int32_t value, int32_t most)
{
    return between(-most, value, most);
}

/* The same bits with a sign: a difference of two angles then goes the shorter way round. */
static int32_t with_sign(uint32_t value)
{
    return (int32_t)value;
}

/* The product over 2^bits, rounded, for 1 to 32 bits. The result must fit. */
static inline int32_t times(int32_t one, int32_t other, uint32_t bits)
{
    int64_t product = (int64_t)one * other;
    uint32_t half = (uint32_t)1u << (bits - 1u);
    uint64_t rounded = (uint64_t)product + half;

    return with_sign((uint32_t)(rounded >> bits));
}

/* The product over 2^32, rounded down: one instruction on most processors. */
static inline int32_t high_product(int32_t one, int32_t other)
{
    int64_t product = (int64_t)one * other;

    return with_sign((uint32_t)((uint64_t)product >> 32));
}

/* A product over 2^bits that may not fit: it is clipped to 2^28. */
static inline int32_t times_clipped(int32_t one, int32_t other, uint32_t bits)
{
    uint64_t size = ((uint64_t)magnitude(one) * magnitude(other)) >> bits;
    int32_t result = (size < UINT32_C(0x10000000)) ? (int32_t)size : INT32_C(0x10000000);

    return ((one < 0) == (other < 0)) ? result : -result;
}

/* The sine times OPP_M_ONE, within 1e-6: a polynomial fitted over a quarter turn to either side of zero. */
static int32_t unit_wave(uint32_t angle)
{
    uint32_t folded = ((angle + OPP_QUARTER) < OPP_HALF) ? angle : (OPP_HALF - angle);
    int32_t x = with_sign(folded);
    int32_t square = 4 * high_product(x, x);
    int32_t sum = INT32_C(85291978) - (4 * high_product(square, INT32_C(4652626)));

    sum = (4 * high_product(square, sum)) - INT32_C(693522166);
    sum = (4 * high_product(square, sum)) + INT32_C(1686624005);
    return times(x, sum, 30u);
}

/* -1 in the second half of a turn. */
static int32_t sign_at(uint32_t position)
{
    return (position >= OPP_HALF) ? -1 : 1;
}
