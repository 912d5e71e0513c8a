// Keeping a cloud within flat faces and on a plane, after column.h has moved it. Each lane owns one row.
// Polytope.slide in gpulhs/_space/constraints/polytope.py is the reference.
//
// The walls may hold a value out of its cell. Its debt then grows, until the value either gets in or trades
// ranks with another. The host has the last word, in float64, whenever the cloud is checked.
#pragma once
#include "cloud.h"

constexpr int kSlides = 6;        // a row that is still outside after so many is in a sharp corner
constexpr float kLeeway = 1e-6f;  // a row this far outside is there by rounding

// `walls` holds (d + 1) x faces numbers, the normals and then the limits, and after them the same for the planes.
template <class Team>
KERNEL_FN void confine_rows(const Team& team, const WallJob& job, i64 item, const float* walls, float* clouds,
                            float* debts) {
    const u32 bands = job.stride / kForceRows, which = u32(item) / bands;
    const Cloud<float> cloud(clouds, which, job.d, job.stride);
    const float *faces = walls, *planes = walls + (job.d + 1) * job.faces;
    const int first = int(u32(item) % bands) * kForceRows;
    NO_UNROLL for (int i = first + lane_of(team); i < first + kForceRows; i += span_of(team)) {
        const auto free = is_free(cloud, i, job.fixed);
        if (!any_lane(free)) continue;
        const auto shift = [&](auto change) {
            NO_UNROLL for (int k = 0; k < job.d; ++k) {
                const Floats x = load<Floats>(cloud.x(k) + i), velocity = load<Floats>(cloud.velocity(k) + i);
                const Floats by = free ? change(k, x, velocity) : Floats{};
                store(cloud.x(k) + i, x + by);
                store(cloud.velocity(k) + i, velocity + by);
            }
        };
        const auto excess = [&](const float* table, int count, int which_one) {
            Floats sum = splat<Floats>(-table[job.d * count + which_one]);
            NO_UNROLL for (int k = 0; k < job.d; ++k) sum += table[k * count + which_one] * load<Floats>(cloud.x(k) + i);
            return sum;
        };

        const Floats half = splat<Floats>(0.5f);
        shift([&](int, Floats x, Floats) { return lesser(greater(x, -half), half) - x; });
        NO_UNROLL for (int plane = 0; plane < job.planes; ++plane) {
            const Floats off = excess(planes, job.planes, plane);
            shift([&](int k, Floats, Floats) { return -off * planes[k * job.planes + plane]; });
        }
        NO_UNROLL for (int slide = 0; slide <= kSlides; ++slide) {
            Floats worst{};
            Words crossed{};
            NO_UNROLL for (int face = 0; face < job.faces; ++face) {
                const Floats beyond = excess(faces, job.faces, face);
                crossed = beyond > worst ? splat<Words>(u32(face)) : crossed;
                worst = greater(worst, beyond);
            }
            const auto outside = free & (worst > kLeeway);
            if (!any_lane(outside)) break;
            shift([&](int k, Floats, Floats velocity) {  // in a sharp corner, it goes back to where it was
                const Floats back = slide < kSlides ? worst * gather(faces + k * job.faces, crossed) : velocity;
                return outside ? -back : Floats{};
            });
        }

        for (int place = i; place < i + GPULHS_LANES; ++place) {
            const int row = int(cloud.rows()[place]);
            if (row < greater(job.fixed, 0) || row >= job.n) continue;
            NO_UNROLL for (int k = 0; k < job.d; ++k)
                debts[(i64(which) * job.d + k) * job.stride + row] += kInterest * cloud.x(k)[place];
        }
    }
}
