/**
 * Read/write locks by number, granted strictly in the order of asking, so that a stream of readers
 * cannot starve a writer. A lock that no one holds takes no memory.
 *
 * @module
 */

interface Waiter {
  readonly exclusive: boolean;
  readonly grant: (lock: Disposable) => void;
}

interface Lock {
  holders: number;
  exclusive: boolean;
  readonly waiting: Waiter[];
}

/** A lock for each number: `using _lock = await locks.write(inode)`. */
export class Locks {
  readonly #locks = new Map<number, Lock>();

  /** Waits for a share of the lock. */
  read(number: number): Disposable | Promise<Disposable> {
    return this.#acquire(number, false);
  }

  /** Waits for the whole lock. */
  write(number: number): Disposable | Promise<Disposable> {
    return this.#acquire(number, true);
  }

  /** Whether anyone holds the lock. */
  isTaken(number: number): boolean {
    return this.#locks.has(number);
  }

  #acquire(number: number, exclusive: boolean): Disposable | Promise<Disposable> {
    let lock = this.#locks.get(number);
    if (lock === undefined) this.#locks.set(number, lock = { holders: 0, exclusive, waiting: [] });
    const { waiting } = lock;
    if (waiting.length === 0 && admits(lock, exclusive)) return this.#take(number, lock, exclusive);
    return new Promise((grant) => waiting.push({ exclusive, grant }));
  }

  #take(number: number, lock: Lock, exclusive: boolean): Disposable {
    lock.holders++;
    lock.exclusive = exclusive;
    return { [Symbol.dispose]: () => this.#release(number, lock) };
  }

  #release(number: number, lock: Lock): void {
    lock.holders--;
    while (lock.waiting.length > 0 && admits(lock, lock.waiting[0].exclusive)) {
      const { exclusive, grant } = lock.waiting.shift()!;
      grant(this.#take(number, lock, exclusive));
    }
    if (lock.holders === 0) this.#locks.delete(number);
  }
}

function admits(lock: Lock, exclusive: boolean): boolean {
  return lock.holders === 0 || !(exclusive || lock.exclusive);
}
