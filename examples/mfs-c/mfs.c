/* The MFS client library. docs/course-layouts.md has the wire format. */
#define _POSIX_C_SOURCE 200809L

#include "mfs.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { REQUEST_MAGIC = 0x4d46533f, REPLY_MAGIC = 0x4d465321, NEW_TICKET = -1 };
enum { LOOKUP = 1, STAT, WRITE, READ, CREAT, UNLINK, SHUTDOWN };
enum { DEFAULT_TIMEOUT_MS = 5000, SHUTDOWN_ATTEMPTS = 10 };

/* Numbers are in network byte order. */
typedef struct {
  uint32_t magic, client[2], sequence, ticket;
} Preamble;

typedef struct {
  Preamble preamble;
  uint32_t call, inode, argument, count;
  char data[MFS_BLOCK_SIZE];
} Request;

typedef struct {
  Preamble preamble;
  uint32_t status, inode, type, size;
  char data[MFS_BLOCK_SIZE];
} Reply;

enum { HEADER_BYTES = offsetof(Request, data) };

static struct {
  int socket, timeout_ms;
  pid_t owner;
  struct sockaddr_storage server;
  socklen_t server_bytes;
  Preamble preamble;
} state = {.socket = -1};

static int fail(int error) {
  errno = error;
  return -1;
}

static long long now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

/* Becomes a new client, with a socket and an identity of its own. */
static int start_client(void) {
  Preamble preamble = {.magic = htonl(REQUEST_MAGIC)};
  FILE *random = fopen("/dev/urandom", "rb");
  if (random == NULL) return -1;
  size_t count = fread(preamble.client, sizeof preamble.client, 1, random);
  fclose(random);
  if (count != 1) return fail(EIO);
  preamble.client[0] &= htonl((1 << 21) - 1);

  if (state.socket >= 0) close(state.socket);
  state.socket = socket(state.server.ss_family, SOCK_DGRAM, 0);
  state.preamble = preamble;
  state.owner = getpid();
  return state.socket < 0 ? -1 : 0;
}

/* Waits one time-out for a reply to the open call. Gives its length, or 0 if none came. */
static int await_reply(Reply *reply) {
  long long deadline = now_ms() + state.timeout_ms;
  for (long long left; (left = deadline - now_ms()) > 0;) {
    struct pollfd wanted = {.fd = state.socket, .events = POLLIN};
    if (poll(&wanted, 1, (int)left) <= 0) continue;
    ssize_t length = recv(state.socket, reply, sizeof *reply, 0);
    const Preamble *theirs = &reply->preamble, *ours = &state.preamble;
    if (length < HEADER_BYTES || theirs->magic != htonl(REPLY_MAGIC)) continue;
    if (memcmp(theirs->client, ours->client, sizeof ours->client) != 0) continue;
    if (theirs->sequence != ours->sequence) continue;
    if ((int32_t)ntohl(reply->status) == NEW_TICKET && theirs->ticket == ours->ticket) continue;
    return (int)length;
  }
  return 0;
}

/* Makes one call. `data` has `count` bytes, or is NULL. Gives the length of the reply's data. */
static int call(int number, int inode, int argument, const char *data, long count, Reply *reply) {
  if (state.socket < 0) return fail(ENOTCONN);
  if (count < 0 || count > MFS_BLOCK_SIZE) return fail(EINVAL);
  /* After a fork, two processes would number their calls alike and take each other's replies. */
  if (state.owner != getpid() && start_client() < 0) return -1;

  Request request = {
      .call = htonl(number),
      .inode = htonl(inode),
      .argument = htonl(argument),
      .count = htonl(count),
  };
  if (data != NULL) memcpy(request.data, data, count);
  size_t request_bytes = HEADER_BYTES + (data != NULL ? count : 0);
  state.preamble.sequence = htonl(ntohl(state.preamble.sequence) + 1);

  /* A server that has stopped cannot answer again, so a shutdown must give up some time. */
  for (int silences = 0; silences < SHUTDOWN_ATTEMPTS;) {
    request.preamble = state.preamble;
    sendto(state.socket, &request, request_bytes, 0, (struct sockaddr *)&state.server,
           state.server_bytes);
    int length = await_reply(reply);
    if (length == 0) {
      silences += number == SHUTDOWN;
      continue;
    }
    int32_t status = (int32_t)ntohl(reply->status);
    if (status != NEW_TICKET) return status == 0 ? length - HEADER_BYTES : fail(status);
    state.preamble.ticket = reply->preamble.ticket;
  }
  return fail(ETIMEDOUT);
}

