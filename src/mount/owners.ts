/**
 * Whose files are whose, between this machine's users and the volume's.
 *
 * A connection that is root on the volume can give a file to anyone, so ids mean the same on both
 * sides, and a new file is its maker's. Any other account owns whatever it makes. Its ids then trade
 * places with those of the user who mounted, so that programs find that user's files to be theirs.
 *
 * @module
 */

import type { Credentials } from "../volume/permissions.ts";

/** The translation of ids for one mount. Each is its own inverse. */
export class Owners {
  /** Whether the volume takes our word for everything, and so leaves its rules for users to us. */
  readonly actsAsRoot: boolean;

  constructor(private readonly account: Credentials, private readonly mounter: Credentials) {
    this.actsAsRoot = account.uid === 0;
  }

  /** A user id, as the other side knows it. */
  uid(id: number): number {
    return this.actsAsRoot ? id : swap(id, this.account.uid, this.mounter.uid);
  }

  /** A group id, as the other side knows it. */
  gid(id: number): number {
    return this.actsAsRoot ? id : swap(id, this.account.gid, this.mounter.gid);
  }
}

function swap(id: number, a: number, b: number): number {
  return id === a ? b : id === b ? a : id;
}
