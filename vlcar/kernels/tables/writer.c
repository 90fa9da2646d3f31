/* Writes sequences and lists of strings into parts. A sequence is transformed into codes, which are
 * stored as byte tokens for a general codec to compress, or coded with the adaptive model.
 *
 * format.h defines sequences, their references, and the transforms that turn values into codes. */
#include "writer.h"

#include "floats/floats.h"

/* A stream this long is worth a part, and so a code table, of its own. */
enum { OWN_PART_FROM = 700 };

int writer_open(Writer *w, int modelled) {
    *w = (Writer){.modelled = modelled, .part_count = PART_OWN};
    w->parts = calloc(TABLES_MAX_PARTS, sizeof *w->parts);
    w->lookup = malloc(MAX_LOOKUP * sizeof *w->lookup);
    w->failed = !w->parts || !w->lookup;
    return w->failed ? VLC_NO_MEMORY : 0;
}

ptrdiff_t writer_close(Writer *w, size_t size, TablePart *parts) {
    for (size_t i = 0; i < COUNT(Sequence, w->sequences); i++)
        free(ITEMS(Sequence, w->sequences)[i].values);
    Vector *scratch[] = {&w->sequences, &w->codes, w->streams, w->streams + 1, w->streams + 2};
    for (size_t i = 0; i < sizeof scratch / sizeof *scratch; i++) {
        w->failed |= scratch[i]->failed;
        free(scratch[i]->data);
    }
    for (size_t i = 0; w->parts && i < w->part_count; i++) w->failed |= w->parts[i].failed;
    int fits = w->items <= size + SLACK && w->string_bytes <= size + SLACK;
    for (size_t i = 0; w->parts && i < w->part_count; i++) {
        if (w->failed || !fits) free(w->parts[i].data);
        else parts[i] = (TablePart){w->parts[i].data, w->parts[i].size};
    }
    free(w->zeros.data);
    free(w->lookup);
    free(w->parts);
    return w->failed ? VLC_NO_MEMORY : fits ? (ptrdiff_t)w->part_count : VLC_OUTPUT_TOO_SMALL;
}

uint32_t *writer_values(Writer *w, size_t count) {
    uint32_t *values = malloc((count + 1) * sizeof *values);
    w->failed |= !values;
    return values;
}

void write_number(Writer *w, size_t number) { vector_add_number(w->parts + PART_PLAN, number); }

const uint32_t *writer_reference(const Writer *w, size_t distance) {
    if (!distance) return ITEMS(uint32_t, w->zeros);
    return ITEMS(Sequence, w->sequences)[COUNT(Sequence, w->sequences) - distance].values;
}

TransformState writer_state(const Writer *w, Method method, size_t count) {
    size_t places = lookup_size(count);
    if (method.transform == LOOKUP) memset(w->lookup, 0, places * sizeof *w->lookup);
    return (TransformState){method.base, 0, w->lookup, (uint32_t)places - 1};
}

Modelled writer_modelled(const Writer *w, Method method, size_t count) {
    const uint32_t *a = writer_reference(w, method.references[0]);
    const uint32_t *b = writer_reference(w, method.references[1]);
    return (Modelled){count, method.transform, writer_state(w, method, count), {a, b}};
}

/* Stores a stream in a part of its own if it is long, and else with the other short ones. */
static void write_stream(Writer *w, Vector *stream) {
    if (!stream->size) return;
    if (stream->size < OWN_PART_FROM || stream->size < w->shortest_part ||
        w->part_count == TABLES_MAX_PARTS) {
        write_number(w, PART_SHORT);
        vector_add(w->parts + PART_SHORT, stream->data, stream->size);
    } else {
        write_number(w, w->part_count);
        w->parts[w->part_count++] = *stream;
        *stream = (Vector){0};
    }
}

/* Splits codes into three streams: the tokens, the highest extra byte of each, and the other extra
 * bytes. `any` is the OR of all codes. */
static void make_tokens(Writer *w, const uint32_t *codes, size_t count, uint32_t any) {
    for (unsigned i = 0; i < 3; i++) w->streams[i].size = 0;
    uint8_t *tokens = vector_reserve(w->streams, count);
    uint8_t *highest = vector_reserve(w->streams + 1, any < TOKEN_1 ? 0 : count);
    uint8_t *others = vector_reserve(w->streams + 2, any >> 14 ? 3 * count + 4 : 4);
    if (!tokens || !highest || !others) return;
    if (any < TOKEN_1) {
        for (size_t i = 0; i < count; i++) tokens[i] = (uint8_t)codes[i];
    } else if (any < (TOKEN_2 - TOKEN_1) << 8) {
        for (size_t i = 0; i < count; i++) {
            uint32_t code = codes[i];
            uint32_t extra = code >= TOKEN_1;
            tokens[i] = (uint8_t)(code ^ ((code ^ (TOKEN_1 + (code >> 8))) & -extra));
            *highest = (uint8_t)code;
            highest += extra;
        }
    } else {
        for (size_t i = 0; i < count; i++) {
            uint32_t code = codes[i];
            unsigned more = (code >= (TOKEN_2 - TOKEN_1) << 8) +
                            (code >= (TOKEN_3 - TOKEN_2) << 16) +
                            (code >= (TOKEN_4 - TOKEN_3) << 24);
            unsigned extras = more + (code >= TOKEN_1);
            tokens[i] = (uint8_t)(first_token(extras) + ((uint64_t)code >> 8 * extras));
            *highest = (uint8_t)(code >> 8 * more);
            highest += extras != 0;
            little_store(others, code, 4);
            others += more;
        }
    }
    w->streams[0].size = count;
    w->streams[1].size = (size_t)(highest - w->streams[1].data);
    w->streams[2].size = (size_t)(others - w->streams[2].data);
}

