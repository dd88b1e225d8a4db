// Sums of a kernel over pairs of bins, for tests of homogeneity.

// Adds the lanes of one vector, which hold the columns from `column` on, to their bins.
// `bin` is a cursor that only moves forward.
template <class T>
INLINE void add_to_bins(const Total<T>& total, Index column, Bins bins, Index& bin, double* out) {
    if (bin < bins.n && column + LANES<T> <= bins.end(bin)) {
        out[bin] += total.sum();
        bin += column + LANES<T> == bins.end(bin);
        return;
    }
    for (Index lane = 0; lane < LANES<T> && bin < bins.n;) {
        const Index stop = clamp(bins.end(bin) - column, 0, LANES<T>);
        double sum = 0;
        for (; lane < stop; ++lane) sum += total[lane];
        out[bin] += sum;
        bin += column + stop == bins.end(bin);
    }
}

// out[level][row bin][column bin] += the kernel over their pairs. With `upper`, the rows and
// the columns are the same, and only the pairs with row < column count.
template <class T, int WIDTH>
void bin_sums_by(Kernel kernel, Rows<T> rows, Rows<T> columns, Bins row_bins, Bins column_bins,
                 bool upper, double* out) {
    constexpr int CHUNK = 16, PANEL = WIDTH * LANES<T>;
    Tile<T, CHUNK, WIDTH> tile(kernel, rows, columns);
    const Scratch memory(sizeof(Total<T>) * WIDTH * kernel.n_levels);
    Index first_column_bin = 0;

    for (Index j = 0; j < columns.n; j += PANEL) {
        tile.load_panel(j, 1, LANES<T>);
        while (column_bins.end(first_column_bin) <= j) ++first_column_bin;
        const Index last_row = upper ? clamp(j + PANEL, 0, rows.n) : rows.n;
        Index first_row_bin = 0;

        for (Index i = 0; i < last_row; i += CHUNK) {
            const int n_rows = clamp(last_row - i, 0, CHUNK);
            tile.measure(i, n_rows);
            if (upper && i + n_rows > j)
                for (int r = 0; r < n_rows; ++r)
                    for (int v = 0; v < WIDTH; ++v) {
                        const Index n_not_above = i + r + 1 - (j + v * LANES<T>);
                        tile.blank(r * WIDTH + v, 0, clamp(n_not_above, 0, LANES<T>));
                    }
            while (row_bins.end(first_row_bin) <= i) ++first_row_bin;

            for (Index level = 0; level < kernel.n_levels; ++level) {
                Total<T>* totals = static_cast<Total<T>*>(memory.get()) + level * WIDTH;
                for (Index start = 0, row_bin = first_row_bin; start < n_rows; ++row_bin) {
                    const int stop = clamp(row_bins.end(row_bin) - i, 0, n_rows);
                    // At most CHUNK values are added in T before they join a double.
                    Vec<T> run[WIDTH] = {};
                    tile.with_profile(level, [&](auto value) LAMBDA {
                        for (int r = start; r < stop; ++r)
                            UNROLLED for (int v = 0; v < WIDTH; ++v) run[v] += value(r * WIDTH + v);
                    });
                    UNROLLED for (int v = 0; v < WIDTH; ++v) totals[v].add(run[v]);
                    start = stop;
                    if (i + stop < row_bins.end(row_bin) && i + stop < last_row) continue;

                    double* target = out + (level * row_bins.n + row_bin) * column_bins.n;
                    Index column_bin = first_column_bin;
                    for (int v = 0; v < WIDTH; ++v) {
                        add_to_bins(totals[v], j + v * LANES<T>, column_bins, column_bin, target);
                        totals[v] = Total<T>{};
                    }
                }
            }
        }
    }
}

template <class T>
void bin_sums(Kernel kernel, Rows<T> rows, Rows<T> columns, Bins row_bins, Bins column_bins,
              bool upper, double* out) {
    // Wide rows do not stay in the cache from one panel to the next, so they get a wider panel. But
    // a few columns, such as landmarks, would leave much of that one empty.
    const bool is_wide = rows.d >= 96 && columns.n > 512;
    const auto loop = is_wide ? bin_sums_by<T, 3 * BLOCK_VECTORS> : bin_sums_by<T, BLOCK_VECTORS>;
    loop(kernel, rows, columns, row_bins, column_bins, upper, out);
}

// For points in order on a line: out[bin of i][b] += the kernel between point i and the earlier
// points of bin b. steps[i] takes a value from point i - 1 to point i: it is the factor of the
// Laplacian kernel if `decay`, and otherwise the term of the negative distance.
inline void line_sums(const double* steps, const std::int64_t* bins, Index n, Index n_bins,
                      bool decay, double* out) {
    const Scratch memory(2 * sizeof(double) * n_bins);
    double* __restrict running = static_cast<double*>(memory.get());
    double* __restrict counts = running + n_bins;
    for (Index i = 0; i < n; ++i) {
        double* __restrict target = out + bins[i] * n_bins;
        const double step = steps[i];
        if (decay) {
            for (Index b = 0; b < n_bins; ++b) target[b] += running[b] *= step;
            running[bins[i]] += 1;
        } else {
            for (Index b = 0; b < n_bins; ++b) target[b] += running[b] += step * counts[b];
            counts[bins[i]] += 1;
        }
    }
}

// out[i] = the sum of the table's rows subsets[i][0], subsets[i][1], ...
template <class T>
void subset_sums(Rows<T> table, Rows<std::int64_t> subsets, T* out) {
    constexpr int WIDTH = 4, PANEL = WIDTH * LANES<T>;
    const Scratch memory(sizeof(T) * PANEL * table.n);  // a strip that stays in the cache
    Vec<T>* strip = static_cast<Vec<T>*>(memory.get());
    for (Index j = 0; j < table.d; j += PANEL) {
        const std::size_t bytes = clamp(table.d - j, 0, PANEL) * sizeof(T);
        for (Index b = 0; b < table.n; ++b) __builtin_memcpy(strip + b * WIDTH, table[b] + j, bytes);
        for (Index i = 0; i < subsets.n; ++i) {
            const std::int64_t* subset = subsets[i];
            Vec<T> sums[WIDTH] = {};
            for (Index k = 0; k < subsets.d; ++k)
                UNROLLED for (int v = 0; v < WIDTH; ++v) sums[v] += strip[subset[k] * WIDTH + v];
            if (bytes == sizeof sums) __builtin_memcpy(out + i * table.d + j, sums, sizeof sums);
            else __builtin_memcpy(out + i * table.d + j, sums, bytes);
        }
    }
}
