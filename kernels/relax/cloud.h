// The memory of a cloud: a design whose values have left their cells for a while.
#pragma once
#include "../shared/pairs.h"

constexpr float kLeastNearest = 0.01f;  // of the scale: a row's nearest gap counts as at least this
constexpr float kInterest = 0.3f;       // the share of a value's distance from its cell that a step adds to its debt

// Values are centred on zero. The rows may be in any order, so each place says which row it holds.
template <class Word>
struct Cloud {
    Word* words;
    int d, stride;

    KERNEL_FN Cloud(Word* all, i64 which, int columns, int length)
        : words(all + which * (2 * columns + 1) * length), d(columns), stride(length) {}
    KERNEL_FN Word* x(int k) const { return words + i64(k) * stride; }
    KERNEL_FN Word* velocity(int k) const { return x(d + k); }
    KERNEL_FN Word* rows() const { return x(2 * d); }  // whole numbers; -1 in the padding
};

template <class Word>
KERNEL_FN auto is_free(const Cloud<Word>& cloud, int i, int fixed) {
    return load<Floats>(cloud.rows() + i) >= float(fixed);
}

// What force.h found, for one part of the other rows.
template <class Word>
struct Sums {
    Word* words;
    int d, stride;
    bool by_value;  // whether each value has a stiffness, or only each row

    KERNEL_FN Sums(Word* all, i64 which, int columns, int length, bool each)
        : words(all), d(columns), stride(length), by_value(each) { words += which * size(); }
    KERNEL_FN i64 size() const { return i64(d + 1 + (by_value ? d : 1)) * stride; }
    KERNEL_FN Word* force(int k) const { return words + i64(k) * stride; }
    KERNEL_FN Word* log_nearest() const { return force(d); }
    KERNEL_FN Word* stiffness(int k) const { return force(d + 1 + (by_value ? k : 0)); }
};
