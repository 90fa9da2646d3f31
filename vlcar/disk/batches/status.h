/* stat without glibc's functions for it, which tie a binary to version 2.33. On these processors
 * the kernel's structure is the library's. */
#ifndef VLC_STATUS_H
#define VLC_STATUS_H

#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(__LP64__) && (defined(__x86_64__) || defined(__aarch64__))
#define status_of(fd, status) syscall(SYS_fstat, fd, status)
#define status_at(directory, name, status, flags) \
    syscall(SYS_newfstatat, directory, name, status, flags)
#else
#define status_of fstat
#define status_at fstatat
#endif

#endif
