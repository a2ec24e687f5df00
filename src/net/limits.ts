/** The limits that keep one client from starving the others. @module */

/** The most bulk data in one request or reply. */
export const MAX_DATA_BYTES = 2 * 1024 * 1024;
/** The most bytes of encoded arguments or results in one request or reply. */
export const MAX_FIELDS_BYTES = 1024 * 1024;

/** What a server allows. */
export interface Limits {
  /** Connections at once. One more is told so, and closed. */
  readonly connections: number;
  /** Unanswered requests of one connection. Its further requests wait unread. */
  readonly requestsPerConnection: number;
  /** Bulk data held for one connection. Its further requests wait unread. */
  readonly bytesPerConnection: number;
  /** Bulk data held for all connections together. */
  readonly totalBytes: number;
  /** How long a request may stay half sent, a reply unread, or a request without memory. */
  readonly stallMs: number;
}

/** The limits of a server that is given none. */
export const DEFAULT_LIMITS: Limits = {
  connections: 512,
  requestsPerConnection: 128,
  bytesPerConnection: 8 * 1024 * 1024,
  totalBytes: 32 * 1024 * 1024,
  stallMs: 30_000,
};
