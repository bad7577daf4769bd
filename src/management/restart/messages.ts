/**
 * What the old and the new daemon say to each other in a restart. The two are different releases, so every later release
 * must understand each version of this conversation. A change that an earlier reader could not ignore needs a new version.
 *
 *     old                 new
 *     offer        ──►
 *                  ◄──    prepared     A dry run ends here.
 *     state        ──►
 *                  ◄──    restored
 *     engine       ──►
 *                  ◄──    imported
 *     commit       ──►                 From here on the old daemon cannot resume.
 *                  ◄──    started
 *     retired      ──►
 *                  ◄──    finished
 *
 * The new daemon may send `failed` in place of any answer.
 */
import type { Change } from '../../config/plan.js';
import type { Sources } from '../../config/sources.js';
import type { DaemonState } from './daemon-state.js';

export const conversationVersion = 1;

/** The option of `framewire run` that starts a new daemon. A release that cannot take over refuses it, and so does no harm. */
export const takeOverOption = '--take-over';

/** The signals on which a daemon acts, and which the first process therefore relays. */
export const daemonSignals = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;
export type DaemonSignal = (typeof daemonSignals)[number];

/** The descriptors with which a new daemon is started. Its standard error is a pipe until it can report errors itself. */
export const inherited = { messages: 3, descriptors: 4, lifeline: 5, standardError: 6 } as const;

export interface Messages {
  /** `sources` are those of the configuration in force. `openFiles` is how many descriptors the old daemon has. */
  offer: { version: number; sources: Sources; openFiles: number };
  /** `release` is the new daemon's version number. `changes` lead from the configuration in force to the file. */
  prepared: { release: string; workers: number; changes: Change[] };
  state: { gateway: unknown };
  restored: object;
  /** Its octets are the engine's state. Its descriptors are `listeners` HTTP listeners, and then those of the engine. */
  engine: { listeners: number; daemon: DaemonState };
  imported: object;
  commit: object;
  started: object;
  /** The old daemon has closed its copies of the HTTP listeners, so a reload can move them. */
  retired: object;
  /** `errors` say why the file could not be applied, if so. `socket` is where the management socket is now. */
  finished: { errors: string[]; socket: string };
  failed: { errors: string[] };
}

/** Why a restart cannot go on, in sentences for the operator. */
export class RestartFailure extends Error {
  constructor(readonly errors: string[]) {
    super(errors.join('\n'));
  }
}
