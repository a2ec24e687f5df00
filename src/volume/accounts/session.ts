/** Who one connection is. That can change under it, as the volume is locked or accounts go. @module */

import type { Credentials } from "../permissions.ts";
import { Refusal } from "../refusal.ts";
import type { User } from "../types.ts";
import { checkSound, isLocked, type Roll } from "./account-file.ts";
import { ROOT, userOf } from "./table.ts";

/** One connection's login. */
export class Session {
  #login: { readonly user: User; roll: Roll } | undefined;
  /** Whose account went while they were logged in. They do not become root by that. */
  #evicted: string | undefined;

  /** `starter` is who the connection is until it logs in, if the volume lets it be anyone. */
  constructor(readonly trusted: boolean, private readonly starter: User & Credentials = ROOT) {}

  /** The user, if there is one. */
  user(roll: Roll): (User & Credentials) | undefined {
    const login = this.#login;
    if (login && login.roll !== roll) {
      if (survives(login.user, login.roll, roll)) login.roll = roll;
      else [this.#evicted, this.#login] = [login.user.name, undefined];
    }
    if (this.#login || this.#evicted !== undefined) return this.#login?.user;
    return this.trusted || !isLocked(roll) ? this.starter : undefined;
  }

  /** The user, or else a refusal that says how to become one. */
  require(roll: Roll): User & Credentials {
    const user = this.user(roll);
    if (user) return user;
    checkSound(roll);
    const cause = this.#evicted === undefined
      ? "the volume is locked"
      : `the account "${this.#evicted}" no longer exists`;
    throw new Refusal("EACCES", `${cause}: log in with "cacc NAME PASSWORD", or with --user`);
  }

  /** Becomes a user of this roll. */
  logIn(user: User, roll: Roll): void {
    this.#login = { user: userOf(user), roll };
    this.#evicted = undefined;
  }

  /** Becomes what a new connection is. */
  logOut(): void {
    this.#login = this.#evicted = undefined;
  }
}

function survives(user: User, before: Roll, now: Roll): boolean {
  if (user.uid === 0) return true;
  return before.era === now.era &&
    now.table.accounts.some(({ uid, name }) => uid === user.uid && name === user.name);
}
