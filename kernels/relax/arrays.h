// The arrays of relax/column.h. A column is one of one cloud, and they are numbered through all the clouds.
#pragma once
#include "../shared/jobs.h"

template <class Recorded>
struct ColumnArrays {
    float* clouds;      // see cloud.h
    const float* sums;  // likewise
    ColumnState* columns;
    Tally* tallies;      // for each piece of each column
    float* scales;       // for each cloud
    i64* keys;           // n for each column
    const float* slots;  // a value for each rank; within walls, the least and the most that it aims at
    float* debts;        // within walls, `stride` for each column, by row
    // What kRecord writes: each free row's rank, each rank's free row, and the design with each row in its slot.
    int *ranks, *orders;
    Recorded* recorded;
};
