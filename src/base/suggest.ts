/** "Did you mean": finds the word that a mistyped one was meant to be. @module */

/** No word that anyone means is longer, and the distance costs the product of the lengths. */
const MAX_LENGTH = 64;

/** The candidate that `word` is a slip for, or the start of, if one is close enough. */
export function suggest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > MAX_LENGTH) return undefined;
  const typed = word.toLowerCase();
  const allowed = typed.length < 2 ? 0 : typed.length < 6 ? 1 : 2;
  let best: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    const meant = candidate.toLowerCase();
    const isStart = typed.length >= 3 && meant.startsWith(typed);
    const distance = Math.min(editDistance(typed, meant), isStart ? allowed : Infinity);
    if (distance <= allowed && distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

/** The end of an error message: `; did you mean "mkdir"?`, or nothing if no candidate is close. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  const meant = suggest(word, candidates);
  return meant === undefined ? "" : `; did you mean "${meant}"?`;
}

/** The fewest insertions, deletions, substitutions and swaps of neighbours that turn a into b. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const substituted = rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(substituted, rows[i - 1][j] + 1, row[j - 1] + 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      if (swapped) row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
  }
  return rows[a.length][b.length];
}
