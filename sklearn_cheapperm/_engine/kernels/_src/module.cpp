// The Python module sklearn_cheapperm._engine.kernels._native.
// Its functions are described in ../_native.pyi.

#include "arguments.h"
#include "counting.h"
#include "dispatch.h"

namespace {

// While this lives, other Python threads run.
class WithoutGil {
public:
    WithoutGil() : state_(PyEval_SaveThread()) {}
    ~WithoutGil() { PyEval_RestoreThread(state_); }

private:
    PyThreadState* state_;
};

struct Computing {
    WithoutGil released;
    FlushToZero flush;
};

template <class T>
const Loops<T>& loops_for(const char* instruction_set) {
    const Loops<T>* loops = find_loops<T>(instruction_set);
    require(loops, "this processor cannot run the instruction set '%s'", instruction_set);
    return *loops;
}

// Calls body(T()) with the floating-point type of `array`.
template <class Body>
void with_dtype(Arguments& read, PyObject* array, Body body) {
    if (read.is_float32(array))
        body(float());
    else
        body(double());
}

void exponentials(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *closeness_in, *out_in;
    double rate;
    unpack(args, "sdOO", &instruction_set, &rate, &closeness_in, &out_in);
    with_dtype(read, closeness_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        const Rows<T> closeness = read.rows<T>(closeness_in, "closeness");
        T* out = read.output<T>(out_in, "out", {closeness.n, closeness.d});
        const Computing computing;
        loops.exponentials(T(rate), closeness.data, closeness.n * closeness.d, out);
    });
}

void values(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *kernel_in, *rows_in, *columns_in, *out_in;
    unpack(args, "sOOOO", &instruction_set, &kernel_in, &rows_in, &columns_in, &out_in);
    with_dtype(read, rows_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        const Kernel kernel = read.kernel(kernel_in);
        const Rows<T> rows = read.rows<T>(rows_in, "rows");
        const Rows<T> columns = read.rows<T>(columns_in, "columns", read.ANY, rows.d);
        T* out = read.output<T>(out_in, "out", {kernel.n_levels, rows.n, columns.n});
        const Computing computing;
        loops.values(kernel, rows, columns, out);
    });
}

void bin_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *kernel_in, *rows_in, *columns_in, *row_edges, *column_edges, *out_in;
    int upper;
    unpack(args, "sOOOOOpO", &instruction_set, &kernel_in, &rows_in, &columns_in, &row_edges,
           &column_edges, &upper, &out_in);
    with_dtype(read, rows_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        const Kernel kernel = read.kernel(kernel_in);
        const Rows<T> rows = read.rows<T>(rows_in, "rows");
        const Rows<T> columns =
            read.rows<T>(columns_in, "columns", upper ? rows.n : read.ANY, rows.d);
        const Bins row_bins = read.bins(row_edges, "row_edges", rows.n);
        const Bins column_bins = read.bins(column_edges, "column_edges", columns.n);
        double* out =
            read.output<double>(out_in, "out", {kernel.n_levels, row_bins.n, column_bins.n});
        const Computing computing;
        loops.bin_sums(kernel, rows, columns, row_bins, column_bins, upper, out);
    });
}

// The second variable must be `like` the first in its counts of levels, rows and columns.
template <class T>
Variable<T> read_variable(Arguments& read, PyObject* tuple, const Variable<T>* like) {
    PyObject *kernel_in, *rows_in, *columns_in, *shifts, *row_sums, *column_sums, *squares;
    unpack(tuple, "OOOOOOO", &kernel_in, &rows_in, &columns_in, &shifts, &row_sums, &column_sums,
           &squares);
    const Kernel kernel = read.kernel(kernel_in, like ? like->kernel.n_levels : read.ANY);
    const Rows<T> rows = read.rows<T>(rows_in, "rows", like ? like->rows.n : read.ANY);
    const Rows<T> columns =
        read.rows<T>(columns_in, "columns", like ? like->columns.n : read.ANY, rows.d);
    Index n_levels = kernel.n_levels;
    return {kernel,
            rows,
            columns,
            read.input<double>(shifts, "shifts", n_levels),
            read.output<double>(row_sums, "row_sums", {n_levels, rows.n}),
            read.output<double>(column_sums, "column_sums", {n_levels, columns.n}),
            read.output<double>(squares, "squares", {n_levels})};
}

