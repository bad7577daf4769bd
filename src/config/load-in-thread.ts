/** Loads a configuration on a worker thread, so that a large file neither stalls the daemon nor stays in its heap. */
import { Worker } from 'node:worker_threads';
import { errorText } from '../wire/text.js';
import type { Loaded } from './load.js';
import type { Sources } from './sources.js';

/** With `sources`, nothing is read from the disk. */
export function loadInThread(file: string, sources?: Sources): Promise<Loaded> {
  return new Promise((resolve) => {
    const worker = new Worker(new URL('load-worker.js', import.meta.url), { workerData: { file, sources } });
    worker.once('message', resolve);
    worker.once('error', (error) => {
      const message = `the file could not be loaded: ${errorText(error)}`;
      resolve({ problems: [{ file, key: '', message, remedy: 'If it is very large, use ranges of DLCIs.' }] });
    });
  });
}
