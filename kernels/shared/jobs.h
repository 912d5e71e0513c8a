// What Python passes to a kernel and reads back. gpulhs/_backends/compiled/jobs.py mirrors these structs.
#pragma once
#include "portable.h"

constexpr int kRound = 32;       // steps that share one batch of random draws
constexpr int kTraceRows = 256;  // history rows of a chain
constexpr int kTileRows = 8;     // rows that a full score holds in registers at once
// Unused rows after each chain's stored pairs. A core that writes down a column prefetches past the
// last row, and would take those cache lines from the next chain's core.
constexpr int kGuardRows = 32;
constexpr int kForceRows = 32;    // rows whose forces are one item of work: a warp's
constexpr int kOrderRows = 4096;  // places that are one item of ordering
constexpr int kBoundLevels = 3;   // of the tree of boxes, which one item of those places can bound
constexpr int kSortedKeys = 4096;  // the most that one team sorts: 32 KiB of a GPU's shared memory
constexpr int kKeyWords = 4;       // that key one column of a candidate
constexpr int kLineProbes = 32;    // on one line of relax/bands.h: a warp's

// The numbers that a criterion's Python class hands to its kernel file.
template <class Real>
struct Constants {
    Real gain;      // multiplies every column's factor, to keep long products in range
    Real mean;      // discrepancy: the mean pair term
    Real exponent;  // repulsion: a pair's term is (scale / gap)^exponent
    Real margin;    // repulsion: gaps over margin * the smallest are negligible
};

struct ScoreJob {
    i64 first, count;  // the units of this launch; a unit is `unit_rows` rows of one design
    Constants<double> constants;
    int n, d, stride;
    int first_row;  // pairs of two earlier rows are left out
    int unit_rows, units_per_design;
    int box_stride;  // of the design's boxes, or 0 to visit every pair
    int groupings;   // see groups.h
};

struct OrderJob {
    i64 first, count;  // items, from 0
    float origin;      // added to a value, it gives one in [0, 1]
    int n, d, stride;
    int arrays;             // of `stride` words in each design; the first d are its columns
    int column, slab_bits;  // the next sort orders each 2^slab_bits places by this column
    int fresh;              // whether it is the first
    int divide;             // no row crosses this place
    int box_stride, level;  // the lowest level to bound
};

struct ForceJob {
    i64 first, count;            // items: by design, then by kForceRows rows, then by part
    Constants<float> constants;  // gaps over margin * scale are out of reach
    float cap;                   // repulsion: on scale / gap, so that a close pair does not hide the others
    float soft;                  // how far the criterion's kink or pole at equal values is rounded
    float attraction;            // discrepancy: the weight of each of the first `attracting` rows, below zero
    int attracting;              // they are a reference sample, in whole tiles, and take the single term's place
    int n, d, stride;
    int fixed, parts, box_stride;
    int slice, slices;  // a part that is too long for one launch is met in slices, which changes no sum
};

struct Motion {
    float rate, cushion;  // a push is rate * force / (stiffness + cushion * the mean stiffness)
    float longest;        // push
    float momentum, noise;
    float pull;  // the share of the way to its slot that a value goes
};

enum Phase { kMeasure = 1, kMove = 2, kSort = 4, kSettle = 8, kRecord = 16 };

struct ColumnJob {
    u64 seed;
    i64 first;  // the first cloud's index
    i64 count;  // pieces of the columns of all clouds
    i64 step;
    Motion motion;
    int phases;
    int n, d, stride;
    int fixed, parts, stiff_by_value;
    int piece_rows, pieces;  // of one column
    int row_bits;            // of a key
    int walled;
    int unused;
};

struct ColumnState {
    float mean, spread;  // of its slots
    float trust;         // multiplies the rate
    float heat;          // multiplies the noise, and every push after its limit
};

// Sums over the free rows of one piece of a column.
enum { kStiffness, kLogNearest, kDrift, kSquares, kRebound, kLimited, kTallies };
struct Tally {
    float sums[kTallies];
};

struct WallJob {
    i64 first, count;  // items, from 0: by cloud, and then by kForceRows rows
    int n, d, stride;
    int fixed, faces, planes;
};

struct BandJob {
    i64 first, count;  // items, from 0: by design, then by pair of columns, then by line
    int n, d, stride;
    int lines;
};

struct MonteCarloJob {
    u64 seed;
    i64 first, count;  // candidate indices
    Constants<float> constants;
    float scale;                // the incumbent's smallest gap
    float cutoff;               // candidates with more energy cannot win
    float relative, absolute;   // bounds on the float32 error of an energy
    int n, d, stride;
    int centered, maximin, has_levels;
};

enum Cooling { kSelfTuning, kGeometric, kLinear };

struct AnnealJob {
    u64 seed;
    i64 first, count;  // chain indices
    i64 stop;          // advance to this step, a multiple of kRound or `last`
    i64 last;          // the run's final step
    i64 origin;        // at step s the run is `progress + (s - origin) * slope` done
    float progress, slope;
    Constants<float> constants;
    float t0, decay;  // classic schedules: T = t0 * 2^(decay * progress) or t0 * (1 - progress)
    float log_unit, power, scale_power;  // value = 2^log_unit * total^(1/power) / scale^scale_power
    float hot, cold;                     // self-tuning: first and last share of uphill moves taken
    float quench;                        // progress from which no uphill move is taken
    float response;                      // octaves by which one round may move the temperature
    float acceptance, narrowest;         // the window's target acceptance, and its floor in ranks
    float focus;                         // share of moves whose row is drawn by its energy
    int n, d, stride;
    int fixed;  // rows that never move; they come first
    int pitch;  // row length of the stored pair terms, over `stride`; 0 if they are recomputed
    int cooling, local, maximin;
    int groupings;   // see groups.h
    int held;        // the last columns, which no move touches
    int block;       // slots in a block, or 0. A value stays in its block, or else in its slice
    int slice_rows;  // rows in a slice, or 0
    int budget;  // a chain pauses after this many passes over its rows
};

// A chain's scalars. Every member of its team holds the same copy.
struct ChainState {
    i64 step;
    i64 closed;               // the step at which the last round was closed, at first -1
    float total, total_low;   // the energy as a sum of two floats: small changes are not lost
    float scale;              // repulsion: the gap whose term is 1
    float best, best_low, best_scale;
    float best_here;          // `best` on the present scale
    float peak;               // the largest total since the last rebuild
    float reach;              // the rebuild visits rows with a gap up to this
    float temperature;        // self-tuning: relative to the total
    float window;             // in ranks
    float head_start;         // share of the schedule to skip, which spares a good start
    int cursor;               // the rebuild's next row, or -1
    int age;                  // moves taken since the last full rebuild
    int at_best, saved;
    int witness_a, witness_b; // maximin: a pair no wider than the best separation
    int tried, taken, uphill, climbed;  // in this round
    int trace_row;
    float trace_tried, trace_taken;
    int relay_row, relay_column;  // see relay_move in discrepancy_chain.h; the row is -1 if none
    int unused;
};

struct TraceRow {
    i64 step;
    float total, scale, best, best_scale, temperature, acceptance;
};

struct Column {
    int slots;      // values that the free rows choose from
    int narrowest;  // a window that reaches past any run of equal values
    int dealt;      // whether each slice keeps its own slots, which hold its share of each level
};
