/** The operations of the model tests, as plain data, and how to run one on a real volume. @module */

import { SfsError } from "../../src/base/errors.ts";
import type { FileHandle } from "../../src/volume/handle.ts";
import type { Volume } from "../../src/volume/volume.ts";
import { bytesOf, type Data, Digest } from "./content.ts";

/** Every one but "poke" is atomic, also across a crash. Paths are absolute, with no dots. */
export type Operation =
  | { op: "mk" | "mkdir" | "unlink" | "rmdir" | "read" | "list"; path: string }
  /** With `chunkBytes` the contents arrive as a stream. */
  | { op: "write"; path: string; data: Data; create: boolean; chunkBytes?: number }
  | { op: "splice"; path: string; offset: number; removeBytes: number; data: Data }
  | { op: "append"; path: string; data: Data }
  /** A write in place, through a handle. */
  | { op: "poke"; path: string; offset: number; data: Data }
  | { op: "truncate"; path: string; size: number }
  | { op: "rename" | "link"; path: string; to: string }
  | { op: "symlink"; path: string; target: string }
  | { op: "chmod"; path: string; mode: number }
  /** Opens a file and keeps it open, whatever becomes of its name, in place of the last one. */
  | { op: "keep"; path: string }
  | { op: "pokeKept"; offset: number; data: Data }
  | { op: "readKept" };

/** What an operation gave: "ok", what it read, or an error's code. */
export type Outcome = string;

/** Runs operations on a volume, through the library. */
export class Performer {
  #kept: FileHandle | undefined;

  constructor(readonly volume: Volume) {}

  async perform(operation: Operation): Promise<Outcome> {
    try {
      const result = await this.act(operation);
      return typeof result === "string" ? result : "ok";
    } catch (error) {
      if (!(error instanceof SfsError)) throw error;
      this.lastError = error;
      return error.code;
    }
  }

  lastError: SfsError | undefined;

  /** Closes the file that "keep" left open. */
  async letGo(): Promise<void> {
    await this.#kept?.close();
    this.#kept = undefined;
  }

  protected async act(o: Operation): Promise<unknown> {
    const { volume } = this;
    switch (o.op) {
      case "mk":
        return await volume.make(o.path, { type: "file" });
      case "mkdir":
        return await volume.mkdir(o.path);
      case "unlink":
        return await volume.unlink(o.path);
      case "rmdir":
        return await volume.rmdir(o.path);
      case "read":
        return await digestOfFile(volume, o.path);
      case "list":
        return listing((await Array.fromAsync(volume.readDir(o.path))).map(({ name }) => name));
      case "write": {
        const bytes = bytesOf(o.data);
        const contents = o.chunkBytes ? inChunks(bytes, o.chunkBytes) : bytes;
        return await volume.writeFile(o.path, contents, { create: o.create });
      }
      case "splice":
        return await volume.splice(o.path, o.offset, o.removeBytes, bytesOf(o.data));
      case "append":
        return await volume.appendFile(o.path, bytesOf(o.data));
      case "poke": {
        await using file = await volume.open(o.path, { write: true });
        return await file.write(o.offset, bytesOf(o.data));
      }
      case "truncate":
        return await volume.truncate(o.path, o.size);
      case "rename":
        return await volume.rename(o.path, o.to);
      case "link":
        return await volume.link(o.path, o.to);
      case "symlink":
        return await volume.symlink(o.target, o.path);
      case "chmod":
        return await volume.setAttributes(o.path, { mode: o.mode });
      case "keep":
        await this.letGo();
        return this.#kept = await volume.open(o.path, { read: true, write: true });
      case "pokeKept":
        return await this.#kept?.write(o.offset, bytesOf(o.data));
      case "readKept":
        return this.#kept && await digestOfHandle(this.#kept);
    }
  }
}

/** The outcome of listing a directory that has these names. */
export function listing(names: Iterable<string>): Outcome {
  return JSON.stringify([...names].sort());
}

export async function digestOfFile(volume: Volume, path: string): Promise<string> {
  await using file = await volume.open(path);
  if (file.opened.size > 20_000) return await digestOfHandle(file);
  return Digest.of([await volume.readFile(path)]);
}

async function digestOfHandle(file: FileHandle): Promise<string> {
  const digest = new Digest();
  for await (const chunk of file.chunks()) digest.add(chunk);
  return digest.toString();
}

/** The bytes as a stream that reuses its buffer, as a source may. */
export async function* inChunks(bytes: Uint8Array, chunkBytes: number): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(chunkBytes);
  for (let at = 0; at < bytes.length; at += chunkBytes) {
    const piece = bytes.subarray(at, at + chunkBytes);
    buffer.set(piece);
    yield buffer.subarray(0, piece.length);
  }
}
