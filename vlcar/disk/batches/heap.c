#include <stdlib.h>

#include "batches.h"

char *heap_room(Heap *heap, size_t more) {
    if (!heap->data || more > heap->capacity - heap->size) {
        size_t capacity = 2 * (heap->size + more) + 4096;
        char *data = realloc(heap->data, capacity);
        if (!data) return NULL;
        heap->data = data, heap->capacity = capacity;
    }
    return heap->data + heap->size;
}
