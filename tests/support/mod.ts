/** What the tests share: outside judges, temporary files, trees, and the executable. @module */

export * from "./e2fs.ts";
export * from "./errors.ts";
export * from "./images.ts";
export * from "./loop.ts";
export * from "./needs.ts";
export * from "./run.ts";
export * from "./sfs.ts";
export * from "./temp.ts";
export * from "./tls.ts";
export * from "./tree.ts";
export * from "./wait.ts";
