// The CPU team: one thread, whose SIMD lanes share the rows. cuda/team.h has the same members.
#pragma once
#include "../shared/portable.h"

struct CpuTeam {
    static constexpr int rank = 0, size = 1, lockstep = 1;
    KERNEL_FN void sync() const {}
    template <class T> KERNEL_FN T sum(T value) const { return value; }
    template <class T> KERNEL_FN T min(T value) const { return value; }
    KERNEL_FN u32 join_bits(u32 bits) const { return bits; }
};
