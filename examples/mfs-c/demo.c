/*
 * Makes every MFS call once, and stops the server.
 *
 *   sfs mkfs -t ufs -f mfs.img && sfs fs mfs.img --udp 7800 &
 *   cc -o demo demo.c mfs.c && ./demo localhost 7800
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mfs.h"

static int must(int result, const char *call) {
  if (result >= 0) return result;
  perror(call);
  exit(1);
}

int main(int argc, char **argv) {
  if (argc != 3) {
    fprintf(stderr, "usage: %s HOST PORT\n", argv[0]);
    return 2;
  }
  must(MFS_Init(argv[1], atoi(argv[2])), "MFS_Init");
  must(MFS_Creat(0, MFS_DIRECTORY, "notes"), "MFS_Creat");
  int notes = must(MFS_Lookup(0, "notes"), "MFS_Lookup");
  must(MFS_Creat(notes, MFS_REGULAR_FILE, "scrap"), "MFS_Creat");
  must(MFS_Creat(notes, MFS_REGULAR_FILE, "hello"), "MFS_Creat");
  must(MFS_Unlink(notes, "scrap"), "MFS_Unlink");

  /* Across the end of the first block, after a hole. */
  char greeting[] = "hello from C", text[sizeof greeting];
  int hello = must(MFS_Lookup(notes, "hello"), "MFS_Lookup");
  must(MFS_Write(hello, greeting, 4090, sizeof greeting), "MFS_Write");
  must(MFS_Read(hello, text, 4090, sizeof text), "MFS_Read");
  printf("read: %s\n", text);

  MFS_DirEnt_t entries[MFS_BLOCK_SIZE / sizeof(MFS_DirEnt_t)];
  must(MFS_Read(notes, (char *)entries, 0, sizeof entries), "MFS_Read");
  for (size_t i = 0; i < sizeof entries / sizeof *entries; i++) {
    if (entries[i].inum == -1) continue;
    MFS_Stat_t stat;
    must(MFS_Stat(entries[i].inum, &stat), "MFS_Stat");
    const char *type = stat.type == MFS_DIRECTORY ? "directory" : "file";
    printf("%s: inode %d, %s, %d bytes\n", entries[i].name, entries[i].inum, type, stat.size);
  }

  if (MFS_Unlink(0, "notes") < 0) printf("unlink notes: %s\n", strerror(errno));
  return must(MFS_Shutdown(), "MFS_Shutdown");
}
