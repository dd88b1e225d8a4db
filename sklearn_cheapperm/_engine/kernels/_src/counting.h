// Loops that count. They gain nothing from wide vectors, and so are compiled only once.
#pragma once

#include <algorithm>
#include <vector>

#include "types.h"

// codes[i] numbers the distinct items in the order of their first appearance, and firsts[code] is
// where that was. Returns how many there are. The hash table is open, and probed linearly.
inline Index number_distinct(const std::int64_t* items, Index n, std::int64_t* codes,
                             std::int64_t* firsts) {
    struct Slot {
        std::int64_t item, code = -1;
    };
    int n_bits = 10;
    std::vector<Slot> slots(Index(1) << n_bits);
    const auto find = [&](std::int64_t item) -> Slot& {
        const std::uint64_t bits = item;
        std::size_t place = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15u >> (64 - n_bits);
        while (slots[place].item != item && slots[place].code >= 0)
            place = (place + 1) & (slots.size() - 1);
        return slots[place];
    };
    Index count = 0;
    for (Index i = 0; i < n; ++i) {
        Slot& slot = find(items[i]);
        if (slot.code >= 0) {
            codes[i] = slot.code;
            continue;
        }
        slot = {items[i], count};
        codes[i] = count;
        firsts[count++] = i;
        // A small table is kept sparse, since each further probe is a mispredicted branch.
        if (count << (n_bits < 16 ? 3 : 1) > Index(slots.size())) {
            n_bits += 2;
            slots.assign(Index(1) << n_bits, Slot{});
            for (Index code = 0; code < count; ++code)
                find(items[firsts[code]]) = {items[firsts[code]], code};
        }
    }
    return count;
}

// out[pair][a * TABLE_SIDE + b] += the rows whose two columns have the levels a and b.
inline void table_counts(Rows<std::int16_t> levels, Rows<std::int64_t> pairs, std::int64_t* out) {
    constexpr Index N_CELLS = TABLE_SIDE * TABLE_SIDE, N_COPIES = 4;
    for (Index pair = 0; pair < pairs.n; ++pair, out += N_CELLS) {
        const std::int16_t *a = levels[pairs[pair][0]], *b = levels[pairs[pair][1]];
        // Rows take turns among the copies, so that equal ones need not wait for each other.
        std::int64_t copies[N_COPIES][N_CELLS] = {};
        Index i = 0;
        for (; i + N_COPIES <= levels.d; i += N_COPIES)
            for (Index k = 0; k < N_COPIES; ++k) ++copies[k][a[i + k] * TABLE_SIDE + b[i + k]];
        for (; i < levels.d; ++i) ++copies[0][a[i] * TABLE_SIDE + b[i]];
        for (const auto& copy : copies)
            for (Index cell = 0; cell < N_CELLS; ++cell) out[cell] += copy[cell];
    }
}

// One column's values, in rising order, each with its row's bin in the bits of `bin_mask`. A value
// at or above `gap` is missing, and the rows that are not listed hold zeros. out[bin] gets the first
// four powers of each value's centred midrank, less those of zero's, and then the count of gaps.
inline void add_rank_powers(const double* keys, Index n, Index n_rows, std::uint64_t bin_mask,
                            double gap, double* out) {
    const auto bits = [&](Index i) {
        std::uint64_t key;
        __builtin_memcpy(&key, keys + i, sizeof key);
        return key;
    };
    const Index n_zeros = n_rows - n, n_present = std::lower_bound(keys, keys + n, gap) - keys;
    const Index n_negative = std::lower_bound(keys, keys + n, 0.0) - keys;
    for (Index i = n_present; i < n; ++i) out[(bits(i) & bin_mask) * N_RANK_SUMS + 4] += 1;

    // Two lanes are all that every processor has.
    typedef double Pair __attribute__((vector_size(16), aligned(8)));
    const double step = 1.0 / std::max<Index>(n_present + n_zeros, 1);
    const double zero = (n_negative + 0.5 * n_zeros) * step - 0.5;
    const Pair low_of_zero = {zero, zero * zero}, high_of_zero = low_of_zero * (zero * zero);
    for (Index first = 0, last; first < n_present; first = last) {
        for (last = first + 1; last < n_present && (bits(last) ^ bits(first)) <= bin_mask;) ++last;
        const double u = (first + last + (first >= n_negative) * 2 * n_zeros) * (step / 2) - 0.5;
        const Pair powers = {u, u * u};
        const Pair low = powers - low_of_zero, high = powers * (u * u) - high_of_zero;
        for (Index i = first; i < last; ++i) {
            Pair* sums = reinterpret_cast<Pair*>(out + (bits(i) & bin_mask) * N_RANK_SUMS);
            sums[0] += low;
            sums[1] += high;
        }
    }
}
