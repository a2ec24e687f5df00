/**
 * Reading and making many small host files, on whichever thread has time (`host-threads.ts`). Each
 * function is sent there as its own text, so it may use nothing outside itself but globals.
 *
 * They explain no failure. They say which files they managed, and the others are tried again singly.
 *
 * @module
 */

/** Host files, a column for each fact: columns cross to another thread far faster than records. */
export interface HostFiles {
  readonly paths: string[];
  /** Where each file's bytes lie in `buffer`, which is shared memory. */
  readonly offsets: number[];
  readonly sizes: number[];
  readonly buffer: Uint8Array;
}

/** Files to make. Their times are in microseconds, and not before 1970. */
export interface NewHostFiles extends HostFiles {
  readonly modes: number[];
  readonly atimes: number[];
  readonly mtimes: number[];
}

/** Reads files, in the order of their offsets. One that is not of its size has failed. */
export async function readHostFiles(
  { paths, offsets, sizes, buffer }: HostFiles,
): Promise<boolean[]> {
  return paths.map((path, i) => {
    let file: Deno.FsFile | undefined;
    try {
      file = Deno.openSync(path);
      // Reading just that size with room to spare shows that the file ends there.
      const count = file.readSync(buffer.subarray(offsets[i], offsets[i] + sizes[i] + 1));
      return (count ?? 0) === sizes[i];
    } catch {
      return false;
    } finally {
      file?.close();
    }
  });
}

/** Makes files in directories that no one else can write to. A failure leaves nothing behind. */
export async function writeHostFiles(files: NewHostFiles): Promise<boolean[]> {
  const { paths, offsets, sizes, modes, atimes, mtimes, buffer } = files;
  const isFine = paths.map((_, i) => atimes[i] % 1000 !== 0 || mtimes[i] % 1000 !== 0);
  // Deno's own calls stop at the millisecond, but `node:fs` is slow to load.
  const fs = isFine.includes(true) ? await import("node:fs") : undefined;
  // The modes that each directory has let through. Asking for the umask would change it under the
  // other threads, and a default ACL may take its place.
  const unmasked = new Set<string>();

  function fill(file: Deno.FsFile, i: number): void {
    for (let at = offsets[i], end = at + sizes[i]; at < end;) {
      at += file.writeSync(buffer.subarray(at, end));
    }
    if (isFine[i]) setFineTimes(i);
    else file.utimeSync(new Date(atimes[i] / 1000), new Date(mtimes[i] / 1000));
    const kind = `${modes[i]} in ${paths[i].slice(0, paths[i].lastIndexOf("/"))}`;
    if (unmasked.has(kind)) return;
    if ((file.statSync().mode! & 0o7777) === modes[i]) unmasked.add(kind);
    else Deno.chmodSync(paths[i], modes[i]);
  }

  function setFineTimes(i: number): void {
    const descriptor = fs!.openSync(paths[i], "r");
    try {
      // Aimed at the middle of the microsecond, so that rounding cannot leave it.
      fs!.futimesSync(descriptor, (atimes[i] + 0.5) / 1e6, (mtimes[i] + 0.5) / 1e6);
    } finally {
      fs!.closeSync(descriptor);
    }
  }

  return paths.map((path, i) => {
    let file: Deno.FsFile | undefined;
    try {
      fill(file = Deno.openSync(path, { write: true, createNew: true, mode: modes[i] }), i);
      return true;
    } catch {
      if (file !== undefined) Deno.removeSync(path);
      return false;
    } finally {
      file?.close();
    }
  });
}
