import { parentPort, workerData } from 'node:worker_threads';
import { loadConfig } from './load.js';

parentPort?.postMessage(loadConfig(workerData as string));