static int call_by_name(int number, int parent, int argument, const char *name, Reply *reply) {
  if (name == NULL) return fail(EINVAL);
  return call(number, parent, argument, name, (long)strlen(name), reply);
}

int MFS_Init(char *hostname, int port) {
  if (hostname == NULL || port < 1 || port > 65535) return fail(EINVAL);
  char service[8];
  snprintf(service, sizeof service, "%d", port);
  /* The server's default address is 127.0.0.1, and "localhost" may give ::1 first. */
  struct addrinfo *found, hints = {
      .ai_family = strchr(hostname, ':') ? AF_INET6 : AF_INET,
      .ai_socktype = SOCK_DGRAM,
  };
  if (getaddrinfo(hostname, service, &hints, &found) != 0) return fail(EHOSTUNREACH);
  memcpy(&state.server, found->ai_addr, found->ai_addrlen);
  state.server_bytes = found->ai_addrlen;
  freeaddrinfo(found);

  const char *timeout = getenv("MFS_TIMEOUT_MS");
  state.timeout_ms = timeout != NULL && atoi(timeout) > 0 ? atoi(timeout) : DEFAULT_TIMEOUT_MS;
  return start_client();
}

int MFS_Lookup(int pinum, char *name) {
  Reply reply;
  return call_by_name(LOOKUP, pinum, 0, name, &reply) < 0 ? -1 : (int)ntohl(reply.inode);
}

int MFS_Stat(int inum, MFS_Stat_t *m) {
  Reply reply;
  if (m == NULL) return fail(EINVAL);
  if (call(STAT, inum, 0, NULL, 0, &reply) < 0) return -1;
  m->type = (int)ntohl(reply.type);
  m->size = (int)ntohl(reply.size);
  return 0;
}

int MFS_Write(int inum, char *buffer, int offset, int nbytes) {
  Reply reply;
  if (buffer == NULL) return fail(EINVAL);
  return call(WRITE, inum, offset, buffer, nbytes, &reply) < 0 ? -1 : 0;
}

int MFS_Read(int inum, char *buffer, int offset, int nbytes) {
  Reply reply;
  if (buffer == NULL) return fail(EINVAL);
  int length = call(READ, inum, offset, NULL, nbytes, &reply);
  if (length < 0) return -1;
  if (length > nbytes) return fail(EPROTO);
  memcpy(buffer, reply.data, length);
  for (int i = length; i < nbytes; i++) {
    int is_inum = (offset + i) % sizeof(MFS_DirEnt_t) >= offsetof(MFS_DirEnt_t, inum);
    buffer[i] = ntohl(reply.type) == MFS_DIRECTORY && is_inum ? (char)0xff : 0;
  }
  return 0;
}

int MFS_Creat(int pinum, int type, char *name) {
  Reply reply;
  return call_by_name(CREAT, pinum, type, name, &reply) < 0 ? -1 : 0;
}

int MFS_Unlink(int pinum, char *name) {
  Reply reply;
  return call_by_name(UNLINK, pinum, 0, name, &reply) < 0 ? -1 : 0;
}

int MFS_Shutdown(void) {
  Reply reply;
  return call(SHUTDOWN, 0, 0, NULL, 0, &reply) < 0 ? -1 : 0;
}
