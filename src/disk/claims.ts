/**
 * One writer a disk. A claim is to a disk server what a lock is to an image: one exclusive holder,
 * or any number of sharing readers. A connection with no claim may always read, and may write
 * while no one holds any.
 *
 * @module
 */

import { SfsError } from "../base/errors.ts";
import type { Disk } from "./disk.ts";

const MAX_REMEMBERED_OWNERS = 1024;

/** What a client asks for. */
export interface ClaimRequest {
  /** A random name that the client keeps across its connections. */
  readonly owner: string;
  readonly exclusive: boolean;
  /** Whether it had a claim before, and needs the disk to be as it left it. */
  readonly resuming: boolean;
}

/** The claims on one disk. Any object can stand for a connection. */
export class Claims {
  readonly #holders = new Map<object, ClaimRequest>();
  /**
   * The owners who have missed no write. Undefined until the first write, when that is everyone.
   */
  #upToDate: Set<string> | undefined;

  /** Grants a claim until {@linkcode Claims.release}, or refuses with `EBUSY` or `ESTALE`. */
  claim(connection: object, request: ClaimRequest): void {
    for (const [other, held] of this.#holders) {
      // The owner's old connection may be dead without our knowing yet.
      if (other === connection || held.owner === request.owner) this.#holders.delete(other);
      else if (held.exclusive || request.exclusive) throw inUse();
    }
    if (request.resuming && this.#upToDate?.has(request.owner) === false) {
      throw new SfsError("ESTALE", "another client wrote to it");
    }
    this.#holders.set(connection, request);
    if ((this.#upToDate?.size ?? 0) >= MAX_REMEMBERED_OWNERS) this.#upToDate?.clear();
    this.#upToDate?.add(request.owner);
  }

  /** Ends a connection's claim, if it has one. */
  release(connection: object): void {
    this.#holders.delete(connection);
  }

  /** Called before each write of a connection. Refuses it with `EBUSY` if another has a claim. */
  admitWrite(connection: object): void {
    const held = this.#holders.get(connection);
    if (!held?.exclusive && this.#holders.size > 0) throw inUse();
    if (held && this.#upToDate?.size === 1 && this.#upToDate.has(held.owner)) return;
    this.#upToDate = new Set(held ? [held.owner] : []);
  }
}

function inUse(): SfsError {
  return new SfsError(
    "EBUSY",
    "the disk is claimed by another client, such as a file server: stop that, or go through it",
  );
}

const claimsByDisk = new WeakMap<Disk, Claims>();

/** The claims on a disk, which all its servers share. */
export function claimsOn(disk: Disk): Claims {
  if (!claimsByDisk.has(disk)) claimsByDisk.set(disk, new Claims());
  return claimsByDisk.get(disk)!;
}
