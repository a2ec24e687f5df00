/** A certificate for a server on loopback. A test that uses this needs "openssl". @module */

import { runOk } from "./run.ts";
import type { TempDir } from "./temp.ts";

/** Makes a self-signed certificate and its key in a directory, and gives them as files and text. */
export async function selfSigned(dir: TempDir, { name = "IP:127.0.0.1", authority = false } = {}) {
  const [certPath, keyPath] = [dir.join("cert.pem"), dir.join("key.pem")];
  const make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=sfs " +
    `-addext subjectAltName=${name} -addext basicConstraints=critical,CA:${authority}`;
  await runOk("openssl", [...make.split(" "), "-out", certPath, "-keyout", keyPath]);
  const [cert, key] = [Deno.readTextFileSync(certPath), Deno.readTextFileSync(keyPath)];
  return { certPath, keyPath, cert, key };
}
