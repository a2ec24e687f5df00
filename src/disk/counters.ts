/** What a simulated disk counts. @module */

/** What a simulated disk has done since it started. */
export interface DiskCounters {
  /** Requests, however many sectors each covers. A clear is a write; a copy is one of each. */
  readonly reads: number;
  /** The requests that wrote. */
  readonly writes: number;
  /** The requests that made writes durable. */
  readonly flushes: number;
  /** What the reads covered. */
  readonly readBytes: number;
  /** What the writes covered. */
  readonly writtenBytes: number;
  /** The cylinders that the head has crossed. */
  readonly travelCylinders: number;
  /** The time that seeking and rotation have cost, by the disk's model. */
  readonly modelledMicroseconds: number;
}
