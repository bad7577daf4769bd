/**
 * Loads scenarios on a worker thread, so that a file too large for the heap is refused and does not abort the process.
 * This file is also the program of that thread.
 */
import { once } from 'node:events';
import { deserialize, serialize } from 'node:v8';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import type { Scenario } from './scenario.js';

export async function findScenariosInThread(wanted: readonly string[]): Promise<Scenario[]> {
  const worker = new Worker(new URL(import.meta.url), { workerData: wanted });
  try {
    const [packed] = (await once(worker, 'message')) as [Uint8Array];
    return deserialize(packed) as Scenario[];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    const remedy = 'Shorten the files, or raise the limit with NODE_OPTIONS=--max-old-space-size=MIB.';
    throw new Error(`The heap is too small to load ${wanted.join(', ')}. ${remedy}`, { cause: error });
  }
}

// `serialize` keeps a Buffer a Buffer, which `postMessage` alone would not.
if (parentPort)
  parentPort.postMessage(serialize((await import('./scenario.js')).findScenarios(workerData as string[])));
