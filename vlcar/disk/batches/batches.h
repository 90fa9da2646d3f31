/* Listing, reading and creating many ordinary files in one call, on Linux.
 *
 * Nothing here reports an error. A file about which anything is unusual is left as it was, and
 * the Python code for single files deals with it. Paths start at a directory's descriptor. */
#ifndef VLC_BATCHES_H
#define VLC_BATCHES_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

typedef struct {
    const char *text; /* ends in a NUL */
    size_t length;
} Path;

enum { MAX_DEPTH = 24, NS_PER_SECOND = 1000000000 };

/* Keeps the directories of the last path open. */
typedef struct {
    int follow, create, depth, fds[MAX_DEPTH + 1];
    size_t ends[MAX_DEPTH + 1]; /* where the part after each directory starts */
    const char *path;
} Cursor;

Cursor cursor_at(int top, int follow, int create);

/* Returns the directory that holds the path's last part, which *base is set to, or -1. */
int cursor_enter(Cursor *cursor, Path path, const char **base);

void cursor_close(Cursor *cursor);

/* A growing buffer, in which the results of a call are collected. */
typedef struct {
    char *data;
    size_t size, capacity;
} Arena;

/* Returns a pointer to `more` free bytes after the arena's `size`, or NULL without memory. */
char *arena_reserve(Arena *arena, size_t more);

/* As in member.py. */
enum { OTHER, FILE_KIND, DIRECTORY_KIND };

/* Appends what is in a directory, in order, each as its kind, its path and a NUL. Subdirectories
 * are entered while there are fewer than `enough`, and else count as OTHER. Returns the number of
 * paths, or -errno. */
ptrdiff_t list_tree(int directory, size_t enough, Arena *arena);

/* How much of a file is wanted, or was read. Each level includes those before it. */
enum { NOTHING, STATUS, ATTRIBUTES, CONTENT };

typedef struct {
    uint64_t known, mode, uid, gid, seconds, nanoseconds, size, links, device, inode, ctime_ns;
    uint64_t stamp;              /* as in stamps.py, and 0 for a directory */
    uint64_t start, xattrs_size; /* the arena holds its attributes there, and then its content */
} ReadResult;

typedef struct {
    int follow, wanted;
    int linked_too;        /* if not, a file with several names gets no more than STATUS */
    size_t largest, budget; /* the most bytes of one file's content, and of all */
} ReadOptions;

/* Reads the status, attributes and content of files, as far as `options` asks and allows.
 * A directory counts as having one name and no content. */
void read_files(int top, const Path *paths, const char *kinds, size_t count, ReadOptions options,
                ReadResult *rows, Arena *arena);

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
} WriteOptions;

typedef struct {
    uint64_t done, error; /* an error can come only from closing a file that has its name */
    uint64_t device, inode;
} WriteResult;

/* Creates files. Each is written without a name and gets it last. No existing name is replaced. */
void write_files(int top, const NewFile *files, size_t count, WriteOptions options,
                 WriteResult *rows);

/* Sets the metadata of directories until that fails for one. Returns how many are done. */
size_t finish_directories(int top, const NewFile *directories, size_t count, WriteOptions options);

/* These two set done[i] to 1 for each path that they create. */
void make_directories(int top, const Path *paths, size_t count, unsigned mode, char *done);

void link_files(int top, const Path *targets, const Path *paths, size_t count, char *done);

#endif
