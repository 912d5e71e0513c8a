// Temperature, move window and history. All three change once per round of kRound steps.
#pragma once
#include "chain.h"

KERNEL_FN float progress_of(const Chain& chain) {
    return lesser(chain.job.progress + float(chain.s.step - chain.job.origin) * chain.job.slope, 1.f);
}

KERNEL_FN float classic_temperature(const Chain& chain) {
    const float progress = progress_of(chain);
    return chain.job.t0 * (chain.job.cooling == kLinear ? 1 - progress : binary_exp(chain.job.decay * progress));
}

// The largest rise in energy to accept, given an exponential variate. Comparing a change with
// T * variate is the Metropolis rule, and lets a sweep give up early.
KERNEL_FN float largest_rise(const Chain& chain, bool quenched, float variate) {
    const AnnealJob& job = chain.job;
    const float total = greater(chain.s.total, 1e-30f);
    if (job.cooling == kSelfTuning) return quenched ? 0.f : chain.s.temperature * total * variate;
    // A classic temperature is in the units of the criterion's value, not of the energy.
    const float log_value =
        job.log_unit + quotient(binary_log(total), job.power) - job.scale_power * binary_log(chain.s.scale);
    const float share = classic_temperature(chain) * variate * binary_exp(lesser(-log_value, 100.f));
    return total * expm1f(job.power * log1pf(job.power > 0 ? share : -lesser(share, 1.f)));
}

// Steer the temperature to a falling share of uphill moves taken, and the window to a steady
// acceptance. Both rules are free of units, so no size or criterion needs tuning.
KERNEL_FN void steer(Chain& chain) {
    const AnnealJob& job = chain.job;
    ChainState& s = chain.s;
    const float progress = s.head_start + (1 - s.head_start) * progress_of(chain);
    const float target = job.hot * real_power(quotient(job.cold, job.hot), progress);
    const float error = quotient(target * float(s.uphill) - float(s.climbed), target * kRound);
    if (progress_of(chain) < job.quench)
        s.temperature = clamp_positive(s.temperature * binary_exp(job.response * error), 1e-12f, 1e3f);
    const float surplus = quotient(float(s.taken) - job.acceptance * float(s.tried), job.acceptance * kRound);
    s.window = clamp_positive(s.window * binary_exp(0.5f * job.response * surplus), job.narrowest, float(job.stride));
}

// Row 0 of the trace is the start. The others divide the run's progress evenly.
template <class Team>
KERNEL_FN void write_trace(const Team& team, Chain& chain, TraceRow* trace) {
    ChainState& s = chain.s;
    const float progress = progress_of(chain);
    const int row = s.step == 0 ? 0 : lesser(1 + int(progress * (kTraceRows - 1)), kTraceRows - 1);
    if (row != s.trace_row) s.trace_tried = s.trace_taken = 0;
    s.trace_row = row;
    s.trace_tried += float(s.tried);
    s.trace_taken += float(s.taken);
    if (team.rank != 0) return;
    const float temperature = chain.job.cooling != kSelfTuning ? classic_temperature(chain)
                              : progress < chain.job.quench    ? s.temperature
                                                               : 0.f;
    trace[row] = TraceRow{s.step, s.total, s.scale, s.best, s.best_scale, temperature,
                          quotient(s.trace_taken, greater(s.trace_tried, 1.f))};
}
