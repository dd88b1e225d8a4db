// Every loop of the NEON route against a plain formula, over sizes that fill no vector evenly.

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <vector>

#include "dispatch.h"

using Doubles = std::vector<double>;
using Indices = std::vector<std::int64_t>;

std::mt19937 generator;
int n_checks = 0;

template <class T>
std::vector<T> draw(Index count) {
    std::vector<T> values(count);
    for (T& value : values) value = T(std::uniform_int_distribution(-64, 64)(generator)) / 101;
    return values;
}

template <class T>
void check(const char* what, const std::vector<T>& actual, const Doubles& expected, double error) {
    double largest = 1, worst = actual.size() == expected.size() ? 0 : INFINITY;
    for (std::size_t i = 0; i < std::min(actual.size(), expected.size()); ++i) {
        const double gap = std::abs(actual[i] - expected[i]);
        largest = std::max(largest, std::abs(expected[i]));
        worst = std::isnan(gap) ? INFINITY : std::max(worst, gap);
    }
    ++n_checks;
    if (worst <= error * largest) return;
    std::printf("%s is off by %g of %g\n", what, worst, largest);
    std::exit(1);
}

template <class T>
double dense(Kernel kernel, Index level, const T* x, const T* y, Index d) {
    double u = 0;
    for (Index f = 0; f < d; ++f) {
        const double a = x[f], b = y[f];
        if (kernel.metric == DOT) u += f < d - 1 ? a * b : a + b;
        else u -= kernel.metric == SQUARED ? (a - b) * (a - b) : std::abs(a - b);
    }
    switch (kernel.profile) {
        case EXPONENTIAL: return std::exp2(kernel.rates[level] * u);
        case ROOT: return -std::sqrt(-u);
        case EQUALITY: return u == 0;
        case COSINE: return std::pow(std::cos(2 * M_PI * u), level + 1);
        default: return u;
    }
}

double sign(Index a, Index b) { return __builtin_popcountl(a & b) % 2 ? -1 : 1; }

template <class T>
void check_kernel(Kernel kernel, Index n, Index d, double error) {
    const Loops<T>& loops = *find_loops<T>("neon");
    const std::vector<T> data = draw<T>(n * d);
    const Rows<T> rows{data.data(), n, d};
    const Index levels = kernel.n_levels;
    Doubles K;
    for (Index i = 0; i < levels * n * n; ++i)
        K.push_back(dense(kernel, i / n / n, rows[i / n % n], rows[i % n], d));

    std::vector<T> values(K.size());
    loops.values(kernel, rows, rows, values.data());
    check("values", values, K, error);

    const Indices edges{0, 1, n / 3 + 1, n};
    const auto bin = [&](Index i) { return (i >= edges[1]) + (i >= edges[2]); };
    for (const bool upper : {false, kernel.profile != COSINE}) {
        Doubles sums(levels * 9), expected(levels * 9);
        loops.bin_sums(kernel, rows, rows, {edges.data(), 3}, {edges.data(), 3}, upper, sums.data());
        for (Index i = 0; i < levels * n * n; ++i)
            if (!upper || i / n % n < i % n)
                expected[i / n / n * 9 + bin(i / n % n) * 3 + bin(i % n)] += K[i];
        check("bin_sums", sums, expected, error);
    }

    for (const int k : {2, 4, 8}) {  // Both variables are this one, so products are squares.
        const Index m = n / k * k;
        if (m == 0 || kernel.profile == COSINE) continue;
        Doubles shifts(levels), margins(levels * m), unused(levels * m), squares(levels);
        const Rows<T> whole{data.data(), m, d};
        Variable<T> y{kernel, whole, whole, shifts.data(), margins.data(), unused.data(), squares.data()};
        Variable<T> z = y;
        z.row_sums = unused.data();
        const Indices tuples{0, m / k};
        Doubles sums(levels * k * k), expected(sums.size()), row_sums(margins.size());
        loops.swap_sums(k, y, z, {tuples.data(), 1}, {tuples.data(), 1}, sums.data());
        for (Index f = 0; f < levels * k * k; ++f)
            for (Index block = 0; block < m * m / k / k; ++block) {
                const Index level = f / k / k, top = block / (m / k) * k, left = block % (m / k) * k;
                double wave = 0;
                for (Index p = 0; p < k * k; ++p)
                    wave += sign(f / k % k, p / k) * sign(f % k, p % k) *
                            K[(level * n + top + p / k) * n + left + p % k];
                expected[f] += wave * wave;
            }
        for (Index i = 0; i < levels * m * m; ++i)
            row_sums[i / m] += K[(i / m / m * n + i / m % m) * n + i % m];
        check("swap_sums", sums, expected, error);
        check("the row sums of swap_sums", margins, row_sums, error);
    }
}

