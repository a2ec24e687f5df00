/** A device and whatever is mounted on it: mounting, formatting under its users, unmounting. @module */

import { hasCode, SfsError } from "../base/errors.ts";
import type { BlockDevice } from "../device/device.ts";
import { MemoryDevice } from "../device/memory.ts";
import { whenDiskIsBack } from "../disk/control.ts";
import type { MkfsOptions } from "../formats/format.ts";
import { FORMAT_TYPES, mkfs, mount } from "../formats/registry.ts";
import { type FormatType, timestamp } from "../formats/types.ts";
import { checkSound, isLocked, type Roll, rollWithoutFile } from "./accounts/account-file.ts";
import { Doorkeeper } from "./accounts/doorkeeper.ts";
import { freshTable, type Table } from "./accounts/table.ts";
import { eraseNote, mkfsWithNote, readNote } from "./format-note.ts";
import type { HostOptions } from "./host.ts";
import { Mount } from "./mount.ts";
import { make } from "./namespace.ts";
import { notPermitted } from "./permissions.ts";
import { Refusal } from "./refusal.ts";
import type { Tracer } from "./trace/tracer.ts";
import type { FormatOptions } from "./types.ts";

/** A user of the drive, as formatting and closing see it. */
export interface Tenant {
  /** Whether it has calls in progress. */
  readonly isBusy: boolean;
  /** Stops its uploads. If it has calls in progress, gives the promise of their end. */
  interrupt(): Promise<void> | undefined;
  /** Forgets its holds and open files, whose volume is gone. */
  forget(): void;
  close(): Promise<void>;
}

/** What all connections to one device share. */
export class Drive {
  readonly tenants = new Set<Tenant>();
  readonly tracers = new Set<Tracer>();
  readonly doorkeeper: Doorkeeper;
  /** Absent on a blank disk. */
  mount: Mount | undefined;
  /** While this is set, new calls wait for it. It never rejects. */
  formatting: Promise<void> | undefined;
  /** Who may come in while nothing is mounted. */
  #blankRoll = rollWithoutFile();

  constructor(readonly device: BlockDevice, readonly options: HostOptions) {
    this.doorkeeper = new Doorkeeper(options.loginDelayMs);
  }

  get roll(): Roll {
    return this.mount?.accounts.roll ?? this.#blankRoll;
  }

  /** The mounted volume, or else a refusal that says how to get one. */
  requireMount(): Mount {
    if (this.mount) return this.mount;
    throw new Refusal("ENOMEDIUM", `the disk is blank: "f" is needed to format it`);
  }

  /** Mounts what the disk holds, if anything. */
  async open(): Promise<void> {
    const note = await readNote(this.device);
    try {
      if (!note?.halfMade) this.mount = await this.#mount();
    } catch (error) {
      if (!hasCode(error, "ENOMEDIUM")) throw error;
    }
    if (note === undefined) return;
    this.options.notify?.("the last format was interrupted");
    this.#blankRoll = rollWithoutFile(note.table);
    if (this.mount === undefined) return;
    const { accounts, format } = this.mount;
    if (format.store.readOnlyReason === undefined) {
      await this.#finishFormat(this.mount, note.table, true);
    } else if (!isLocked(accounts.roll)) accounts.roll = this.#blankRoll;
  }

  /** Erases everything but root's password. `check` is asked once nothing else is going on. */
  async format(options: FormatOptions, check: () => void): Promise<void> {
    while (this.formatting) await this.formatting;
    check();
    const formatted = this.#format(options, check).finally(() => this.formatting = undefined);
    this.formatting = formatted.catch(() => {});
    await formatted;
  }