void swap_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *first_in, *second_in, *row_edges, *column_edges, *out_in;
    int k;
    unpack(args, "siO!O!OOO", &instruction_set, &k, &PyTuple_Type, &first_in, &PyTuple_Type,
           &second_in, &row_edges, &column_edges, &out_in);
    require(k == 2 || k == 4 || k == 8, "the swap size must be 2, 4 or 8");
    require(PyTuple_Size(first_in) > 1, "a variable must hold a kernel and its rows");
    with_dtype(read, PyTuple_GetItem(first_in, 1), [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        const Variable<T> first = read_variable<T>(read, first_in, nullptr);
        const Variable<T> second = read_variable<T>(read, second_in, &first);
        require(first.rows.n % k == 0 && first.columns.n % k == 0,
                "rows must come in whole tuples");
        const Bins row_groups = read.bins(row_edges, "row_edges", first.rows.n / k);
        const Bins column_groups = read.bins(column_edges, "column_edges", first.columns.n / k);
        double* out = read.output<double>(
            out_in, "out", {first.kernel.n_levels, row_groups.n, column_groups.n, k, k});
        const Computing computing;
        loops.swap_sums(k, first, second, row_groups, column_groups, out);
    });
}

void line_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *steps_in, *bins_in, *out_in;
    int decay;
    unpack(args, "sOOpO", &instruction_set, &steps_in, &bins_in, &decay, &out_in);
    const Loops<double>& loops = loops_for<double>(instruction_set);
    Index n = read.ANY;
    const double* steps = read.input<double>(steps_in, "steps", n);
    const std::int64_t* bins = read.input<std::int64_t>(bins_in, "bins", n);
    const Index n_bins = read.rows<double>(out_in, "out").n;
    double* out = read.output<double>(out_in, "out", {n_bins, n_bins});
    for (Index i = 0; i < n; ++i)
        require(0 <= bins[i] && bins[i] < n_bins, "a bin is out of range");
    const Computing computing;
    loops.line_sums(steps, bins, n, n_bins, decay, out);
}

void subset_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *table_in, *subsets_in, *out_in;
    unpack(args, "sOOO", &instruction_set, &table_in, &subsets_in, &out_in);
    with_dtype(read, table_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        const Rows<T> table = read.rows<T>(table_in, "table");
        const Rows<std::int64_t> subsets = read.rows<std::int64_t>(subsets_in, "subsets");
        T* out = read.output<T>(out_in, "out", {subsets.n, table.d});
        for (Index i = 0; i < subsets.n * subsets.d; ++i)
            require(0 <= subsets.data[i] && subsets.data[i] < table.n, "a row is out of range");
        const Computing computing;
        loops.subset_sums(table, subsets, out);
    });
}

void closeness_between(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *kernel_in, *rows_in, *out_in, *counts_in;
    double low, high;
    unpack(args, "sOOddOO", &instruction_set, &kernel_in, &rows_in, &low, &high, &out_in,
           &counts_in);
    const Loops<double>& loops = loops_for<double>(instruction_set);
    const Kernel kernel = read.kernel(kernel_in);
    require(high < 0 && (kernel.profile == ROOT || kernel.profile == IDENTITY),
            "the kernel must be a distance, and high must lie below 0");
    const Rows<double> rows = read.rows<double>(rows_in, "rows");
    double* out = read.output<double>(out_in, "out", {rows.n * (rows.n - 1) / 2 + 8});
    std::int64_t* counts = read.output<std::int64_t>(counts_in, "counts", {3});
    const Computing computing;
    loops.closeness_between(kernel, rows, low, high, out, counts);
}

void shuffled_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *fixed_in, *moving_in, *orders_in, *out_in;
    unpack(args, "sOOOO", &instruction_set, &fixed_in, &moving_in, &orders_in, &out_in);
    const Loops<double>& loops = loops_for<double>(instruction_set);
    const Rows<std::int64_t> orders = read.rows<std::int64_t>(orders_in, "orders");
    const Rows<double> fixed = read.rows<double>(fixed_in, "fixed", orders.d, orders.d);
    const Rows<double> moving = read.rows<double>(moving_in, "moving", orders.d, orders.d);
    double* out = read.output<double>(out_in, "out", {orders.n});
    for (Index i = 0; i < orders.n * orders.d; ++i)
        require(0 <= orders.data[i] && orders.data[i] < orders.d, "an index is out of range");
    const Computing computing;
    loops.shuffled_sums(fixed, moving, orders, out);
}

void for_dot_products(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *rows_in, *centre_in, *out_in;
    double factor;
    unpack(args, "sOOdO", &instruction_set, &rows_in, &centre_in, &factor, &out_in);
    with_dtype(read, rows_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        Rows<T> rows = read.rows<T>(rows_in, "rows");
        const T* centre = read.input<T>(centre_in, "centre", rows.d);
        T* out = read.output<T>(out_in, "out", {rows.n, rows.d + 1});
        const Computing computing;
        loops.for_dot_products(rows, centre, T(factor), out);
    });
}

