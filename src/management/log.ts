/** The daemon's log. Nothing that happens to it, or in it, may slow the daemon or grow its memory. */
import type { Writable } from 'node:stream';
import { type Logger, pino, stdTimeFunctions } from 'pino';
import type { logLevels } from '../config/config.js';

export type LogLevel = (typeof logLevels)[number];

/** Octets that may wait for a slow reader. */
const backlogLimit = 1 << 20;
const window = 10_000;
/** Lines in one window: of the very same content, and with the same message about anything. */
const allowance = { identical: 5, similar: 500 };

export class Log {
  /** Lines that were left out, by why. */
  readonly dropped = { repeated: 0, 'slow-reader': 0 };
  private readonly logger: Logger;
  private readonly seen = new Map<string, number>();
  private readonly suppressed = new Map<string, number>();
  private windowTimer: NodeJS.Timeout | undefined;

  constructor(output: Writable) {
    // A reader that has gone is no reason to stop forwarding.
    output.on('error', () => undefined);
    const write = (line: string) => {
      // Node makes writes to a terminal blocking, so that Ctrl-S would stop LMI. It also makes a pipe blocking whenever
      // another daemon that shares it starts or exits, so this is set again for each line.
      (output as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(false);
      if (output.writable && output.writableLength < backlogLimit) output.write(line);
      else this.dropped['slow-reader']++;
    };
    const formatters = { level: (level: string) => ({ level }) };
    this.logger = pino({ base: null, timestamp: stdTimeFunctions.isoTime, formatters }, { write });
  }

  get level(): LogLevel {
    return this.logger.level as LogLevel;
  }

  set level(level: LogLevel) {
    this.logger.level = level;
  }

  /** `message` is one of the program's own few phrases. All that varies goes in `fields`. */
  write(level: LogLevel, message: string, fields: object = {}): void {
    if (!this.logger.isLevelEnabled(level)) return;
    this.windowTimer ??= setTimeout(() => this.endWindow(), window).unref();
    // What is worth a warning has its own allowance, which routine lines cannot use up.
    const kind = `${level} ${message}`;
    const similar = this.seen.get(kind) ?? 0;
    const line = similar < allowance.similar ? kind + JSON.stringify(fields) : undefined;
    const identical = line === undefined ? Infinity : (this.seen.get(line) ?? 0);
    if (line === undefined || identical >= allowance.identical) {
      this.dropped.repeated++;
      this.suppressed.set(message, (this.suppressed.get(message) ?? 0) + 1);
      return;
    }
    this.seen.set(kind, similar + 1).set(line, identical + 1);
    this.logger[level](fields, message);
  }

  private endWindow(): void {
    for (const [message, lines] of this.suppressed) this.logger.warn({ message, lines }, 'similar lines left out');
    this.windowTimer = undefined;
    this.seen.clear();
    this.suppressed.clear();
  }
}