  /** Closes every connection, and unmounts. */
  async close(): Promise<void> {
    const results = await Promise.allSettled([...this.tenants].map((tenant) => tenant.close()));
    while (this.formatting) await this.formatting;
    await this.#detach()?.format.unmount();
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  async #format({ type, bare }: FormatOptions, check: () => void): Promise<void> {
    const { device, options: { readOnly, notify, now } } = this;
    if (readOnly || device.readOnly) throw new SfsError("EROFS", "the disk was opened read-only");
    const settings = await this.#settingsFor(type);
    const isExt = holdsAccounts(settings.type);
    const checkPossible = (): void => {
      check();
      checkSound(this.roll);
      if (isExt || !isLocked(this.roll)) return;
      throw notPermitted(
        `the ${type} layout cannot keep root's password: use "sfs mkfs DISK --force"`,
      );
    };
    checkPossible();
    await whenDiskIsBack(device);
    // A type that does not fit must be found out while the old volume is still there.
    if (settings.type !== this.mount?.format.info.type) {
      await mkfs(new MemoryDevice(device.sizeBytes, device), { ...settings, blank: true });
    }
    for (let busy = this.#interruptAll(); busy.length > 0; busy = this.#interruptAll()) {
      await Promise.all(busy);
    }
    checkPossible();

    const table = freshTable(this.roll.table.accounts[0].hash);
    this.#blankRoll = rollWithoutFile(table);
    // However damaged the old volume is, all that matters is that it writes no more.
    await this.#detach()?.format.unmount().catch(() => {});
    const options = { ...settings, notify, time: now?.() };
    await (isExt ? mkfsWithNote(device, table, options) : mkfs(device, options));
    const fresh = await this.#mount();
    if (isExt) await this.#finishFormat(fresh, table, bare === true);
    else this.mount = fresh;
  }

  /** What is not asked for stays as it was, where the new type has a use for it. */
  async #settingsFor(wanted: FormatType | undefined): Promise<MkfsOptions & { type: FormatType }> {
    const old = this.mount?.format;
    const type = wanted ?? old?.info.type ?? FORMAT_TYPES[0];
    if (!FORMAT_TYPES.includes(type)) {
      throw new Refusal("EINVAL", `the type must be one of ${FORMAT_TYPES.join(", ")}`);
    }
    if (!old || (type !== old.info.type && !(old.info.posix && holdsAccounts(type)))) {
      return { type };
    }
    const { label, blockBytes } = old.info;
    const { inodes } = await old.store.view((tx) => old.usage(tx));
    // The sfs layout derives every size from the disk's.
    return type === "sfs" ? { type } : { type, label: label || undefined, blockBytes, inodes };
  }

  /** Moves the table from the note into `/passwd`, unless the volume has its own already. */
  async #finishFormat(fresh: Mount, table: Table, bare: boolean): Promise<void> {
    const { accounts, format } = fresh;
    this.mount = undefined;
    try {
      if (!bare) {
        await format.store.transact((tx) =>
          make(accounts.keeper, tx, "/home", { type: "directory" })
        );
      }
      const needsFile = !bare || isLocked(this.#blankRoll);
      if (needsFile && accounts.roll.file === "missing") await accounts.update(() => table);
    } finally {
      await format.unmount();
    }
    // A repair can have left a stranger under the name. The disk then stays blank, and locked.
    if (isLocked(this.#blankRoll) && !isLocked(accounts.roll)) return;
    await eraseNote(this.device);
    this.mount = await this.#mount();
  }

  async #mount(): Promise<Mount> {
    const { readOnly, cacheBytes, building, notify, now = timestamp } = this.options;
    const format = await mount(this.device, { readOnly, cacheBytes, building, notify });
    const mounted = new Mount(format, now);
    await mounted.accounts.load();
    return mounted;
  }

  #interruptAll(): Promise<void>[] {
    return [...this.tenants].flatMap((tenant) => tenant.interrupt() ?? []);
  }

  #detach(): Mount | undefined {
    const { mount } = this;
    this.mount = undefined;
    for (const tenant of this.tenants) tenant.forget();
    return mount;
  }
}

function holdsAccounts(type: FormatType): boolean {
  return type.startsWith("ext");
}
