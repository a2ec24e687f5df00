/* The system calls that no shell tool makes, run in the current directory. Exits 0 if all behave. */

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#define MIB (1024L * 1024)
#define CHECK(claim) \
  if (!(claim)) exit(fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #claim, strerror(errno)) > 0)
#define FAILS(call, code) CHECK((call) == -1 && errno == (code))

static int make(const char *name, const char *text) {
  int fd = open(name, O_RDWR | O_CREAT | O_TRUNC, 0644);
  CHECK(fd >= 0 && write(fd, text, strlen(text)) == (long)strlen(text));
  return fd;
}

static int holds(int fd, const char *text) {
  char found[64] = {0};
  return pread(fd, found, sizeof found - 1, 0) == (long)strlen(text) && !strcmp(found, text);
}

static struct stat status(int fd) {
  struct stat found;
  CHECK(fstat(fd, &found) == 0);
  return found;
}

static void renaming(void) {
  close(make("new", "new"));
  int old = make("old", "old");
  FAILS(renameat2(AT_FDCWD, "new", AT_FDCWD, "old", RENAME_NOREPLACE), EEXIST);
  CHECK(rename("new", "old") == 0);
  CHECK(holds(old, "old") && status(old).st_nlink == 0);
  CHECK(renameat2(AT_FDCWD, "old", AT_FDCWD, "new", RENAME_NOREPLACE) == 0);
  CHECK(holds(open("new", O_RDONLY), "new"));
  FAILS(access("old", F_OK), ENOENT);
}

static void unlinked_while_open(void) {
  CHECK(mkdir("gone", 0755) == 0);
  int fd = make("gone/file", "abc"), directory = open("gone", O_RDONLY);
  CHECK(unlink("gone/file") == 0 && rmdir("gone") == 0);
  CHECK(write(fd, "defg", 4) == 4 && ftruncate(fd, 6) == 0 && fchmod(fd, 0600) == 0);
  CHECK(fsync(fd) == 0 && holds(fd, "abcdef") && status(fd).st_mode == (S_IFREG | 0600));
  FAILS(openat(directory, "file", O_CREAT | O_WRONLY, 0644), ENOENT);
}

static void truncating(void) {
  int fd = make("cut", "abc");
  CHECK(truncate("cut", 2) == 0 && holds(fd, "ab"));
  CHECK(open("cut", O_RDONLY | O_TRUNC) >= 0 && holds(fd, ""));
}

static void mapping(void) {
  close(make("mapped", "...."));
  int fd = open("mapped", O_RDWR | O_APPEND);
  char *bytes = mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  CHECK(bytes != MAP_FAILED);
  memcpy(bytes, "ab", 2);
  CHECK(msync(bytes, 4, MS_SYNC) == 0 && write(fd, "e", 1) == 1 && close(fd) == 0);
  bytes[2] = 'c';
  CHECK(munmap(bytes, 4) == 0);
  fd = open("mapped", O_RDONLY);
  CHECK(fsync(fd) == 0 && posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED) == 0 && holds(fd, "abc.e"));
}

static void following_a_writer(void) {
  int writer = open("log", O_WRONLY | O_CREAT | O_APPEND, 0644), reader = open("log", O_RDONLY);
  CHECK(write(writer, "one", 3) == 3 && holds(reader, "one"));
  char *bytes = mmap(NULL, 6, PROT_READ, MAP_SHARED, reader, 0);
  CHECK(bytes != MAP_FAILED && !strcmp(bytes, "one"));
  CHECK(write(writer, "two", 3) == 3 && holds(reader, "onetwo") && !strcmp(bytes, "onetwo"));
  CHECK(fcntl(writer, F_SETFL, 0) == 0 && pwrite(writer, "ONE", 3, 0) == 3);
  CHECK(close(writer) == 0 && holds(open("log", O_RDONLY), "ONEtwo"));
}

