// Every loop, for the instruction set of the namespace that includes this file.

#include "vectors.h"
#include "tiles.h"
#include "bin_sums.h"
#include "swap_sums.h"
#include "small.h"
#include "rows.h"

template <class T>
constexpr Loops<T> loops = {
    exponentials<T>,     values<T>,      bin_sums<T>,       swap_sums<T>,
    line_sums,           subset_sums<T>, closeness_between, shuffled_sums,
    for_dot_products<T>, moment_sums<T>, step_values,       table_sums};
