/** Bytes as a person reads them: in hexadecimal, beside their text. @module */

const ROW_BYTES = 16;

/** A line for each 16 bytes, laid out by `line`. Rows that repeat the one before become one "*". */
export function hexDump(
  bytes: Uint8Array,
  line: (offset: string, digits: string, text: string) => string,
): string[] {
  const lines: string[] = [];
  let previous = "";
  for (let at = 0; at < bytes.length; at += ROW_BYTES) {
    const row = bytes.subarray(at, at + ROW_BYTES);
    const digits = row.toHex().replace(/../g, "$& ");
    const text = String.fromCharCode(...row).replace(/[^ -~]/g, ".");
    if (digits !== previous) lines.push(line(at.toString(16).padStart(4, "0"), digits, text));
    else if (lines.at(-1) !== "*") lines.push("*");
    previous = digits;
  }
  return lines;
}
