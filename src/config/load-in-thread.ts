/**
 * Loads a configuration on a worker thread, so that a large file neither stalls the daemon nor stays in its heap. The
 * main thread reads the files for that thread, and takes the result in slices.
 */
import { deserialize } from 'node:v8';
import { MessageChannel, Worker } from 'node:worker_threads';
import { runInSlices, type Steps } from '../time/steps.js';
import { errorText } from '../wire/text.js';
import type { Config } from './config.js';
import type { LoaderMessage, LoadOrder, LoadResult, PackedConfig, ReadAnswer } from './load-messages.js';
import type { Loaded } from './load.js';
import { type ReadOptions, readSettled, ReadTimeout } from './settled-read.js';
import type { Size } from './size.js';
import type { Sources } from './sources.js';
import type { ReadFile } from './yaml/text-file.js';

export interface LoadOptions extends ReadOptions {
  /** Octets of heap that the thread may use. A file that needs more is a problem, and the daemon goes on. */
  heapLimit?: number;
  /** Runs before the configuration enters this thread's heap. If it throws, so does the load. */
  admit?: (size: Size) => void;
  /** Reads each file once, as it is now. The default waits until nobody is writing the file. */
  read?: ReadFile;
}

/** Once one file has run out of time, the others are not tried, since they may well be on the same stalled mount. */
function fileReader(options: LoadOptions, onTimeout: () => void): (path: string, limit: number) => Promise<ReadAnswer> {
  let timedOut = false;
  return async (path, limit) => {
    if (timedOut) return { message: 'it was not read, since an earlier file took too long', code: undefined };
    try {
      return { bytes: options.read?.(path, limit) ?? (await readSettled(path, limit, options)) };
    } catch (error) {
      timedOut = error instanceof ReadTimeout;
      if (timedOut) onTimeout();
      return { message: errorText(error), code: (error as NodeJS.ErrnoException).code };
    }
  };
}

/** Settles when the thread has ended, and its memory is free again. */
function runLoader(
  file: string,
  sources: Sources | undefined,
  options: LoadOptions,
  onTimeout: () => void,
): Promise<LoadResult> {
  const { signal, heapLimit } = options;
  return new Promise((resolve, reject) => {
    const { port1: toLoader, port2: answers } = new MessageChannel();
    const order: LoadOrder = { file, sources, answers, answered: new Int32Array(new SharedArrayBuffer(4)) };
    const worker = new Worker(new URL('load-worker.js', import.meta.url), {
      workerData: order,
      transferList: [answers],
      resourceLimits: heapLimit === undefined ? {} : { maxOldGenerationSizeMb: heapLimit / 2 ** 20 },
    });
    const read = fileReader(options, onTimeout);
    const stop = () => void worker.terminate();
    signal?.addEventListener('abort', stop);
    let result: LoadResult | undefined;
    worker.on('message', (message: LoaderMessage) => {
      if (!('read' in message)) return void (result = message);
      void read(message.read, message.limit).then((answer) => {
        toLoader.postMessage(answer);
        Atomics.store(order.answered, 0, 1);
        Atomics.notify(order.answered, 0);
      });
    });
    worker.once('error', reject);
    worker.once('exit', () => {
      signal?.removeEventListener('abort', stop);
      toLoader.close();
      if (result) resolve(result);
      else reject(new Error('the daemon is stopping'));
    });
  });
}

function* unpack({ outline, pieces }: PackedConfig): Steps<Config> {
  for (const { section, entries } of pieces) {
    const target: Map<string, unknown> = outline[section];
    for (const [name, entry] of deserialize(entries) as [string, unknown][]) target.set(name, entry);
    yield;
  }
  return outline;
}

/** With `sources`, nothing is read from the disk. */
export async function loadInThread(file: string, sources?: Sources, options: LoadOptions = {}): Promise<Loaded> {
  let mayPass = false;
  const result = await runLoader(file, sources, options, () => (mayPass = true)).catch((error: unknown): LoadResult => {
    // The limit of the heap will be the same at the next attempt.
    mayPass = (error as NodeJS.ErrnoException).code !== 'ERR_WORKER_OUT_OF_MEMORY';
    const message = `the file could not be loaded: ${errorText(error)}`;
    const remedy = 'If it is very large, use ranges of DLCIs, or give framewire more memory.';
    return { problems: [{ file, key: '', message, remedy }] };
  });
  if ('problems' in result) return { ...result, mayPass };
  options.admit?.(result.size);
  return { config: await runInSlices(unpack(result)) };
}