void moment_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *rows_in, *centre_in, *factors_in, *edges, *out_in;
    double limit;
    unpack(args, "sOOOdOO", &instruction_set, &rows_in, &centre_in, &factors_in, &limit, &edges,
           &out_in);
    with_dtype(read, rows_in, [&](auto zero) {
        using T = decltype(zero);
        const Loops<T>& loops = loops_for<T>(instruction_set);
        Rows<T> rows = read.rows<T>(rows_in, "rows");
        const T* centre = read.input<T>(centre_in, "centre", rows.d);
        const T* factors = read.input<T>(factors_in, "factors", rows.d);
        const Bins bins = read.bins(edges, "edges", rows.n);
        double* out = read.output<double>(out_in, "out", {bins.n, 2 * rows.d});
        const Computing computing;
        loops.moment_sums(rows, centre, factors, T(limit), bins, out);
    });
}

void step_values(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *rows_in, *columns, *skips_whole, *starts, *edges, *outputs, *out_in;
    unpack(args, "sOOOOOOO", &instruction_set, &rows_in, &columns, &skips_whole, &starts, &edges,
           &outputs, &out_in);
    const Loops<double>& loops = loops_for<double>(instruction_set);
    const Rows<double> rows = read.rows<double>(rows_in, "rows");
    StepFunctions steps = {};
    Index n_edges = read.ANY;
    steps.n = read.ANY;
    steps.columns = read.input<std::int64_t>(columns, "columns", steps.n);
    steps.skips_whole = read.input<std::int64_t>(skips_whole, "skips_whole", steps.n);
    steps.edges = read.input<double>(edges, "edges", n_edges);
    Index n_starts = steps.n + 1, n_outputs = n_edges + 2 * steps.n;
    steps.starts = read.input<std::int64_t>(starts, "starts", n_starts);
    steps.outputs = read.input<std::int16_t>(outputs, "outputs", n_outputs);
    require(steps.starts[0] == 0 && steps.starts[steps.n] == n_edges, "starts must span the edges");
    for (Index k = 0; k < steps.n; ++k) {
        require(steps.starts[k] < steps.starts[k + 1], "starts must rise");
        require(0 <= steps.columns[k] && steps.columns[k] < rows.d, "a column is out of range");
    }
    std::int16_t* out = read.output<std::int16_t>(out_in, "out", {steps.n, rows.n});
    const WithoutGil released;  // An edge may be the least number above zero, so none is flushed.
    loops.step_values(rows, steps, out);
}

void check_levels(Rows<std::int16_t> levels, Rows<std::int64_t> pairs) {
    std::uint16_t highest = 0;  // A negative level counts as a high one.
    for (Index i = 0; i < levels.n * levels.d; ++i) {
        const std::uint16_t level = levels.data[i];
        highest = level > highest ? level : highest;
    }
    require(highest < TABLE_SIDE, "a level is out of range");
    for (Index i = 0; i < 2 * pairs.n; ++i)
        require(0 <= pairs.data[i] && pairs.data[i] < levels.n, "a column is out of range");
}

void table_sums(Arguments& read, PyObject* args) {
    const char* instruction_set;
    PyObject *levels_in, *pairs_in, *tables_in, *edges, *out_in;
    unpack(args, "sOOOOO", &instruction_set, &levels_in, &pairs_in, &tables_in, &edges, &out_in);
    const Loops<double>& loops = loops_for<double>(instruction_set);
    const Rows<std::int16_t> levels = read.rows<std::int16_t>(levels_in, "levels");
    const Rows<std::int64_t> pairs = read.rows<std::int64_t>(pairs_in, "pairs", read.ANY, 2);
    const Rows<double> tables =
        read.rows<double>(tables_in, "tables", pairs.n, TABLE_SIDE * TABLE_SIDE);
    const Bins bins = read.bins(edges, "edges", levels.d);
    double* out = read.output<double>(out_in, "out", {bins.n, pairs.n});
    check_levels(levels, pairs);
    const Computing computing;
    loops.table_sums(levels, pairs, tables, bins, out);
}

void count_tables(Arguments& read, PyObject* args) {
    PyObject *levels_in, *pairs_in, *out_in;
    unpack(args, "OOO", &levels_in, &pairs_in, &out_in);
    const Rows<std::int16_t> levels = read.rows<std::int16_t>(levels_in, "levels");
    const Rows<std::int64_t> pairs = read.rows<std::int64_t>(pairs_in, "pairs", read.ANY, 2);
    std::int64_t* out = read.output<std::int64_t>(out_in, "out", {pairs.n, TABLE_SIDE, TABLE_SIDE});
    check_levels(levels, pairs);
    const WithoutGil released;
    table_counts(levels, pairs, out);
}

