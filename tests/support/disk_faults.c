// Preloaded into a program, makes its disk fail for as long as a symbolic link exists.
//
// HISTONE_DISK_FAULT names the link. Its target is "sync N" or "space N": after N more syncs, or
// writes, of regular files and directories, the rest fail with EIO, or ENOSPC. The targets
// "reserve N", "kernel N" and "quota N" fail only fallocate(), with EOPNOTSUPP, ENOSYS and EDQUOT.
// The standard streams are spared. It makes system calls directly, so it works under a sanitizer's
// interceptors too.

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_long seen;

static bool Fails(int descriptor, const char* kind, int error) {
  const char* link = getenv("HISTONE_DISK_FAULT");  // NOLINT(concurrency-mt-unsafe): never set.
  if (link == NULL || descriptor <= STDERR_FILENO) return false;
  char fault[32] = {0};
  if (syscall(SYS_readlinkat, AT_FDCWD, link, fault, sizeof(fault) - 1) < 0) {
    seen = 0;
    return false;
  }
  struct statx file = {0};
  syscall(SYS_statx, descriptor, "", AT_EMPTY_PATH, STATX_TYPE, &file);
  if (!S_ISREG(file.stx_mode) && !S_ISDIR(file.stx_mode)) return false;
  if (strncmp(fault, kind, strlen(kind)) != 0) return false;
  if (seen++ < strtol(fault + strlen(kind), NULL, 10)) return false;
  errno = error;
  return true;
}

int fsync(int descriptor) {
  return Fails(descriptor, "sync", EIO) ? -1 : (int)syscall(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
  return Fails(descriptor, "sync", EIO) ? -1 : (int)syscall(SYS_fdatasync, descriptor);
}

ssize_t write(int descriptor, const void* data, size_t size) {
  return Fails(descriptor, "space", ENOSPC) ? -1 : syscall(SYS_write, descriptor, data, size);
}

ssize_t pwrite64(int descriptor, const void* data, size_t size, off64_t offset) {
  if (Fails(descriptor, "space", ENOSPC)) return -1;
  return syscall(SYS_pwrite64, descriptor, data, size, offset);
}

ssize_t pwrite(int descriptor, const void* data, size_t size, off_t offset) {
  return pwrite64(descriptor, data, size, offset);
}

int fallocate(int descriptor, int mode, off_t offset, off_t size) {
  if (Fails(descriptor, "space", ENOSPC) || Fails(descriptor, "reserve", EOPNOTSUPP) ||
      Fails(descriptor, "kernel", ENOSYS) || Fails(descriptor, "quota", EDQUOT)) {
    return -1;
  }
  return (int)syscall(SYS_fallocate, descriptor, mode, offset, size);
}
