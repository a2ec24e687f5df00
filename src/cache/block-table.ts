/**
 * Finds a cached block by its number: a hash table whose chains run through the blocks themselves.
 * A `Map` would rebuild itself again and again as blocks come and go, leaving megabytes of garbage.
 *
 * @module
 */

import type { Block } from "./block.ts";

const MIN_CHAINS = 256;

/** A set of blocks with different numbers. */
export class BlockTable {
  size = 0;
  #chains = new Array<Block | undefined>(MIN_CHAINS).fill(undefined);

  get(number: number): Block | undefined {
    let block = this.#chains[this.#chainOf(number)];
    while (block !== undefined && block.number !== number) block = block.nextInChain;
    return block;
  }

  add(block: Block): void {
    if (++this.size > this.#chains.length) this.#grow();
    this.#link(block);
  }

  /** Removes a block, if it is there. */
  remove(block: Block): void {
    const chain = this.#chainOf(block.number);
    let before = this.#chains[chain];
    if (before === block) this.#chains[chain] = block.nextInChain;
    else {
      while (before !== undefined && before.nextInChain !== block) before = before.nextInChain;
      if (before === undefined) return;
      before.nextInChain = block.nextInChain;
    }
    this.size--;
  }

  /** Fibonacci hashing, because the tables of a volume's groups lie powers of two apart. */
  #chainOf(number: number): number {
    return Math.imul(number, 0x9e3779b9) >>> Math.clz32(this.#chains.length - 1);
  }

  #link(block: Block): void {
    const chain = this.#chainOf(block.number);
    block.nextInChain = this.#chains[chain];
    this.#chains[chain] = block;
  }

  #grow(): void {
    const old = this.#chains;
    this.#chains = new Array(2 * old.length).fill(undefined);
    for (let block of old) {
      while (block !== undefined) {
        const next: Block | undefined = block.nextInChain;
        this.#link(block);
        block = next;
      }
    }
  }
}
