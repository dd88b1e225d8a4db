// Sums of the product of two kernels under every XOR swap, for tests of independence.
//
// Rows come in tuples of K. Each lane holds one tuple of columns, so a K x K block of kernel
// values is K * K vectors, and its Walsh-Hadamard transform needs no shuffle across lanes.

template <class V, int K>
INLINE void hadamard(V (&x)[K]) {
    UNROLLED for (int half = 1; half < K; half *= 2)
        UNROLLED for (int i = 0; i < K; ++i)
            if (!(i & half)) {
                const V a = x[i], b = x[i + half];
                x[i] = a + b;
                x[i + half] = a - b;
            }
}

// One variable's blocks, and the sums that concern it alone.
template <class T, int K>
class Blocks {
public:
    static constexpr int CHUNK = 8;

    explicit Blocks(const Variable<T>& variable)
        : tile_(variable.kernel, variable.rows, variable.columns), variable_(variable),
          per_level_(variable.rows.n + K + 1),
          memory_(sizeof(Total<T>) * per_level_ * variable.kernel.n_levels) {}

    void load_panel(Index first_tuple, Index n_tuples) {
        tile_.load_panel(first_tuple * K, K, 1);
        first_tuple_ = first_tuple;
        n_tuples_ = n_tuples;
        for (int lane = 0; lane < LANES<T>; ++lane) live_[lane] = lane < n_tuples;
    }

    void measure(Index first_row, int n_rows) {
        tile_.measure(first_row, n_rows);
        if (n_tuples_ < LANES<T>)
            for (int i = 0; i < n_rows * K; ++i) tile_.blank(i, n_tuples_, LANES<T>);
    }

    // Evaluates the block at row `offset` of the chunk, and transforms each of its rows.
    INLINE void transform_rows(Index level, Index first_row, int offset) {
        Total<T>* row_totals = totals(level) + K + 1 + first_row + offset;
        const Vec<T> shift = live_ * T(variable_.shifts[level]);
        Vec<T> squares[2] = {};
        tile_.with_profile(level, [&](auto value) LAMBDA {
            for (int p = 0; p < K; ++p) {
                Vec<T> x[K];
                UNROLLED for (int q = 0; q < K; ++q) {
                    x[q] = value((offset + p) * K + q) - shift;
                    squares[q % 2] += x[q] * x[q];
                }
                hadamard(x);
                row_totals[p].add(x[0]);  // frequency 0 is the plain sum
                UNROLLED for (int q = 0; q < K; ++q) block_[q][p] = x[q];
            }
        });
        totals(level)[K].add(squares[0] + squares[1]);
    }

    // Finishes the transform of column frequency q.
    INLINE void transform_column(Index level, int q, Vec<T> (&x)[K]) {
        UNROLLED for (int p = 0; p < K; ++p) x[p] = block_[q][p];
        hadamard(x);
        totals(level)[q].add(x[0]);
    }

    void store_column_sums() {
        for (Index level = 0; level < variable_.kernel.n_levels; ++level) {
            double* out = variable_.column_sums + level * variable_.columns.n + first_tuple_ * K;
            for (Index lane = 0; lane < n_tuples_; ++lane) {
                double x[K];
                for (int q = 0; q < K; ++q) x[q] = totals(level)[q][lane];
                hadamard(x);
                for (int q = 0; q < K; ++q) out[lane * K + q] += x[q] / K;
            }
            for (int q = 0; q < K; ++q) totals(level)[q] = Total<T>{};
        }
    }

    void store_row_sums() {
        for (Index level = 0; level < variable_.kernel.n_levels; ++level) {
            variable_.squares[level] += totals(level)[K].sum();
            for (Index i = 0; i < variable_.rows.n; ++i)
                variable_.row_sums[level * variable_.rows.n + i] += totals(level)[K + 1 + i].sum();
        }
    }

private:
    // K transformed column sums, the sum of squares, then a sum for each row.
    INLINE Total<T>* totals(Index level) {
        return static_cast<Total<T>*>(memory_.get()) + level * per_level_;
    }

    Tile<T, CHUNK, K> tile_;
    Vec<T> block_[K][K], live_;
    const Variable<T> variable_;
    const Index per_level_;
    const Scratch memory_;
    Index first_tuple_ = 0, n_tuples_ = 0;
};

// out[level][row group][column group][p][q] += the product of the two transformed blocks at
// frequency (p, q), over the tuples of those groups. The groups' edges count tuples.
template <class T, int K>
void swap_sums_of(const Variable<T>& first, const Variable<T>& second, Bins row_groups,
                  Bins column_groups, double* out) {
    constexpr int CHUNK = Blocks<T, K>::CHUNK;
    const Index n_levels = first.kernel.n_levels, n_tuples = first.columns.n / K;
    Blocks<T, K> y(first), z(second);
    const Scratch memory(sizeof(Total<T>) * K * K * n_levels);
    Index first_column_group = 0;

    for (Index tuple = 0; tuple < n_tuples; tuple += LANES<T>) {
        const Index n_live = clamp(n_tuples - tuple, 0, LANES<T>);
        y.load_panel(tuple, n_live);
        z.load_panel(tuple, n_live);
        while (column_groups.end(first_column_group) <= tuple) ++first_column_group;
        Index row_group = 0;

        for (Index i = 0; i < first.rows.n; i += CHUNK) {
            const int n_rows = clamp(first.rows.n - i, 0, CHUNK);
            y.measure(i, n_rows);
            z.measure(i, n_rows);
            for (int offset = 0; offset < n_rows; offset += K) {
                const bool group_ends = i + offset + K == row_groups.end(row_group) * K;
                for (Index level = 0; level < n_levels; ++level) {
                    Total<T>* totals = static_cast<Total<T>*>(memory.get()) + level * K * K;
                    y.transform_rows(level, i, offset);
                    z.transform_rows(level, i, offset);
                    for (int q = 0; q < K; ++q) {
                        Vec<T> a[K], b[K];
                        y.transform_column(level, q, a);
                        z.transform_column(level, q, b);
                        UNROLLED for (int p = 0; p < K; ++p) totals[p * K + q].add(a[p] * b[p]);
                    }
                    if (!group_ends) continue;

                    const Index line = level * row_groups.n + row_group;
                    for (Index lane = 0, group = first_column_group; lane < n_live; ++lane) {
                        group += column_groups.end(group) <= tuple + lane;
                        double* target = out + (line * column_groups.n + group) * K * K;
                        for (int f = 0; f < K * K; ++f) target[f] += totals[f][lane];
                    }
                    for (int f = 0; f < K * K; ++f) totals[f] = Total<T>{};
                }
                row_group += group_ends;
            }
        }
        y.store_column_sums();
        z.store_column_sums();
    }
    y.store_row_sums();
    z.store_row_sums();
}

template <class T>
void swap_sums(int k, const Variable<T>& first, const Variable<T>& second, Bins row_groups,
               Bins column_groups, double* out) {
    if (k == 2) swap_sums_of<T, 2>(first, second, row_groups, column_groups, out);
    else if (k == 4) swap_sums_of<T, 4>(first, second, row_groups, column_groups, out);
    else swap_sums_of<T, 8>(first, second, row_groups, column_groups, out);
}
