// Loops for small samples: the exact median distance, and HSIC under permutations of single rows.

// Of the closenesses of distinct rows, copies those in [low, high] to `out`, which has room for
// all and a vector more. counts = how many it copied, how many lie below `low`, and below 0.
inline void closeness_between(Kernel kernel, Rows<double> rows, double low, double high,
                              double* out, std::int64_t* counts) {
    constexpr int CHUNK = 16, WIDTH = BLOCK_VECTORS, PANEL = WIDTH * LANES<double>;
    Tile<double, CHUNK, WIDTH> tile(kernel, rows, rows);
    decltype(Vec<double>{} < 0) n_below = {}, n_apart = {};  // A true lane is -1.
    Index n_kept = 0;
    for (Index j = 0; j < rows.n; j += PANEL) {
        tile.load_panel(j, 1, LANES<double>);
        for (Index i = j; i < rows.n; i += CHUNK) {
            const int n_rows = clamp(rows.n - i, 0, CHUNK);
            tile.measure(i, n_rows);
            if (i < j + PANEL)
                for (int r = 0; r < n_rows; ++r)
                    for (int v = 0; v < WIDTH; ++v) {
                        const Index n_earlier = i + r - (j + v * LANES<double>);
                        tile.blank(r * WIDTH + v, clamp(n_earlier, 0, LANES<double>), LANES<double>);
                    }
            for (int k = 0; k < n_rows * WIDTH; ++k) {
                const Vec<double> u = tile.closeness(k);
                n_below += u < low;
                n_apart += u < 0;
                n_kept += store_between(u, low, high, out + n_kept);
            }
        }
    }
    counts[0] = n_kept, counts[1] = counts[2] = 0;
    for (int lane = 0; lane < LANES<double>; ++lane)
        counts[1] -= n_below[lane], counts[2] -= n_apart[lane];
}

// out[b] = the sum over i and j of fixed[i][j] * moving[order[i]][order[j]], for each order b.
// Both matrices are symmetric, so one triangle serves.
inline void shuffled_sums(Rows<double> fixed, Rows<double> moving, Rows<std::int64_t> orders,
                          double* out) {
    constexpr int R = 6;  // rows that share each load of an index
    const Index n = fixed.n;
    for (Index b = 0; b < orders.n; ++b) {
        const std::int64_t* order = orders[b];
        out[b] = 0;
        for (Index i = 0; i < n; i += R) {
            const Index stop = clamp(i + R, 0, n);
            const double *x[R], *y[R];
            double sums[R] = {};
            UNROLLED for (int r = 0; r < R; ++r)
                x[r] = fixed[i + r], y[r] = moving[order[clamp(i + r, 0, n - 1)]];
            for (Index j = 0; j < i; ++j)
                UNROLLED for (int r = 0; r < R; ++r) sums[r] += x[r][j] * y[r][order[j]];
            UNROLLED for (int r = 0; r < R; ++r) sums[r] *= 2;
            for (Index j = i; j < stop; ++j)
                UNROLLED for (int r = 0; r < R; ++r) sums[r] += x[r][j] * y[r][order[j]];
            double total = 0;
            UNROLLED for (int r = 0; r < R; ++r) total += i + r < n ? sums[r] : 0;
            out[b] += total;
        }
    }
}
