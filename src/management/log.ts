/** The daemon's log. Nothing that happens to it, or in it, may slow the daemon or grow its memory. */
import type { Writable } from 'node:stream';
import { type Logger, pino, stdTimeFunctions } from 'pino';
import { formatFor, type LogLevel } from './log-format.js';

export type { LogLevel };

/** Octets that may wait for a slow reader. */
const backlogLimit = 1 << 20;
const window = 10_000;
/** Lines in one window: of the very same content, and with the same message about anything. */
const allowance = { identical: 5, similar: 500 };

export class Log {
  /** Lines that were left out, by why. */
  readonly dropped = { repeated: 0, 'slow-reader': 0, 'write-failed': 0 };
  private readonly logger: Logger;
  private readonly seen = new Map<string, number>();
  private readonly suppressed = new Map<string, number>();
  /** Lines that the output did not take, and that the log itself has not yet reported. */
  private unreported = 0;
  /** The line that the logger made last, as JSON. */
  private json = '';
  private readonly format;
  private windowTimer: NodeJS.Timeout | undefined;

  constructor(private readonly output: Writable & { isTTY?: boolean; fd?: number }) {
    // A reader that has gone is no reason to stop forwarding.
    output.on('error', () => undefined);
    this.format = formatFor(output);
    const write = (json: string) => (this.json = json);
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
    this.beginWindow();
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
    this.emit(level, message, fields);
  }

  /** Reports the lines that were left out or lost. This happens every ten seconds, and before the daemon ends. */
  reportLosses(): void {
    clearTimeout(this.windowTimer);
    this.windowTimer = undefined;
    const { unreported } = this;
    this.unreported = 0;
    // A report must pass the log's level, whatever that is.
    const level = this.level === 'error' ? 'error' : 'warn';
    if (unreported > 0) this.emit(level, 'log lines lost', { lines: unreported }, unreported);
    for (const [message, lines] of this.suppressed)
      this.emit(level, 'similar lines left out', { message, lines }, lines);
    this.seen.clear();
    this.suppressed.clear();
  }

  private beginWindow(): void {
    this.windowTimer ??= setTimeout(() => this.reportLosses(), window).unref();
  }

  /** `reports` is the number of missing lines that this line tells of. If it is lost too, a later one tells of them. */
  private emit(level: LogLevel, message: string, fields: object, reports = 0): void {
    const { output } = this;
    const lost = (reason: 'slow-reader' | 'write-failed') => {
      if (reports === 0) this.dropped[reason]++;
      this.unreported += reports || 1;
      this.beginWindow();
    };
    if (!output.writable) return lost('write-failed');
    if (output.writableLength >= backlogLimit) return lost('slow-reader');
    // Node makes writes to a terminal blocking, so that Ctrl-S would stop LMI. It also makes a pipe blocking whenever
    // another daemon that shares it starts or exits, so this is set again for each line.
    (output as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(false);
    this.logger[level](fields, message);
    output.write(this.format(this.json, level), (error) => {
      if (error) lost('write-failed');
    });
  }
}