void check_other_loops(Index n, Index d) {
    const Loops<double>& loops = *find_loops<double>("neon");
    const Doubles data = draw<double>(n * d);
    const Rows<double> rows{data.data(), n, d};
    const double rate = 1, low = -0.4 * d - 1e-7, high = -0.1 * d - 1e-7;
    const Kernel kernel{MANHATTAN, IDENTITY, &rate, 1};
    Doubles K, between, kept(n * n + 8), sum(1), expected(1);
    for (Index i = 0; i < n * n; ++i) K.push_back(dense(kernel, 0, rows[i / n], rows[i % n], d));

    Indices counts(3), order(n);
    for (Index i = 0; i < n * n; ++i)
        if (i % n < i / n && low <= K[i] && K[i] <= high) between.push_back(K[i]);
    loops.closeness_between(kernel, rows, low, high, kept.data(), counts.data());
    kept.resize(counts[0]);
    std::sort(kept.begin(), kept.end()), std::sort(between.begin(), between.end());
    check("closeness_between", kept, between, 1e-13);

    std::iota(order.begin(), order.end(), 0), std::shuffle(order.begin(), order.end(), generator);
    for (Index i = 0; i < n * n; ++i) expected[0] += K[i] * K[order[i / n] * n + order[i % n]];
    loops.shuffled_sums({K.data(), n, n}, {K.data(), n, n}, {order.data(), 1, n}, sum.data());
    check("shuffled_sums", sum, expected, 1e-13);

    Doubles subset_sum(d), totals(d), powers(n * n), exact;
    for (Index i = 0; i < n / 2 * d; ++i) totals[i % d] += rows[order[i / d]][i % d];
    loops.subset_sums(rows, {order.data(), 1, n / 2}, subset_sum.data());
    check("subset_sums", subset_sum, totals, 1e-13);

    for (const double u : K) exact.push_back(std::exp2(300 * u));
    loops.exponentials(300, K.data(), n * n, powers.data());
    check("exponentials", powers, exact, 3e-14);

    Doubles steps(n, -1), lines(9), gaps(9);  // The points are 0, 1, ...
    for (auto& bin : order) bin %= 3;
    for (Index i = 0; i < n * n; ++i)
        gaps[order[i / n] * 3 + order[i % n]] -= std::max<Index>(i / n - i % n, 0);
    loops.line_sums(steps.data(), order.data(), n, 3, false, lines.data());
    check("line_sums", lines, gaps, 1e-13);
}

int main() {
    if (!find_loops<double>("neon")) return std::puts("This is no ARM build."), 1;
    const double one[] = {1, 1}, rates[] = {0.05, 0.1, 0.4, 0.3};
    const Kernel kernels[] = {
        {DOT, EXPONENTIAL, one, 1},       {DOT, EXPONENTIAL, rates, 4}, {SQUARED, EXPONENTIAL, rates, 4},
        {MANHATTAN, EXPONENTIAL, one, 1}, {SQUARED, ROOT, one, 1},      {MANHATTAN, IDENTITY, one, 1},
        {SQUARED, EQUALITY, one, 1},      {DOT, COSINE, one, 2},
    };
    for (const Index n : {5, 17, 67})
        for (const Index d : {2, 11, 101}) {
            for (const Kernel kernel : kernels) {
                check_kernel<double>(kernel, n, d, 1e-12);
                check_kernel<float>(kernel, n, d, 2e-4);
            }
            check_other_loops(n, d);
        }
    std::printf("neon: %d checks passed\n", n_checks);
}
