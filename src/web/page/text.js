/** Numbers as the page words them. @module */

const NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

/**
 * "12,345".
 *
 * @param {number} value
 * @returns {string}
 */
export function number(value) {
  return NUMBERS.format(value);
}

/**
 * "1 block", "2 blocks".
 *
 * @param {number} count
 * @param {string} one
 * @param {string} many
 * @returns {string}
 */
export function counted(count, one, many = `${one}s`) {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/**
 * "7" or "7–9".
 *
 * @param {number} start
 * @param {number} count
 * @returns {string}
 */
export function range(start, count) {
  return count === 1 ? number(start) : `${number(start)}–${number(start + count - 1)}`;
}
