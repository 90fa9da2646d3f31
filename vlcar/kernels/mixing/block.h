/* The loop over a block's bytes. It is compiled once for each CPU path. */
#ifndef VLC_MIXING_BLOCK_H
#define VLC_MIXING_BLOCK_H

#include "symbols.h"

enum { GAUGE_STEP = 1 << 16, MOST_TALLIED_MISSES = 32 };

/* What lies between pictures is binary data. */
VLC_INLINE unsigned present_model(const State *state) {
    const MixingPicture *picture = state->scanlines.picture;
    return picture && !picture->pixel ? MIXING_BINARY : state->plan->model;
}

VLC_INLINE Glance glance_at(const State *state, unsigned model, uint32_t at) {
    const uint8_t *end = state->bytes + at;
    if (model == MIXING_SCANLINES) return scanlines_glance(&state->scanlines, state->bytes, at);
    return (Glance){hash(0, last(end, 4)), hash(0, last(end, 3)), 0};
}

VLC_INLINE Contexts contexts_at(const State *state, unsigned model, int origin, uint32_t at) {
    const uint8_t *bytes = state->bytes;
    if (model == MIXING_SCANLINES) return scanlines_contexts(&state->scanlines, origin, bytes, at);
    if (model == MIXING_BINARY && in_code(&state->instruction))
        return code_contexts(&state->instruction, bytes + at);
    if (model == MIXING_BINARY && state->records.calm < LONGEST_CALM)
        return data_contexts(&state->records, &state->text, bytes, at);
    return text_contexts(&state->text, bytes, at);
}

/* Takes note of the byte before `at`. */
VLC_INLINE void note_byte(State *state, unsigned model, uint32_t at) {
    uint8_t byte = state->bytes[at - 1];
    follow(&state->matches.longest, state->bytes, byte);
    follow(&state->matches.latest, state->bytes, byte);
    if (state->scanlines.picture) note_scanlines(&state->scanlines);
    if (model == MIXING_SCANLINES) return;
    note_text(&state->text, byte, at);
    if (model == MIXING_TEXT) return;
    note_records(&state->records, state->bytes, at);
    note_instruction(&state->instruction, byte);
}

VLC_INLINE Tally *find_tally(State *state, unsigned model, int origin, History history) {
    const Match *longest = &state->matches.longest, *latest = &state->matches.latest;
    uint8_t expected = state->bytes[longest->place];
    unsigned support = (latest->place != 0) * (1 + (state->bytes[latest->place] == expected));
    unsigned sign = model == MIXING_SCANLINES ? expected == origin : longest->misses != 0;
    return &state->tallies[grade(longest->length)][support][sign][history];
}

VLC_INLINE int is_reliable(Tally tally) { return tally.tries >= 128 * tally.misses + 64; }

VLC_INLINE int chance_of_hit(Tally tally) {
    return CERTAIN - 1 - (int)((2u * tally.misses + 1) * (CERTAIN / 2) / tally.tries);
}

VLC_INLINE void count_try(Tally *tally, int hit) {
    *tally = (Tally){(uint16_t)(tally->tries + 1), (uint16_t)(tally->misses + !hit)};
    if (tally->tries == UINT16_MAX || tally->misses == MOST_TALLIED_MISSES)
        *tally = (Tally){tally->tries / 2, tally->misses / 2};
}

VLC_INLINE int expected_symbol(const Match *match, const uint8_t *bytes, int origin) {
    return match->place ? (uint8_t)(bytes[match->place] - origin) : NONE;
}

/* Codes the byte at `at` with all that is known. `known` is what was known before the leads. */
PATH VLC_INLINE void mix_byte(State *state, Coder *coder, unsigned model, uint32_t at, int origin,
                              Hints known) {
    Matches *matches = &state->matches;
    uint8_t *bytes = state->bytes;
    uint32_t keys[HASHED];
    Contexts contexts = contexts_at(state, model, origin, at);
    ask_for_slots(state, &contexts, ABOVE_ROOT, keys);
    try_leads(matches, bytes, at);
    int longest = expected_symbol(&matches->longest, bytes, origin);
    Hints hints = longest == known.longest ? known : (Hints){.longest = longest};
    hints.latest = expected_symbol(&matches->latest, bytes, origin);
    uint8_t symbol = (uint8_t)(bytes[at] - origin);
    bytes[at] = (uint8_t)(code_symbol(state, coder, &contexts, keys, hints, symbol) + origin);
}

/* Where the longest match has nearly always been right, one cheap decision, the shortcut, says
 * whether it is right again. Only the other bytes are mixed. */
PATH VLC_INLINE void code_byte(State *state, Coder *coder, uint32_t at) {
    const unsigned model = present_model(state);
    Matches *matches = &state->matches;
    uint8_t *bytes = state->bytes, expected = bytes[matches->longest.place];
    int followed = matches->longest.place != 0;
    Glance glance = glance_at(state, model, at);
    uint32_t keys[INDEXES] = {[NEAR] = glance.near_key};
    find_long_keys(bytes + at, keys);
    __builtin_prefetch(entry_for(matches, keys, NEAR));
    __builtin_prefetch(entry_for(matches, keys, MIDDLE));

    History *history = state->scenes + (hash(glance.scene, expected) >> (32 - SCENE_BITS));
    Tally *tally = find_tally(state, model, glance.origin, *history);
    int tried = followed && is_reliable(*tally);
    if (tried && code_bit(coder, chance_of_hit(*tally), bytes[at] == expected)) {
        bytes[at] = expected;
        memset(matches->leads, 0, sizeof matches->leads);
    } else {
        int symbol = expected_symbol(&matches->longest, bytes, glance.origin);
        __builtin_prefetch(entry_for(matches, keys, FAR));
        mix_byte(state, coder, model, at, glance.origin,
                 (Hints){.longest = symbol, .history = followed ? *history : 0, .refused = tried});
        collect_leads(matches, keys, bytes);
    }
    if (followed) {
        count_try(tally, bytes[at] == expected);
        *history = state->tables.after[bytes[at] == expected][*history];
    }
    *entry_for(matches, keys, NEAR) = at;
    index_long_keys(matches, keys, at);
    note_byte(state, model, at + 1);
}

PATH VLC_INLINE void code_block(State *state) {
    Coder coder = state->coder;
    for (uint32_t at = state->start; at < state->end;) {
        uint32_t stop = at_most(at + GAUGE_STEP, state->end);
        /* A decoder that has run out of body stops, whatever size the block claims. */
        while (at < stop && !is_overdrawn(&coder)) code_byte(state, &coder, at++);
        if (at < stop) break;
        if (state->plan->gauge)
            __atomic_store_n(state->plan->gauge, at - state->start, __ATOMIC_RELAXED);
    }
    state->coder = coder;
}

#endif
