import { parentPort, workerData } from 'node:worker_threads';
import { loadConfig } from './load.js';

// The YAML parser looks into the environment for every token, which through Node's proxy is a tenth of its time.
process.env = {};
parentPort?.postMessage(loadConfig(workerData as string));
