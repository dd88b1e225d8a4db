// What the Python bindings and the loops share. Nothing here depends on the instruction set.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <new>

using Index = std::ptrdiff_t;

// A kernel is a profile applied to a closeness u. The numbers mirror kernels/routes.py.
enum Metric {
    DOT,        // u = x.y + a + b, where the last entries of the rows hold a and b
    SQUARED,    // u = -|x - y|^2, from exact differences
    MANHATTAN,  // u = -|x - y|_1
    N_METRICS
};

enum Profile {
    EXPONENTIAL,  // 2^(rate u)
    ROOT,         // -sqrt(-u)
    IDENTITY,     // u
    EQUALITY,     // 1 where u = 0
    COSINE,       // cos(2 pi u) at the first level, and its square at the second
    N_PROFILES
};

// One kernel at several "levels", such as bandwidths, which share their distances.
struct Kernel {
    Metric metric;
    Profile profile;
    const double* rates;
    Index n_levels;
};

// A C-contiguous matrix of n rows and d columns.
template <class T>
struct Rows {
    const T* data;
    Index n, d;

    // Indices past the end read the last row, so that no loop needs a remainder case.
    const T* operator[](Index i) const { return data + (i < n ? i : n - 1) * d; }
};

// Bin b holds the indices edges[b] <= i < edges[b + 1]. No bin is empty.
struct Bins {
    const std::int64_t* edges;
    Index n;

    Index end(Index bin) const { return edges[bin + 1]; }
};

// Of single columns; see kernels/steps.py. Each has one edge or more, and two more outputs.
struct StepFunctions {
    Index n;
    const std::int64_t *columns, *skips_whole, *starts;
    const double* edges;
    const std::int16_t* outputs;
};

// The most levels of a column in a table of two. It mirrors kernels/passes.py.
constexpr Index TABLE_SIDE = 18;

// What a bin sums for one ranked column. It mirrors kernels/ranks.py.
constexpr Index N_RANK_SUMS = 5;

// One variable of an independence test, and where its sums go.
template <class T>
struct Variable {
    Kernel kernel;
    Rows<T> rows, columns;
    const double* shifts;  // [level]: subtracted from each kernel value
    double* row_sums;      // [level][row]
    double* column_sums;   // [level][column]
    double* squares;       // [level]
};

// The bits of 2^(j/N), less those that j itself adds when it is shifted into the exponent.
class Steps {
public:
    static constexpr int N = 512, SHIFT = 52 - 9;

    Steps() {
        for (std::uint64_t j = 0; j < N; ++j) {
            const double step = std::exp2(double(j) / N);
            __builtin_memcpy(bits_ + j, &step, sizeof step);
            bits_[j] -= j << SHIFT;
        }
    }

    std::uint64_t operator[](std::uint64_t j) const { return bits_[j]; }

private:
    std::uint64_t bits_[N];
};

static const Steps STEPS;

// Zeroed scratch memory, aligned for any vector.
class Scratch {
public:
    explicit Scratch(std::size_t bytes) : data_(::operator new(bytes + 1, alignment)) {
        __builtin_memset(data_, 0, bytes);
    }
    ~Scratch() { ::operator delete(data_, alignment); }
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    void* get() const { return data_; }

private:
    static constexpr std::align_val_t alignment{64};
    void* data_;
};

// The entry points of one instruction set.
template <class T>
struct Loops {
    void (*exponentials)(T, const T*, Index, T*);
    void (*values)(Kernel, Rows<T>, Rows<T>, T*);
    void (*bin_sums)(Kernel, Rows<T>, Rows<T>, Bins, Bins, bool, double*);
    void (*swap_sums)(int, const Variable<T>&, const Variable<T>&, Bins, Bins, double*);
    void (*line_sums)(const double*, const std::int64_t*, Index, Index, bool, double*);
    void (*subset_sums)(Rows<T>, Rows<std::int64_t>, T*);
    void (*closeness_between)(Kernel, Rows<double>, double, double, double*, std::int64_t*);
    void (*shuffled_sums)(Rows<double>, Rows<double>, Rows<std::int64_t>, double*);
    void (*for_dot_products)(Rows<T>, const T*, T, T*);
    void (*moment_sums)(Rows<T>, const T*, const T*, T, Bins, double*);
    void (*step_values)(Rows<double>, StepFunctions, std::int16_t*);
    void (*table_sums)(Rows<std::int16_t>, Rows<std::int64_t>, Rows<double>, Bins, double*);
};
