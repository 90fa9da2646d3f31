/* The system calls for many ordinary files at once, on Linux.
 *
 * Nothing here reports an error. A file about which anything is unusual is left as it was, and
 * the caller's way for single files deals with it. Paths lead down from a directory's descriptor. */
#ifndef VLC_BATCHES_H
#define VLC_BATCHES_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

typedef struct {
    const char *text; /* ends in a NUL */
    size_t length;
} Path;

enum { MOST_DEPTH = 24, SECOND = 1000000000 };

/* Keeps the directories of the last path open. */
typedef struct {
    int follow, create, depth, fds[MOST_DEPTH + 1];
    size_t ends[MOST_DEPTH + 1]; /* where the part after each directory starts */
    const char *path;
} Cursor;

Cursor cursor_at(int top, int follow, int create);

/* Returns the directory that holds the path's last part, which *base is set to, or -1. */
int cursor_enter(Cursor *cursor, Path path, const char **base);

void cursor_close(Cursor *cursor);

typedef struct {
    char *data;
    size_t size, capacity;
} Heap;

/* Returns room for `more` bytes after the heap's size, or NULL. */
char *heap_room(Heap *heap, size_t more);

/* As in member.py. */
enum { OTHER, FILE_KIND, DIRECTORY_KIND };

/* Appends what is in a directory, in order, each as its kind, its path and a NUL. Subdirectories
 * are entered while there are fewer than `enough`, and else count as OTHER. Returns the number of
 * paths, or -errno. */
ptrdiff_t list_tree(int directory, size_t enough, Heap *heap);

/* How much is to be learnt of a file, and how much was. */
enum { LEFT, STATUS, ATTRIBUTES, CONTENT };

typedef struct {
    uint64_t known, mode, uid, gid, seconds, nanoseconds, size, links, device, inode, ctime_ns;
    uint64_t start, xattrs_size; /* the heap holds its attributes there, and then its content */
} Examined;

typedef struct {
    int follow, wanted;
    int linked_too;        /* if not, a file with several names gets no more than STATUS */
    size_t largest, room; /* of one content, and of all */
} Reading;

/* A directory counts as having one name and no content. */
void read_files(int top, const Path *paths, const char *kinds, size_t count, Reading how,
                Examined *rows, Heap *heap);

typedef struct {
    Path path;
    const char *data;
    size_t size;
    unsigned mode, uid, gid;
    struct timespec mtime;
} NewFile;

typedef struct {
    int privileged; /* whether owners are set */
    struct timespec atime;
} Writing;

typedef struct {
    uint64_t done, error; /* an error can come only from closing a file that has its name */
    uint64_t device, inode;
} Made;

/* Each file is written without a name, and gets it last. No name that exists is replaced. */
void write_files(int top, const NewFile *files, size_t count, Writing how, Made *rows);

/* Stops at the first that fails. Returns how many are done. */
size_t describe_directories(int top, const NewFile *directories, size_t count, Writing how);

void make_directories(int top, const Path *paths, size_t count, unsigned mode, char *done);

void link_files(int top, const Path *firsts, const Path *paths, size_t count, char *done);

#endif
