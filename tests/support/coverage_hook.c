/* Lets libFuzzer see which blocks of the C kernels an input has reached.
 *
 * gcc can only call a function in each block (-fsanitize-coverage=trace-pc), and libFuzzer only
 * reads tables of counters. This is that function, and such a table.
 */
#include <stdint.h>

enum { COUNTERS = 1 << 14 };

static uint8_t counters[COUNTERS];
static uintptr_t places[COUNTERS][2]; /* required, but only used to name functions */

void __sanitizer_cov_8bit_counters_init(uint8_t *first, uint8_t *end);
void __sanitizer_cov_pcs_init(const uintptr_t *first, const uintptr_t *end);

__attribute__((constructor)) static void announce(void)
{
    __sanitizer_cov_8bit_counters_init(counters, counters + COUNTERS);
    __sanitizer_cov_pcs_init(places[0], places[0] + 2 * COUNTERS);
}

__attribute__((visibility("hidden"))) void __sanitizer_cov_trace_pc(void)
{
    /* A call takes at least four bytes. */
    uint8_t *counter = &counters[(uintptr_t)__builtin_return_address(0) / 4 % COUNTERS];
    *counter += *counter < UINT8_MAX;
}

/* gcc also reports comparisons of doubles, for which libFuzzer has no use. */
void __sanitizer_cov_trace_cmpd(double one, double other)
{
    (void)one, (void)other;
}
