/**
 * Lets bytes that no one will change again pass from layer to layer without a copy. Their owner
 * freezes the buffer, and it goes back to that owner when the last holder lets go.
 *
 * @module
 */

interface Loan {
  holders: number;
  readonly giveBack: () => void;
}

const loans = new WeakMap<ArrayBufferLike, Loan>();

/** Promises that the buffer under these bytes stays as it is. The caller is its first holder. */
export function freeze({ buffer }: Uint8Array, giveBack: () => void): void {
  loans.set(buffer, { holders: 1, giveBack });
}

/** Becomes a holder, if the bytes are frozen and take up most of the buffer that this keeps in use. */
export function hold({ buffer, length }: Uint8Array): boolean {
  const loan = loans.get(buffer);
  if (loan === undefined || length <= buffer.byteLength / 2) return false;
  loan.holders++;
  return true;
}

/** Lets go of frozen bytes. False if they are not frozen. */
export function letGo({ buffer }: Uint8Array): boolean {
  const loan = loans.get(buffer);
  if (loan === undefined) return false;
  if (--loan.holders > 0) return true;
  loans.delete(buffer);
  loan.giveBack();
  return true;
}
