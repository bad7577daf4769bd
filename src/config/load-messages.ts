/** What passes between load-in-thread.ts and the thread that it starts. */
import type { MessagePort } from 'node:worker_threads';
import type { Config } from './config.js';
import type { Problem } from './problems.js';
import type { Size } from './size.js';
import type { Sources } from './sources.js';

export interface LoadOrder {
  file: string;
  sources: Sources | undefined;
  /** The thread sleeps on `answered` until a {@link ReadAnswer} is waiting on `answers`. */
  answers: MessagePort;
  answered: Int32Array;
}

export type ReadAnswer = { bytes: Uint8Array } | { message: string; code: string | undefined };

/** The parts of a configuration that may be too large to be received in one piece. */
export const largeSections = ['ports', 'peers', 'pseudowires', 'neighbors', 'vpls'] as const;

export interface PackedConfig {
  /** Its large sections are empty. */
  outline: Config;
  /** Each has some entries of one section, as a list of names and values that `v8.serialize` has written. */
  pieces: { section: (typeof largeSections)[number]; entries: Uint8Array }[];
  size: Size;
}

export type LoadResult = PackedConfig | { problems: Problem[] };
export type LoaderMessage = { read: string; limit: number } | LoadResult;