static void holes(void) {
  int fd = make("sparse", "");
  const long far = 5 * 1024 * MIB;
  CHECK(pwrite(fd, "a", 1, MIB) == 1 && pwrite(fd, "b", 1, far) == 1);
  CHECK(ftruncate(fd, far + MIB) == 0 && status(fd).st_blocks < 64);
  CHECK(lseek(fd, 0, SEEK_HOLE) == 0 && lseek(fd, 0, SEEK_DATA) == MIB);
  CHECK(lseek(fd, MIB, SEEK_HOLE) == MIB + 4096 && lseek(fd, 2 * MIB, SEEK_DATA) == far);
  FAILS(lseek(fd, far + 4096, SEEK_DATA), ENXIO);
  FAILS(lseek(fd, far + MIB, SEEK_HOLE), ENXIO);
  FAILS(pwrite(fd, "c", 1, 1L << 60), EFBIG);
  FAILS(ftruncate(fd, 1L << 60), EFBIG);

  fd = make("allocated", "kept");
  char start[8];
  CHECK(lseek(fd, 0, SEEK_HOLE) == 4 && fallocate(fd, 0, 0, 2 * MIB + 1) == 0);
  CHECK(status(fd).st_size == 2 * MIB + 1 && status(fd).st_blocks > 2 * MIB / 512);
  CHECK(pread(fd, start, 8, 0) == 8 && !memcmp(start, "kept\0\0\0\0", 8));
  CHECK(fallocate(fd, 0, 0, 2) == 0 && status(fd).st_size == 2 * MIB + 1);
  fd = make("small", "ab");
  CHECK(fallocate(fd, 0, 0, 100) == 0 && status(fd).st_size == 100);
}

static void attributes(void) {
  int fd = make("tagged", "");
  char value[16];
  FAILS(fsetxattr(fd, "user.a", "x", 1, XATTR_REPLACE), ENODATA);
  CHECK(fsetxattr(fd, "user.a", "x\0z", 3, XATTR_CREATE) == 0);
  FAILS(fsetxattr(fd, "user.a", "x", 1, XATTR_CREATE), EEXIST);
  FAILS(fgetxattr(fd, "user.a", value, 2), ERANGE);
  CHECK(fgetxattr(fd, "user.a", NULL, 0) == 3 && fgetxattr(fd, "user.a", value, 3) == 3);
  CHECK(!memcmp(value, "x\0z", 3));
  CHECK(flistxattr(fd, value, sizeof value) == 7 && !strcmp(value, "user.a"));
  CHECK(fremovexattr(fd, "user.a") == 0 && flistxattr(fd, NULL, 0) == 0);

  struct timespec times[] = {{-86400, 1}, {5000000000, 999999999}};
  CHECK(futimens(fd, times) == 0);
  struct stat found = status(fd);
  CHECK(!memcmp(&found.st_atim, &times[0], sizeof *times));
  CHECK(!memcmp(&found.st_mtim, &times[1], sizeof *times));
  CHECK(mknod("device", S_IFCHR | 0600, makedev(0xabc, 0xfedcb)) == 0);
  CHECK(stat("device", &found) == 0 && found.st_rdev == makedev(0xabc, 0xfedcb));
  close(make("not \xff UTF-8", ""));
  CHECK(unlink("not \xff UTF-8") == 0);
}

static void locks(void) {
  int first = make("locked", ""), second = open("locked", O_RDWR);
  struct flock range = {.l_type = F_WRLCK, .l_len = 10};
  CHECK(flock(first, LOCK_EX) == 0 && fcntl(first, F_OFD_SETLK, &range) == 0);
  FAILS(flock(second, LOCK_SH | LOCK_NB), EWOULDBLOCK);
  FAILS(fcntl(second, F_OFD_SETLK, &range), EAGAIN);
  CHECK(close(first) == 0 && flock(second, LOCK_EX) == 0 && fcntl(second, F_OFD_SETLK, &range) == 0);
}

/* Every name that stays is seen once, though others come and go, and the index splits. */
static void listing_under_change(void) {
  enum { NAMES = 700 };
  int seen[NAMES] = {0}, count = 0, number;
  char name[200], after_mark[256] = "";
  CHECK(mkdir("many", 0755) == 0 && chdir("many") == 0);
  for (int i = 0; i < NAMES; i++) {
    sprintf(name, "%0100d", i);
    CHECK(mknod(name, S_IFREG | 0644, 0) == 0);
  }
  DIR *directory = opendir(".");
  for (struct dirent *entry; (entry = readdir(directory));) {
    if (sscanf(entry->d_name, "%d", &number) != 1) continue;
    seen[number]++;
    CHECK(entry->d_type == DT_REG);
    sprintf(name, "new%0100d", number);
    CHECK((number % 2 ? rename(entry->d_name, name) : mknod(name, S_IFREG | 0644, 0)) == 0);
  }
  for (int i = 0; i < NAMES; i++) CHECK(seen[i] == 1);

  long mark = 0;
  rewinddir(directory);
  for (struct dirent *entry; (entry = readdir(directory));) {
    if (++count == 100) mark = telldir(directory);
    if (count == 101) strcpy(after_mark, entry->d_name);
  }
  seekdir(directory, mark);
  CHECK(count == 2 + NAMES + NAMES / 2 && !strcmp(readdir(directory)->d_name, after_mark));
}

int main(void) {
  renaming();
  unlinked_while_open();
  truncating();
  mapping();
  following_a_writer();
  holes();
  attributes();
  locks();
  listing_under_change();
}
