// Rows in groups: the levels of unordered factors, and slices. gpulhs/_model/groups.py has the formulas.
//
// Each grouping gives every row a label, which no move changes. Once the columns of a pair are folded, each
// grouping folds in whether the two labels are equal. Only kernels compiled for Grouped<C> do any of this.
#pragma once
#include "jobs.h"
#include "lanes.h"

template <class Real>
struct Groups {
    const Real* data;  // `count` rows of labels, and as many of their weights; then the weights below
    int count, stride;

    KERNEL_FN const Real* labels(int g) const { return data + g * stride; }
    KERNEL_FN const Real* equal(int g) const { return labels(count + g); }  // for each row, beside its own label
    KERNEL_FN Real unequal(int g) const { return equal(count)[g]; }
    KERNEL_FN const Real* column_weights(int k) const { return equal(count) + count + 2 * k; }
};

template <class C>
struct Grouped {
    static constexpr bool repulsive = C::repulsive, local = false;
    static constexpr int empty = C::empty;

    template <class T> static KERNEL_FN T fold(T folded, T x, T y, T gain) { return C::fold(folded, x, y, gain); }
    template <class T> static KERNEL_FN T pair(T x, T y, T gain) { return C::pair(x, y, gain); }
    template <class T> static KERNEL_FN T single(T x) { return C::single(x); }
    template <class T, class Real>
    static KERNEL_FN T raise(T ratio, Real exponent) { return C::raise(ratio, exponent); }
};

template <class C> constexpr bool is_grouped = false;
template <class C> constexpr bool is_grouped<Grouped<C>> = true;

// Fold column k. A product of differences would vanish where a discrete column repeats a level, so there
// each difference is weighted and lengthened.
template <class C, class Real, class T>
KERNEL_FN T fold_column(const Groups<Real>& groups, int k, T folded, T x, T y, T gain) {
    if constexpr (is_grouped<C> && C::repulsive && C::empty == 1) {
        const Real* weights = groups.column_weights(k);
        return C::fold(folded, x * weights[1], y * weights[1], gain) + folded * gain * weights[0];
    } else {
        return C::fold(folded, x, y, gain);
    }
}

// Fold the labels of `row` with those that other(labels) picks. A sum of squares takes the weight of
// unequal labels as one more square, and a product takes it as a factor.
template <class C, class Real, class T, class Other>
KERNEL_FN T fold_labels(const Groups<Real>& groups, T folded, int row, Other other) {
    if constexpr (is_grouped<C>) {
        NO_UNROLL for (int g = 0; g < groups.count; ++g) {
            const Real* labels = groups.labels(g);
            const T apart = C::empty == 0 ? folded + groups.unequal(g) : folded * groups.unequal(g);
            folded = other(labels) == labels[row] ? folded * groups.equal(g)[row] : apart;
        }
    }
    return folded;
}

// Likewise with the pack of rows from j.
template <class C, class Real, class Pack>
KERNEL_FN Pack fold_labels_from(const Groups<Real>& groups, Pack folded, int row, int j) {
    return fold_labels<C>(groups, folded, row, [j](const Real* labels) { return load<Pack>(labels + j); });
}
