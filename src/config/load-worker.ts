/** The worker thread that load-in-thread.ts starts. It loads one file, posts the result and exits. */
import { parentPort, workerData } from 'node:worker_threads';
import { loadConfig } from './load.js';
import { readerOf, type Sources } from './sources.js';

// The YAML parser reads an environment variable for every token. Through Node's `process.env` that takes a tenth of
// the parser's time, and through a plain object it takes almost none.
process.env = {};
const { file, sources } = workerData as { file: string; sources: Sources | undefined };
parentPort?.postMessage(loadConfig(file, sources && readerOf(sources)));
