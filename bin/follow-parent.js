/**
 * SIGKILL is the one signal that the launcher cannot pass on. Without this, `kill -9` would leave
 * a server running unseen, holding its port and its image.
 */

const POLL_MS = 100;
const launcher = Deno.ppid;

Deno.unrefTimer(setInterval(() => {
  if (Deno.ppid !== launcher) Deno.kill(Deno.pid, "SIGKILL");
}, POLL_MS));
