// Kernel values between a few rows and a panel of columns, in two steps that meet in the L1
// cache: `measure` finds the closeness of each pair, and `with_profile` turns it into a value.

// Four rows by this many vectors of sums fill the registers: AVX-512 and NEON have 32 and the
// others 16, of which SSE2 needs more for lack of a fused multiply-add.
#if VECTOR_BYTES == 64 || defined(__aarch64__)
constexpr int BLOCK_VECTORS = 4;
#else
constexpr int BLOCK_VECTORS = VECTOR_BYTES == 32 ? 3 : 2;
#endif

INLINE Index clamp(Index x, Index low, Index high) { return x < low ? low : x > high ? high : x; }

// CHUNK rows against WIDTH vectors of columns.
template <class T, int CHUNK, int WIDTH>
class Tile {
public:
    static constexpr int size = CHUNK * WIDTH;

    Tile(Kernel kernel, Rows<T> rows, Rows<T> columns)
        : kernel_(kernel), rows_(rows), columns_(columns),
          memory_(sizeof(Vec<T>) * WIDTH * rows.d), panel_(static_cast<Vec<T>*>(memory_.get())) {}

    // Lane l of vector v becomes column first + l * lane_step + v * vector_step.
    void load_panel(Index first, Index lane_step, Index vector_step) {
        // A few features at a time, so that the part being written stays in the L1 cache.
        for (Index begin = 0; begin < columns_.d; begin += 32) {
            const Index end = clamp(begin + 32, 0, columns_.d);
            for (int v = 0; v < WIDTH; ++v)
                for (int lane = 0; lane < LANES<T>; ++lane) {
                    const T* column = columns_[first + lane * lane_step + v * vector_step];
                    T* slot = reinterpret_cast<T*>(block(v) + v % V) + lane;
                    for (Index f = begin; f < end; ++f) slot[f * V * LANES<T>] = column[f];
                }
        }
    }

    void measure(Index first_row, int n_rows) {
        switch (kernel_.metric) {
            case SQUARED: return measure<SQUARED>(first_row, n_rows);
            case MANHATTAN: return measure<MANHATTAN>(first_row, n_rows);
            default: return measure<DOT>(first_row, n_rows);
        }
    }

    INLINE Vec<T> closeness(int i) const { return closeness_[i]; }

    // Makes the kernel zero in lanes [begin, end) of vector i. The cosine has no such place.
    void blank(int i, Index begin, Index end) {
        const bool is_distance = kernel_.profile == ROOT || kernel_.profile == IDENTITY;
        const T nowhere = is_distance ? T(0) : -T(__builtin_inf());
        for (Index lane = begin; lane < end; ++lane) closeness_[i][lane] = nowhere;
    }

    // Calls use(value), where value(i) is vector i of the kernel at this level. Levels must
    // come in order and read each vector once, as a level may be a power of the one before.
    template <class Use>
    INLINE void with_profile(Index level, Use use) {
        const Vec<T>* u = closeness_;
        Vec<T>* kept = kept_;
        const T rate = T(kernel_.rates[level]);
        if (const int squarings = squarings_at(level)) {
            if (squarings == 1) return use([=](int i) LAMBDA { return kept[i] *= kept[i]; });
            return use([=](int i) LAMBDA {
                const Vec<T> square = kept[i] * kept[i];
                return kept[i] = square * square;
            });
        }
        switch (kernel_.profile) {
            case ROOT: return use([=](int i) LAMBDA { return -square_root<T>(-u[i]); });
            case IDENTITY: return use([=](int i) LAMBDA { return u[i]; });
            case EQUALITY:
                return use([=](int i) LAMBDA { return u[i] == 0 ? splat<T>(1) : Vec<T>{}; });
            case COSINE:
                return use([=](int i) LAMBDA { return kept[i] = cosine_of_turns<T>(u[i]); });
            default:
                if (rate == 1 && kernel_.n_levels == 1)
                    return use([=](int i) LAMBDA { return power_of_two<T>(u[i]); });
                return use([=](int i) LAMBDA { return kept[i] = power_of_two<T>(rate * u[i]); });
        }
    }

private:
    // The sums of R rows by V vectors are kept in registers.
    static constexpr int R = 4, V = WIDTH % BLOCK_VECTORS ? 2 : BLOCK_VECTORS;
    static_assert(CHUNK % R == 0 && WIDTH % V == 0);

