/* The lazy DFA. A state is the set of NFA threads that have just taken a character.
 *
 * The textbook construction follows empty transitions right after a character. Here that waits for
 * the next one, so that assertions such as \b see both sides. A match is therefore noticed one
 * character late, at the latest at the line feed. When the cache is full it is emptied, so a pattern
 * with exponentially many states costs its own size for each character, and no more memory. */
#include "matcher.h"

#include <stdlib.h>

enum {
    CACHE_WORDS = 1 << 21, /* far more than the first state and the largest other take */
    SLOTS = 1 << 16,       /* of the hash table, which is kept at most half full */
};

/* Where a state's fields stand, after its transitions. */
enum { CONTEXT, THREAD_COUNT, THREADS };

static uint32_t *fields_of(const Matcher *m, uint32_t state) {
    return m->cache + state + m->pattern.classes + 1;
}

static int is_valid(const SearchPattern *p) {
    if (p->code_size > SEARCH_MAX_CODE || p->classes > SEARCH_MAX_CLASSES || !p->ranges ||
        !p->set_bytes || p->literal_size > SEARCH_MAX_LITERAL)
        return 0;
    for (size_t i = 0; i < p->ranges; i++)
        if (p->range_classes[i] >= p->classes) return 0;
    for (size_t at = 0; at < p->code_size; at++) {
        int64_t operation = p->code[at] & 3, operand = p->code[at] >> 2;
        if (operation == SEARCH_CHARACTER && (uint64_t)operand / 8 >= p->set_bytes) return 0;
        if ((operation == SEARCH_FORK || operation == SEARCH_JUMP) &&
            (uint64_t)((int64_t)at + operand) > p->code_size)
            return 0;
    }
    return 1;
}

/* Appends a state with the first `count` of m->threads. The caller has checked that it fits. */
static uint32_t add_state(Matcher *m, unsigned context, size_t count) {
    uint32_t state = m->cache_used, *fields = fields_of(m, state);
    memset(m->cache + state, 0xFF, (m->pattern.classes + 1) * sizeof *m->cache);
    fields[CONTEXT] = context;
    fields[THREAD_COUNT] = (uint32_t)count;
    memcpy(fields + THREADS, m->threads, count * sizeof *m->threads);
    m->cache_used = (uint32_t)(fields + THREADS + count - m->cache);
    m->states++;
    return state;
}

static void empty_cache(Matcher *m) {
    memset(m->slots, 0, SLOTS * sizeof *m->slots); /* LINE_START is never looked up */
    m->cache_used = m->states = 0;
    add_state(m, SEARCH_EDGE, 0);
}

int search_new(const SearchPattern *pattern, Matcher **matcher) {
    if (!is_valid(pattern)) return VLC_DAMAGED;
    Matcher *m = calloc(1, sizeof *m);
    if (!m) return VLC_NO_MEMORY;
    size_t room = pattern->code_size + 1;
    m->pattern = *pattern;
    m->cache = malloc(CACHE_WORDS * sizeof *m->cache);
    m->slots = malloc(SLOTS * sizeof *m->slots);
    m->marks = calloc(4 * room, sizeof *m->marks);
    m->waiting_starts = malloc(2 * room * sizeof *m->waiting_starts);
    if (!m->cache || !m->slots || !m->marks || !m->waiting_starts) {
        search_free(m);
        return VLC_NO_MEMORY;
    }
    m->stack = m->marks + room;
    m->waiting = m->marks + 2 * room;
    m->threads = m->marks + 3 * room;
    m->thread_starts = m->waiting_starts + room;
    for (uint32_t byte = 0; byte < 256; byte++)
        m->columns[byte] =
            pattern->utf8 && byte >= 0x80 ? (uint32_t)pattern->classes : class_of(pattern, byte);
    empty_cache(m);
    *matcher = m;
    return 0;
}

void search_free(Matcher *m) {
    free(m->cache);
    free(m->slots);
    free(m->marks);
    free(m->waiting_starts);
    free(m);
}

void search_stop(Matcher *m) { __atomic_store_n(&m->stopped, 1, __ATOMIC_RELAXED); }

void matcher_forget(Matcher *m) {
    if (++m->mark) return;
    memset(m->marks, 0, (m->pattern.code_size + 1) * sizeof *m->marks);
    m->mark = 1;
}

/* An instruction is pushed once for each mark, so the stack cannot overflow. */
VLC_INLINE void push_if_unseen(Matcher *m, size_t *depth, uint32_t at) {
    if (m->marks[at] == m->mark) return;
    m->marks[at] = m->mark;
    m->stack[(*depth)++] = at;
}

