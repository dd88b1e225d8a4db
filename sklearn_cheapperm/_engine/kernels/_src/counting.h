// Loops that count. They gain nothing from wide vectors, and so are compiled only once.
#pragma once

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