    // The part of the panel that holds vector v: [feature][V].
    INLINE Vec<T>* block(int v) const { return panel_ + v / V * V * columns_.d; }

    // Doubling a rate squares the kernel. Each squaring doubles the relative error too, so a
    // level more than 256 times as steep as the first gets an exponential of its own.
    INLINE int squarings_at(Index level) const {
        if (level == 0) return 0;
        if (kernel_.profile == COSINE) return 1;
        const double* rates = kernel_.rates;
        if (kernel_.profile != EXPONENTIAL || rates[level] > 256 * rates[0]) return 0;
        const double ratio = rates[level] / rates[level - 1];
        return ratio == 2 ? 1 : ratio == 4 ? 2 : 0;
    }

    // Inlined, this would share its registers with the caller's constants, and spill its sums.
    template <Metric METRIC>
    __attribute__((noinline)) void measure(Index first_row, int n_rows) {
        const Index d = rows_.d - (METRIC == DOT);
        for (int i = 0; i < n_rows; i += R) {
            const T* x[R];
            UNROLLED for (int r = 0; r < R; ++r) x[r] = rows_[first_row + i + r];
            for (int j = 0; j < WIDTH; j += V) {
                const Vec<T>* y = block(j);
                Vec<T> u[R][V];
                UNROLLED for (int r = 0; r < R; ++r)
                    UNROLLED for (int v = 0; v < V; ++v)
                        u[r][v] = METRIC == DOT ? y[d * V + v] + x[r][d] : Vec<T>{};
                Index f = 0;
                do {
                    UNROLLED for (int r = 0; r < R; ++r) {
                        const Vec<T> a = splat<T>(x[r][f]);
                        UNROLLED for (int v = 0; v < V; ++v) {
                            const Vec<T> b = y[f * V + v];
                            if constexpr (METRIC == DOT) u[r][v] += a * b;
                            else if constexpr (METRIC == SQUARED) u[r][v] -= (a - b) * (a - b);
                            else u[r][v] -= absolute<T>(a - b);
                        }
                    }
                } while (++f < d);
                UNROLLED for (int r = 0; r < R; ++r)
                    UNROLLED for (int v = 0; v < V; ++v)
                        closeness_[(i + r) * WIDTH + j + v] = u[r][v];
            }
        }
    }

    Vec<T> closeness_[size], kept_[size];
    const Kernel kernel_;
    const Rows<T> rows_, columns_;
    const Scratch memory_;
    Vec<T>* const panel_;
};

// out[level][row][column] = the kernel's value.
template <class T>
void values(Kernel kernel, Rows<T> rows, Rows<T> columns, T* out) {
    constexpr int CHUNK = 16, WIDTH = BLOCK_VECTORS, PANEL = WIDTH * LANES<T>;
    Tile<T, CHUNK, WIDTH> tile(kernel, rows, columns);
    for (Index j = 0; j < columns.n; j += PANEL) {
        tile.load_panel(j, 1, LANES<T>);
        const Index n_columns = clamp(columns.n - j, 0, PANEL);
        for (Index i = 0; i < rows.n; i += CHUNK) {
            const int n_rows = clamp(rows.n - i, 0, CHUNK);
            tile.measure(i, n_rows);
            for (Index level = 0; level < kernel.n_levels; ++level)
                tile.with_profile(level, [&](auto value) LAMBDA {
                    for (int r = 0; r < n_rows; ++r) {
                        Vec<T> row[WIDTH];
                        UNROLLED for (int v = 0; v < WIDTH; ++v) row[v] = value(r * WIDTH + v);
                        T* target = out + (level * rows.n + i + r) * columns.n + j;
                        if (n_columns == PANEL) __builtin_memcpy(target, row, sizeof row);
                        else __builtin_memcpy(target, row, n_columns * sizeof(T));
                    }
                });
        }
    }
}
