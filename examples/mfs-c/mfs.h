/*
 * The course's MFS calls, for a server started with "sfs fs IMAGE --udp PORT".
 *
 * Every call but MFS_Lookup gives 0 or -1; after -1, errno says why, in Linux's numbers. A request
 * is sent again every 5 seconds until it is answered, or every MFS_TIMEOUT_MS milliseconds if the
 * environment has that. The library is for one thread.
 */
#ifndef MFS_H
#define MFS_H

#define MFS_DIRECTORY (0)
#define MFS_REGULAR_FILE (1)
#define MFS_BLOCK_SIZE (4096)

typedef struct {
  int type;
  int size;
} MFS_Stat_t;

/* What a directory reads as. A free entry has inum -1. */
typedef struct {
  char name[28];
  int inum;
} MFS_DirEnt_t;

/* Names the server. It sends nothing, so it succeeds while the server is down. */
int MFS_Init(char *hostname, int port);
/* The inode under a name, or -1. The root is inode 0. */
int MFS_Lookup(int pinum, char *name);
int MFS_Stat(int inum, MFS_Stat_t *m);
int MFS_Write(int inum, char *buffer, int offset, int nbytes);
/* What lies past the end is filled with zeros or, for a directory, with free entries. */
int MFS_Read(int inum, char *buffer, int offset, int nbytes);
/* A name that exists is no failure. */
int MFS_Creat(int pinum, int type, char *name);
/* A name that is missing is no failure. */
int MFS_Unlink(int pinum, char *name);
int MFS_Shutdown(void);

#endif
