// Single passes over rows, around the kernel loops. NumPy would take several, and hold the GIL.

template <class T> INLINE Vec<T> load(const T* from, Index count = LANES<T>) {
    Vec<T> x = {};
    if (count >= LANES<T>) __builtin_memcpy(&x, from, sizeof x);
    else for (Index lane = 0; lane < count; ++lane) x[lane] = from[lane];
    return x;
}

template <class T> INLINE Vec<T> within(Vec<T> x, T limit) {
    x = x > limit ? splat<T>(limit) : x;
    return x < -limit ? splat<T>(-limit) : x;
}

// out[i] = (rows[i] - centre) * factor, followed by minus half its squared norm. Each entry stops at
// a size whose square cannot overflow, and at which any kernel has long been zero.
template <class T>
void for_dot_products(Rows<T> rows, const T* centre, T factor, T* out) {
    const Index d = rows.d, n_whole = d / LANES<T> * LANES<T>;
    constexpr T limit = 1e6;
    for (Index i = 0; i < rows.n; ++i, out += d + 1) {
        const T* row = rows[i];
        Vec<T> squares = {};
        for (Index f = 0; f < n_whole; f += LANES<T>) {
            const Vec<T> x = within<T>((load(row + f) - load(centre + f)) * factor, limit);
            __builtin_memcpy(out + f, &x, sizeof x);
            squares += x * x;
        }
        Total<T> total = {};
        total.add(squares);
        double sum = n_whole ? total.sum() : 0;
        for (Index f = n_whole; f < d; ++f) {
            const T x = (row[f] - centre[f]) * factor;
            out[f] = x > limit ? limit : x < -limit ? -limit : x;
            sum += out[f] * out[f];
        }
        out[d] = T(-0.5 * sum);
    }
}

// out[bin] += each column's score (rows - centre) * factors, clipped at the limit, and then its size.
template <class T>
void moment_sums(Rows<T> rows, const T* centre, const T* factors, T limit, Bins bins, double* out) {
    constexpr Index CHUNK = 16;  // rows that are added in T before they join a double
    const Index d = rows.d, n_vectors = (d + LANES<T> - 1) / LANES<T>;
    const Scratch memory(2 * sizeof(Total<T>) * n_vectors), more(4 * sizeof(Vec<T>) * n_vectors);
    Total<T>* totals = static_cast<Total<T>*>(memory.get());
    Vec<T>* const sums = static_cast<Vec<T>*>(more.get());
    Vec<T>* const units = sums + 2 * n_vectors;
    for (Index v = 0, f = 0; v < n_vectors; ++v, f += LANES<T>)
        units[2 * v] = load(centre + f, d - f), units[2 * v + 1] = load(factors + f, d - f);
    const T* const end = rows.data + rows.n * d;
    for (Index bin = 0, i = 0; bin < bins.n; ++bin, out += 2 * d) {
        while (i < bins.end(bin)) {
            for (const Index stop = clamp(i + CHUNK, 0, bins.end(bin)); i < stop; ++i)
                for (Index v = 0; v < n_vectors; ++v) {
                    // Lanes past a row's end read the next row, and are never stored.
                    const T* x = rows[i] + v * LANES<T>;
                    const Vec<T> offset = load(x, end - x) - units[2 * v];
                    const Vec<T> score = within<T>(offset * units[2 * v + 1], limit);
                    sums[2 * v] += score;
                    sums[2 * v + 1] += absolute<T>(score);
                }
            for (Index v = 0; v < 2 * n_vectors; ++v) totals[v].add(sums[v]), sums[v] = Vec<T>{};
        }
        for (Index f = 0; f < d; ++f) {
            out[f] += totals[f / LANES<T> * 2][f % LANES<T>];
            out[d + f] += totals[f / LANES<T> * 2 + 1][f % LANES<T>];
        }
        for (Index v = 0; v < 2 * n_vectors; ++v) totals[v] = Total<T>{};
    }
}

// The rows of one column that are looked up together.
constexpr int STEP_VECTORS = 8, STEP_ROWS = STEP_VECTORS * LANES<double>;

