/* The default Q-learning loop on the dairy battery, for comparison with the numba kernel.
 * It is written for this one case: one agent, three actions and the cost reward.
 * The generator is NumPy's PCG64, so that all three versions learn the same table. */
#include <stdint.h>
#include <stdlib.h>

#define ACTIONS 3
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

typedef unsigned __int128 u128;
typedef struct { u128 state, increment; } Random;
typedef struct { double net_kw, price, reference; } Input;
typedef struct { int64_t entry; double reward, value, worth, trace; } Kept;
typedef struct {
    double capacity_kwh, power_kw, stored, drawn, step_hours;
    double discount, trace_decay, centering, learning_rate, slowing, epsilon;
} Setup;

static inline double uniform(Random *r) {
    r->state = r->state * (((u128)2549297995355413924ULL << 64) | 4865540595714422341ULL) + r->increment;
    uint64_t folded = (uint64_t)(r->state >> 64) ^ (uint64_t)r->state;
    unsigned turn = r->state >> 122;
    return (((folded >> turn) | (folded << (-turn & 63))) >> 11) * 0x1p-53;
}

int64_t train(const Setup *setup, const Input *inputs, const int64_t *rows, const double *edges, int64_t edge_count,
              int64_t stride, const int64_t *episodes, int64_t starts, int64_t count, int64_t longest,
              const uint64_t *seed, double *q, int64_t *visits) {
    const Setup s = *setup;
    const double low[] = {-s.power_kw, 0, s.power_kw};
    const double per_kwh = 1 / s.capacity_kwh, per_stored = 1 / s.stored, per_drawn = 1 / s.drawn;
    Random random = {((u128)seed[0] << 64) | seed[1], ((u128)seed[2] << 64) | seed[3]};
    Kept *kept = malloc(longest * sizeof *kept);
    double mean_reward = 0;
    int64_t steps = 0;
    for (int64_t episode = 0; episode < count; episode++) {
        const int64_t *span = episodes + 2 * (int64_t)(uniform(&random) * starts);
        double soc = uniform(&random) * s.capacity_kwh, target, worth;
        uniform(&random); /* the kernel also draws a starting peak */
        int64_t n = 0;
        for (int64_t t = span[0];; t++, n++) {
            int64_t bin = 0;
            for (int64_t e = 0; e < edge_count; e++) bin += soc * per_kwh >= edges[e];
            int64_t first = (rows[t] + bin * stride) * ACTIONS, best = 0;
            target = q[first];
            for (int a = 1; a < ACTIONS; a++) {
                best = q[first + a] > target ? a : best;
                target = MAX(q[first + a], target);
            }
            worth = inputs[t].price * soc;
            if (t == span[1]) break;
            double draw = uniform(&random), net = inputs[t].net_kw;
            int64_t action = draw < s.epsilon ? (int64_t)(draw / s.epsilon * ACTIONS) : best;
            double request = MAX(MIN(MAX(-net, low[action]), s.power_kw), MIN(-net, 0));
            double charge = MAX(0, MIN(request, (s.capacity_kwh - soc) * per_stored));
            double discharge = MAX(0, MIN(-request, soc * per_drawn));
            soc += charge * s.stored - discharge * s.drawn;
            soc = MIN(MAX(soc, 0), s.capacity_kwh);
            double cost = inputs[t].price * MAX(net + charge - discharge, 0) * s.step_hours;
            kept[n] = (Kept){first + action, inputs[t].reference - cost, target, worth, s.trace_decay * (action == best)};
        }
        steps += n;
        target += worth;
        double errors = 0;
        while (n--) {
            Kept k = kept[n];
            double gain = k.reward - mean_reward - k.worth + s.discount * target, error = gain - q[k.entry];
            q[k.entry] += s.learning_rate / (1 + s.slowing * visits[k.entry]++) * error;
            errors += error;
            target = k.worth + (1 - k.trace) * k.value + k.trace * gain;
        }
        mean_reward += s.centering * errors;
    }
    free(kept);
    return steps;
}