/* Returns the bytes that the model added, or 0 where it gains too little for the time that it takes
 * to decode. A prefix code spends a bit on a token at least, so their entropy is no rival below. */
static size_t add_modelled(Writer *w, Method method, const uint32_t *values, size_t count) {
    enum { PAYS_FROM = 32 };
    if (!w->modelled || count < PAYS_FROM) return 0;
    Vector *out = w->parts + PART_MODELLED;
    size_t start = out->size, token_bits = 0;
    w->failed |= model_encode(writer_modelled(w, method, count), values, out) != 0;
    for (unsigned i = 0; i < 3; i++)
        token_bits += floats_entropy(w->streams[i].data, w->streams[i].size);
    size_t bits = 8 * (out->size - start);
    if (count >= 4 * OWN_PART_FROM && token_bits > 2 * count && bits > token_bits - token_bits / 32)
        out->size = start;
    return out->size - start;
}

/* Transforms a sequence and writes its method and its codes. */
static void write_codes(Writer *w, Method method, const uint32_t *values, size_t count) {
    uint32_t *codes = vector_reserve(&w->codes, count * sizeof *codes);
    uint32_t any = 0;
    if (!codes) return;
    const uint32_t *reference = writer_reference(w, method.references[0]);
    TransformState h = writer_state(w, method, count);
    WITH_TRANSFORM(method.transform, for (size_t i = 0; i < count; i++)
                                         any |= codes[i] = to_code(&h, T, values[i], reference[i]));
    if (any) make_tokens(w, codes, count, any);
    size_t modelled = any ? add_modelled(w, method, values, count) : 0;
    write_number(w, (modelled ? MODELLED : any ? TOKENS : ZEROS) * TRANSFORMS + method.transform);
    write_number(w, fold(method.base));
    write_number(w, method.references[0]);
    if (modelled) {
        write_number(w, method.references[1]);
        write_number(w, modelled);
        write_number(w, PART_MODELLED);
    } else if (any) {
        for (unsigned i = 0; i < 3; i++) write_stream(w, w->streams + i);
    }
}

void write_sequence(Writer *w, uint32_t *values, size_t count) {
    if (values && w->zeros.size < count * sizeof *values) {
        free(w->zeros.data);
        w->zeros.size = 2 * count * sizeof *values;
        w->failed |= !(w->zeros.data = calloc(w->zeros.size, 1));
    }
    if (w->failed || !count || !vector_reserve(&w->sequences, sizeof(Sequence))) {
        w->failed |= w->sequences.failed;
        free(values);
        return;
    }
    uint32_t varies = 0;
    for (size_t i = 0; i < count; i++) varies |= values[i] ^ values[0];
    Method method = varies ? choose_method(w, values, count) : (Method){.base = values[0]};
    write_codes(w, method, values, count);
    if (!varies) free(values);
    vector_add(&w->sequences, &(Sequence){varies ? values : NULL, count}, sizeof(Sequence));
    w->items += count;
}

/* Strings end with a zero byte, unless one of them holds one. Then their lengths come first. */
void write_strings(Writer *w, const uint8_t *base, const Cell *strings, size_t count) {
    size_t bytes = 0, zeros = 0;
    for (size_t i = 0; i < count; i++) bytes += strings[i].length;
    uint8_t *start = vector_reserve(w->parts + PART_TEXT, bytes + count);
    uint8_t *out = start;
    if (!start || !count) return;
    for (size_t i = 0; i < count; i++) {
        memcpy(out, base + strings[i].offset, strings[i].length);
        out += strings[i].length;
        *out++ = 0;
    }
    for (size_t i = 0; i < bytes + count; i++) zeros += !start[i];
    write_number(w, zeros != count);
    if (zeros != count) {
        uint32_t *lengths = writer_values(w, count);
        out = start;
        for (size_t i = 0; lengths && i < count; out += lengths[i++])
            memcpy(out, base + strings[i].offset, lengths[i] = strings[i].length);
        write_sequence(w, lengths, count);
    }
    write_number(w, PART_TEXT);
    w->parts[PART_TEXT].size += (size_t)(out - start);
    w->items += count;
    w->string_bytes += bytes;
}