int matcher_follow(Matcher *m, uint32_t from, unsigned before, unsigned after, size_t *waiting) {
    size_t depth = 0;
    int matched = 0;
    push_if_unseen(m, &depth, from);
    while (depth) {
        uint32_t at = m->stack[--depth];
        if (at == m->pattern.code_size) {
            matched = 1;
            continue;
        }
        int32_t operation = m->pattern.code[at] & 3, operand = m->pattern.code[at] >> 2;
        if (operation == SEARCH_CHARACTER) {
            m->waiting[(*waiting)++] = at;
        } else if (operation == SEARCH_ASSERT) {
            if (operand >> (3 * before + after) & 1) push_if_unseen(m, &depth, at + 1);
        } else {
            push_if_unseen(m, &depth, at + (uint32_t)operand);
            if (operation == SEARCH_FORK) push_if_unseen(m, &depth, at + 1);
        }
    }
    return matched;
}

/* Returns whether a state has this context, and just the `count` threads that are marked. */
static int is_same(const Matcher *m, uint32_t state, unsigned context, size_t count) {
    const uint32_t *fields = fields_of(m, state);
    if (fields[CONTEXT] != context || fields[THREAD_COUNT] != count) return 0;
    for (size_t i = 0; i < count; i++)
        if (m->marks[fields[THREADS + i]] != m->mark) return 0;
    return 1;
}

/* Returns the slot that has the state with the first `count` of m->threads, or that is free for it.
 * The hash is a sum, so that the threads need no sorting. */
static uint32_t *slot_for(Matcher *m, unsigned context, size_t count) {
    uint64_t hash = context;
    matcher_forget(m);
    for (size_t i = 0; i < count; i++) {
        uint64_t mixed = m->threads[i] * 0x9E3779B97F4A7C15u;
        hash += (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9u >> 32;
        m->marks[m->threads[i]] = m->mark;
    }
    while (m->slots[hash % SLOTS] && !is_same(m, m->slots[hash % SLOTS], context, count)) hash++;
    return &m->slots[hash % SLOTS];
}

/* Works out a transition, and records it unless the cache had to be emptied. */
static uint32_t transition(Matcher *m, uint32_t state, uint32_t class) {
    const SearchPattern *p = &m->pattern;
    const uint32_t *fields = fields_of(m, state);
    uint32_t *record = &m->cache[state + class];
    unsigned before = fields[CONTEXT], after = context_of(p, class);
    size_t waiting = 0, count = 0;
    if (__atomic_load_n(&m->stopped, __ATOMIC_RELAXED)) return MATCHED;

    matcher_forget(m);
    int matched = matcher_follow(m, 0, before, after, &waiting); /* a match may start anywhere */
    for (size_t i = 0; i < fields[THREAD_COUNT] && !matched; i++)
        matched = matcher_follow(m, fields[THREADS + i], before, after, &waiting);
    if (matched) return *record = MATCHED;
    if (after == SEARCH_EDGE) return *record = LINE_START;

    for (size_t i = 0; i < waiting; i++)
        if (takes(p, m->waiting[i], class)) m->threads[count++] = m->waiting[i] + 1;
    uint32_t *slot = slot_for(m, after, count);
    if (*slot) return *record = *slot;
    if (m->states < SLOTS / 2 && m->cache_used + p->classes + 1 + THREADS + count <= CACHE_WORDS)
        return *record = *slot = add_state(m, after, count);
    empty_cache(m);
    slot = slot_for(m, after, count);
    return *slot = add_state(m, after, count);
}

const uint8_t *matcher_run(Matcher *m, uint32_t *from, const uint8_t *at, const uint8_t *end) {
    const uint32_t *cache = m->cache;
    size_t state = *from;
    while (at < end) {
        const uint32_t *column = cache + m->columns[*at];
        __asm__("" : "+r"(column)); /* keeps this addition off the chain from state to state */
        uint32_t next = column[state];
        size_t length = 1;
        if (VLC_UNLIKELY(next >= MATCHED)) {
            uint32_t class = class_at(m, at, end, &length);
            next = cache[state + class];
            if (next == UNKNOWN) next = transition(m, (uint32_t)state, class);
            if (next == MATCHED) {
                state = LINE_START;
                break;
            }
        }
        state = next;
        at += length;
    }
    *from = (uint32_t)state;
    return at;
}

int search_feed(Matcher *m, const uint8_t *data, size_t size) {
    return matcher_run(m, &m->fed_state, data, data + size) < data + size;
}