// counts[r] = how many of the rising edges are at most x[r]; all of them for NaN. No branch depends
// on a value, so none is mispredicted.
INLINE void count_edges(const double* edges, Index n_edges, const double* x, Index* counts) {
    if (n_edges <= 8 * LANES<double>) {
        decltype(Vec<double>{} < 0) n_above[STEP_VECTORS] = {};  // A true lane is -1.
        for (Index e = 0; e < n_edges; ++e)
            UNROLLED for (int v = 0; v < STEP_VECTORS; ++v)
                n_above[v] -= load(x + v * LANES<double>) < edges[e];
        __builtin_memcpy(counts, n_above, sizeof n_above);
        for (int r = 0; r < STEP_ROWS; ++r) counts[r] = n_edges - counts[r];
        return;
    }
    constexpr int WIDTH = 8;  // searches that wait for their loads at once
    for (int i = 0; i < STEP_ROWS; i += WIDTH) {
        Index first[WIDTH] = {};
        for (Index length = n_edges; length > 1; length -= length / 2)
            UNROLLED for (int r = 0; r < WIDTH; ++r)
                first[r] += length / 2 & -Index(!(x[i + r] < edges[first[r] + length / 2]));
        for (int r = 0; r < WIDTH; ++r) counts[i + r] = first[r] + !(x[i + r] < edges[first[r]]);
    }
}

// True at least where x is a whole number, or is one in float32. Adding 2^52 rounds a size to one.
INLINE auto may_be_whole(Vec<double> x) {
    const Vec<double> size = absolute<double>(x), whole = (size + 0x1p52) - 0x1p52;
    return (absolute<double>(size - whole) <= size * 0x1p-23 + 0x1p-149) | (size > 0x1p23);
}

// out[k][i] = the k-th step function at rows[i][columns[k]], or -1 for a whole number that it skips.
inline void step_values(Rows<double> rows, StepFunctions steps, std::int16_t* out) {
    double x[STEP_ROWS] = {};
    Index places[STEP_ROWS], is_skipped[STEP_ROWS];
    for (Index start = 0; start < rows.n; start += STEP_ROWS)
        for (Index k = 0; k < steps.n; ++k) {
            const Index n = clamp(rows.n - start, 0, STEP_ROWS), first = steps.starts[k];
            for (Index r = 0; r < n; ++r) x[r] = rows[start + r][steps.columns[k]];
            count_edges(steps.edges + first, steps.starts[k + 1] - first, x, places);
            for (int r = 0; r < STEP_ROWS; ++r) places[r] += first + 2 * k + (x[r] != x[r]);
            for (int r = 0; r < STEP_ROWS; r += LANES<double>) {
                const auto lanes = may_be_whole(load(x + r)) & -Index(steps.skips_whole[k] != 0);
                __builtin_memcpy(is_skipped + r, &lanes, sizeof lanes);
            }
            for (Index r = 0; r < n; ++r)
                out[k * rows.n + start + r] = steps.outputs[places[r]] | is_skipped[r];
        }
}

// out[bin][pair] += tables[pair][a * TABLE_SIDE + b], over rows whose two columns have levels a, b.
inline void table_sums(Rows<std::int16_t> levels, Rows<std::int64_t> pairs, Rows<double> tables,
                       Bins bins, double* out) {
    for (Index pair = 0; pair < pairs.n; ++pair) {
        const std::int16_t *a = levels[pairs[pair][0]], *b = levels[pairs[pair][1]];
        const double* table = tables[pair];
        for (Index bin = 0, i = 0; bin < bins.n; ++bin) {
            double sums[4] = {};
            for (; i + 4 <= bins.end(bin); i += 4)
                UNROLLED for (int k = 0; k < 4; ++k) sums[k] += table[a[i + k] * TABLE_SIDE + b[i + k]];
            for (; i < bins.end(bin); ++i) sums[0] += table[a[i] * TABLE_SIDE + b[i]];
            out[bin * pairs.n + pair] += (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
    }
}
