#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "batches.h"

typedef struct {
    Cursor cursor;
    int through_proc; /* before Linux 6.10, only root may link a descriptor itself */
} Writer;

static int fill(int fd, const char *data, size_t size) {
    for (ssize_t done; size; data += done, size -= (size_t)done)
        if ((done = write(fd, data, size)) <= 0) return -1;
    return 0;
}

/* The owner comes first, since changing it clears the set-id bits. */
static int describe(int fd, const NewFile *file, Writing how, Made *row) {
    struct stat born;
    if (fstat(fd, &born)) return -1;
    row->device = born.st_dev, row->inode = born.st_ino;
    int foreign = how.privileged && (born.st_uid != file->uid || born.st_gid != file->gid);
    if (foreign && fchown(fd, file->uid, file->gid)) return -1;
    if ((born.st_mode & 07777) != file->mode && fchmod(fd, file->mode)) return -1;
    return futimens(fd, (struct timespec[]){how.atime, file->mtime});
}

static int publish(Writer *writer, int fd, int directory, const char *base) {
    if (!writer->through_proc) {
        if (!linkat(fd, "", directory, base, AT_EMPTY_PATH)) return 0;
        if (errno != ENOENT) return -1;
        writer->through_proc = 1;
    }
    char own[40];
    snprintf(own, sizeof own, "/proc/thread-self/fd/%d", fd);
    return linkat(AT_FDCWD, own, directory, base, AT_SYMLINK_FOLLOW);
}

static void write_one(Writer *writer, const NewFile *file, Writing how, Made *row) {
    const char *base;
    int directory = cursor_enter(&writer->cursor, file->path, &base);
    if (directory < 0) return;
    int fd = openat(directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, file->mode & 0777);
    if (fd < 0) return;
    row->done = !fill(fd, file->data, file->size) && !describe(fd, file, how, row) &&
                !publish(writer, fd, directory, base);
    if (close(fd) && errno != EINTR) row->error = (uint64_t)errno;
}

void write_files(int top, const NewFile *files, size_t count, Writing how, Made *rows) {
    Writer writer = {cursor_at(top, 0, 1), 0};
    for (size_t i = 0; i < count; i++) {
        rows[i] = (Made){0};
        write_one(&writer, &files[i], how, &rows[i]);
    }
    cursor_close(&writer.cursor);
}

void link_files(int top, const Path *firsts, const Path *paths, size_t count, char *done) {
    Cursor from = cursor_at(top, 0, 0), to = cursor_at(top, 0, 1);
    for (size_t i = 0; i < count; i++) {
        const char *first, *base;
        int old = cursor_enter(&from, firsts[i], &first);
        int directory = old < 0 ? -1 : cursor_enter(&to, paths[i], &base);
        done[i] = directory >= 0 && !linkat(old, first, directory, base, 0);
    }
    cursor_close(&from);
    cursor_close(&to);
}