void number_items(Arguments& read, PyObject* args) {
    PyObject *items_in, *codes_in, *firsts_in, *count_in;
    unpack(args, "OOOO", &items_in, &codes_in, &firsts_in, &count_in);
    Index n = read.ANY;
    const std::int64_t* items = read.input<std::int64_t>(items_in, "items", n);
    std::int64_t* codes = read.output<std::int64_t>(codes_in, "codes", {n});
    std::int64_t* firsts = read.output<std::int64_t>(firsts_in, "firsts", {n});
    std::int64_t* count = read.output<std::int64_t>(count_in, "count", {1});
    const WithoutGil released;
    *count = number_distinct(items, n, codes, firsts);
}

void rank_sums(Arguments& read, PyObject* args) {
    PyObject *keys_in, *starts_in, *out_in;
    Index n_rows, n_bins, bin_mask;
    double gap;
    unpack(args, "OOnnndO", &keys_in, &starts_in, &n_rows, &n_bins, &bin_mask, &gap, &out_in);
    Index n = read.ANY, n_starts = read.ANY;
    const double* keys = read.input<double>(keys_in, "keys", n);
    const std::int64_t* starts = read.input<std::int64_t>(starts_in, "starts", n_starts);
    require(n_bins > 0 && bin_mask >= 0, "there must be bins");
    double* out = read.output<double>(out_in, "out", {n_starts - 1, n_bins, N_RANK_SUMS});
    require(starts[0] == 0 && starts[n_starts - 1] == n, "starts must span the keys");
    for (Index j = 1; j < n_starts; ++j) require(starts[j - 1] <= starts[j], "starts must not fall");
    bool are_bins = true;
    {
        const WithoutGil released;
        for (Index i = 0; i < n; ++i) {
            std::int64_t key;
            std::memcpy(&key, keys + i, sizeof key);
            are_bins &= (key & bin_mask) < n_bins;
        }
        for (Index j = 0; are_bins && j + 1 < n_starts; ++j)
            add_rank_powers(keys + starts[j], starts[j + 1] - starts[j], n_rows, bin_mask, gap,
                            out + j * n_bins * N_RANK_SUMS);
    }
    require(are_bins, "a bin is out of range");
}

template <void (*function)(Arguments&, PyObject*)>
PyObject* exported(PyObject*, PyObject* args) {
    try {
        Arguments read;
        function(read, args);
    } catch (const PythonError&) {
        return nullptr;
    } catch (const std::bad_alloc&) {
        return PyErr_NoMemory();
    }
    return Py_BuildValue("");
}

PyObject* supports(PyObject*, PyObject* args) {
    const char* instruction_set;
    if (!PyArg_ParseTuple(args, "s", &instruction_set)) return nullptr;
    return PyBool_FromLong(find_loops<double>(instruction_set) != nullptr);
}

PyMethodDef methods[] = {
    {"supports", supports, METH_VARARGS, nullptr},
    {"exponentials", exported<exponentials>, METH_VARARGS, nullptr},
    {"values", exported<values>, METH_VARARGS, nullptr},
    {"bin_sums", exported<bin_sums>, METH_VARARGS, nullptr},
    {"swap_sums", exported<swap_sums>, METH_VARARGS, nullptr},
    {"line_sums", exported<line_sums>, METH_VARARGS, nullptr},
    {"subset_sums", exported<subset_sums>, METH_VARARGS, nullptr},
    {"closeness_between", exported<closeness_between>, METH_VARARGS, nullptr},
    {"shuffled_sums", exported<shuffled_sums>, METH_VARARGS, nullptr},
    {"for_dot_products", exported<for_dot_products>, METH_VARARGS, nullptr},
    {"moment_sums", exported<moment_sums>, METH_VARARGS, nullptr},
    {"step_values", exported<step_values>, METH_VARARGS, nullptr},
    {"table_sums", exported<table_sums>, METH_VARARGS, nullptr},
    {"count_tables", exported<count_tables>, METH_VARARGS, nullptr},
    {"number_items", exported<number_items>, METH_VARARGS, nullptr},
    {"rank_sums", exported<rank_sums>, METH_VARARGS, nullptr},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef_Slot slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},  // The loops share no state.
#endif
    {0, nullptr},
};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_native", nullptr, 0, methods, slots, nullptr, nullptr, nullptr,
};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&definition); }
