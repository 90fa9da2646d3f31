/* Reading the status, extended attributes and content of many files. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "batches.h"
#include "status.h"

enum { MAX_KEYS_SIZE = 1024, MAX_XATTRS_SIZE = 4096 }; /* in bytes */
enum { STAMP_TIME_SHIFT = 22 };

/* Returns nonzero if the file is not of the expected kind, or its time is invalid. */
static int copy_status(const struct stat *status, int kind, ReadResult *row) {
    row->mode = status->st_mode & 07777;
    row->uid = status->st_uid;
    row->gid = status->st_gid;
    row->seconds = (uint64_t)status->st_mtim.tv_sec;
    row->nanoseconds = (uint64_t)status->st_mtim.tv_nsec;
    row->size = (uint64_t)status->st_size;
    row->links = status->st_nlink;
    row->device = status->st_dev;
    row->inode = status->st_ino;
    row->ctime_ns =
        (uint64_t)status->st_ctim.tv_sec * NS_PER_SECOND + (uint64_t)status->st_ctim.tv_nsec;
    row->stamp = row->ctime_ns >> STAMP_TIME_SHIFT << 32 | (uint32_t)(row->inode ^ row->inode >> 32);
    if (kind == DIRECTORY_KIND) row->size = row->stamp = 0, row->links = 1;
    unsigned type = kind == DIRECTORY_KIND ? S_IFDIR : S_IFREG;
    return (status->st_mode & S_IFMT) != type || row->nanoseconds >= NS_PER_SECOND;
}

/* Files in /proc and /sys take no blocks, and reading some of them uses their content up. */
static int size_is_unreliable(int fd, const struct stat *status) {
    struct statfs volume;
    char end[2];
    if (status->st_blocks) return 0;
    if (fstatfs(fd, &volume) || !volume.f_blocks) return 1;
    off_t last = status->st_size ? status->st_size - 1 : 0;
    return pread(fd, end, 2, last) != status->st_size - last;
}

/* Appends each as its name, a NUL, the length of its value in 16 bits, and the value. */
static int read_xattrs(int fd, Arena *arena) {
    char keys[MAX_KEYS_SIZE];
    ssize_t size = flistxattr(fd, NULL, 0); /* with a buffer, Linux would allocate one too */
    if (size > 0) size = flistxattr(fd, keys, sizeof keys);
    if (size <= 0) return size < 0 && errno != ENOTSUP;
    if (keys[size - 1] || !arena_reserve(arena, MAX_XATTRS_SIZE)) return -1;
    char *out = arena->data + arena->size, *end = out + MAX_XATTRS_SIZE;
    for (const char *key = keys; key < keys + size; key += strlen(key) + 1) {
        if ((size_t)(end - out) <= strlen(key) + 3) return -1;
        out = stpcpy(out, key) + 3;
        ssize_t length = fgetxattr(fd, key, out, (size_t)(end - out));
        if (length < 0 || length > end - out) return -1;
        out[-2] = (char)length, out[-1] = (char)(length >> 8);
        out += length;
    }
    arena->size = (size_t)(out - arena->data);
    return 0;
}

static int same_time(struct timespec one, struct timespec other) {
    return one.tv_sec == other.tv_sec && one.tv_nsec == other.tv_nsec;
}

/* A file that was written while it was read may be torn, and is left to be read again. */
static int has_changed(int fd, const struct stat *before) {
    struct stat after;
    return status_of(fd, &after) || after.st_size != before->st_size ||
           !same_time(after.st_mtim, before->st_mtim) || !same_time(after.st_ctim, before->st_ctim);
}

static int read_content(int fd, const struct stat *status, Arena *arena) {
    off_t size = status->st_size;
    if (status->st_blocks * 512 < size && lseek(fd, 0, SEEK_HOLE) != size) return -1;
    char *out = arena_reserve(arena, (size_t)size + 1);
    if (!out || (size && pread(fd, out, (size_t)size + 1, 0) != size)) return -1;
    if (size && has_changed(fd, status)) return -1;
    arena->size += (size_t)size;
    return 0;
}

static int read_open(int fd, int kind, ReadOptions options, ReadResult *row, Arena *arena) {
    struct stat status;
    if (status_of(fd, &status) || copy_status(&status, kind, row)) return NOTHING;
    if (row->links > 1 && !options.linked_too) return STATUS;
    if ((kind == FILE_KIND && size_is_unreliable(fd, &status)) || read_xattrs(fd, arena))
        return NOTHING;
    row->xattrs_size = arena->size - row->start;
    if (kind == DIRECTORY_KIND) return CONTENT;
    if (options.wanted < CONTENT || row->size > options.largest ||
        arena->size + row->size > options.budget)
        return ATTRIBUTES;
    return read_content(fd, &status, arena) ? ATTRIBUTES : CONTENT;
}

/* Returns how much was read. `stat_first` says that the file probably need not be opened. */
static int read_one(int directory, const char *base, int kind, ReadOptions options, int stat_first,
                    ReadResult *row, Arena *arena) {
    if (stat_first) {
        struct stat status;
        int flags = options.follow ? 0 : AT_SYMLINK_NOFOLLOW;
        if (status_at(directory, base, &status, flags) || copy_status(&status, kind, row))
            return NOTHING;
        if (options.wanted == STATUS || row->links > 1) return STATUS;
    }
    int flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | (options.follow ? 0 : O_NOFOLLOW);
    int fd = openat(directory, base, kind == DIRECTORY_KIND ? flags | O_DIRECTORY : flags);
    if (fd < 0) return NOTHING;
    int known = read_open(fd, kind, options, row, arena);
    close(fd);
    return known;
}

void read_files(int top, const Path *paths, const char *kinds, size_t count, ReadOptions options,
                ReadResult *rows, Arena *arena) {
    Cursor cursor = cursor_at(top, options.follow, 0);
    for (size_t i = 0; i < count; i++) {
        const char *base;
        int stat_first = options.wanted == STATUS || (i && rows[i - 1].known == STATUS);
        int directory = cursor_enter(&cursor, paths[i], &base);
        rows[i] = (ReadResult){.start = arena->size};
        if (directory < 0 || (kinds[i] != FILE_KIND && kinds[i] != DIRECTORY_KIND)) continue;
        rows[i].known =
            (uint64_t)read_one(directory, base, kinds[i], options, stat_first, &rows[i], arena);
    }
    cursor_close(&cursor);
}
